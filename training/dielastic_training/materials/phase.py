"""The phases of the laminate: a compressible Mooney-Rivlin solid that is an ideal dielectric."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import AliasChoices, Field

from dielastic.arrays import Array, Mask
from dielastic.tensors import apply, cofactor, dot, outer, squared_norm, stack
from dielastic_training.materials.base import Lambda, Material, NonNegative, Positive

Permittivity = Annotated[Positive, Field(validation_alias=AliasChoices("eps", "epsilon"))]

_I = np.eye(3)


@dataclass(frozen=True)
class Phases:
    """e = μ1/2 (I1 − 3) + μ2/2 (I2 − 3) − (μ1 + 2 μ2) log J + λ/2 (J − 1)² + I5/(2 ε J)

    Each parameter is an array that broadcasts against F.
    """

    mu1: Array
    mu2: Array
    lam: Array
    eps: Array

    def respond(self, F: Array, d0: Array) -> tuple[Array, Array]:
        """e, and (P, e0) as 12 numbers. Both are NaN where J ≤ 0."""
        H, J = cofactor(F)
        J = np.where(J > 0, J, np.nan)
        d, k, I1 = apply(F, d0), 1 / (self.eps * J), squared_norm(F)
        electric = k * dot(d, d) / 2
        energy = self.mu1 / 2 * (I1 - 3) + self.mu2 / 2 * (squared_norm(H) - 3) + electric
        energy += self.lam / 2 * (J - 1) ** 2 - (self.mu1 + 2 * self.mu2) * np.log(J)
        P = self.mu1 * F + self.mu2 * (I1 * F - F @ F.mT @ F) + (self._pressure(J) - electric) / J * H
        return energy[..., 0, 0], stack(P + k * outer(d, d0), k[..., 0] * apply(F.mT, d))

    def _pressure(self, J: Array) -> Array:
        return self.lam * J * (J - 1) - self.mu1 - 2 * self.mu2

    def tangent(self, F: Array, d0: Array) -> Array:
        """∂²e/∂u², from ∂G_iJ/∂F_kL = −G_iL G_kJ with G = F⁻ᵀ."""
        H, J = cofactor(F)
        G, C, d, k = H / J, F.mT @ F, apply(F, d0), 1 / (self.eps * J)
        electric, maxwell, mu2 = k * dot(d, d) / 2, k * outer(d, d0), self.mu2

        A = _product("iJ,kL", (self.lam * J * (2 * J - 1) + electric) * G - maxwell, G) - _product("iJ,kL", G, maxwell)
        A += _product("iL,kJ", (electric - self._pressure(J)) * G, G)
        A += _product("ik,JL", _I, (self.mu1 + mu2 * squared_norm(F)) * _I - mu2 * C + k * outer(d0, d0))
        A += _product("iJ,kL", 2 * mu2 * F, F) - _product("iL,kJ", mu2 * F, F) - _product("ik,JL", mu2 * F @ F.mT, _I)
        B = np.einsum("...iK,...J->...iJK", k * F, d0) + np.einsum("...i,JK->...iJK", k[..., 0] * d, _I)
        B -= np.einsum("...iJ,...K->...iJK", k * G, apply(C, d0))

        tangent = np.empty((*F.shape[:-2], 12, 12))
        tangent[..., :9, :9], tangent[..., 9:, 9:] = A.reshape(*F.shape[:-2], 9, 9), k * C
        tangent[..., :9, 9:] = B.reshape(*F.shape[:-2], 9, 3)
        tangent[..., 9:, :9] = tangent[..., :9, 9:].mT
        return tangent


def _product(indices: str, a: Array, b: Array) -> Array:
    return np.einsum(f"...{indices.replace(',', ',...')}->...iJkL", a, b)


class Composite(Material):
    """Two phases. The second is f_m times as stiff as the first, and has f_e times its permittivity."""

    mu1: Positive
    mu2: NonNegative
    lam: Lambda
    eps: Permittivity
    f_m: Positive
    f_e: Positive

    def phases(self, second: Mask) -> Phases:
        f_m, f_e = (np.where(second, contrast, 1.0)[..., None, None] for contrast in (self.f_m, self.f_e))
        return Phases(f_m * self.mu1, f_m * self.mu2, f_m * self.lam, f_e * self.eps)
