"""What a model returns. Every array has the batch shape of the states, here written “…”."""

from dataclasses import dataclass, field

import numpy as np

from dielastic.arrays import Array, Mask
from dielastic.errors import InvalidRequest

_MECHANICAL, _ELECTRIC = slice(0, 9), slice(9, 12)


@dataclass(frozen=True, eq=False)
class _Response:
    energy: Array
    P: Array
    tangent: Array | None
    in_range: Mask
    version: str
    _F: Array = field(repr=False)
    # Of a time step: what to pass to the next, and the energy that this one lost for each unit of reference volume.
    history: Array | None = field(default=None, kw_only=True)
    dissipation: Array | None = field(default=None, kw_only=True)

    @property
    def cauchy_stress(self) -> Array:
        """σ = P Fᵀ / J, of shape (…, 3, 3). It is the total stress, with its electric part."""
        return self.P @ self._F.swapaxes(-1, -2) / np.linalg.det(self._F)[..., None, None]

    @property
    def dP_dF(self) -> Array:
        """[…, i, J, k, L] = ∂P_iJ/∂F_kL, at a fixed value of the given field."""
        return self._block(_MECHANICAL, _MECHANICAL, (3, 3, 3, 3))

    def _block(self, rows: slice, columns: slice, shape: tuple[int, ...]) -> Array:
        if self.tangent is None:
            raise InvalidRequest("This result has no tangent. Ask for it with tangent=True.")
        return self.tangent[..., rows, columns].reshape(self.tangent.shape[:-2] + shape)


@dataclass(frozen=True, eq=False)
class Result(_Response):
    """The response at a given d0. `energy` is e(F, d0), and `tangent` its 12 × 12 second derivative."""

    e0: Array

    @property
    def dP_dd0(self) -> Array:
        """[…, i, J, K] = ∂P_iJ/∂d0_K"""
        return self._block(_MECHANICAL, _ELECTRIC, (3, 3, 3))

    @property
    def de0_dF(self) -> Array:
        """[…, I, k, L] = ∂e0_I/∂F_kL"""
        return self._block(_ELECTRIC, _MECHANICAL, (3, 3, 3))

    @property
    def de0_dd0(self) -> Array:
        """[…, I, K] = ∂e0_I/∂d0_K"""
        return self._block(_ELECTRIC, _ELECTRIC, (3, 3))


@dataclass(frozen=True, eq=False)
class FieldResult(_Response):
    """The response at a given e0. `energy` is Ψ(F, e0) = e − e0 · d0, and `tangent` its second derivative."""

    d0: Array

    @property
    def dP_de0(self) -> Array:
        """[…, i, J, K] = ∂P_iJ/∂e0_K"""
        return self._block(_MECHANICAL, _ELECTRIC, (3, 3, 3))

    @property
    def dd0_dF(self) -> Array:
        """[…, I, k, L] = ∂d0_I/∂F_kL. Since d0 = −∂Ψ/∂e0, this is minus the tangent's block."""
        return -self._block(_ELECTRIC, _MECHANICAL, (3, 3, 3))

    @property
    def dd0_de0(self) -> Array:
        """[…, I, K] = ∂d0_I/∂e0_K, the permittivity. This too is minus the tangent's block."""
        return -self._block(_ELECTRIC, _ELECTRIC, (3, 3))


@dataclass(frozen=True, eq=False)
class MembraneResult(_Response):
    """A film in plane stress. `P` is 2 × 2, `energy` is Ψ, and `tangent` its derivative by F11, F12, F21, F22, e0."""

    d0: Array
    thickness_stretch: Array

    @property
    def cauchy_stress(self) -> Array:
        """σ in the plane, of shape (…, 2, 2)."""
        return super().cauchy_stress / self.thickness_stretch[..., None, None]

    @property
    def dP_dF(self) -> Array:
        """[…, i, J, k, L] = ∂P_iJ/∂F_kL, with free faces and at a fixed e0."""
        return self._block(slice(4), slice(4), (2, 2, 2, 2))

    @property
    def dP_de0(self) -> Array:
        """[…, i, J] = ∂P_iJ/∂e0, which is also −∂d0/∂F_iJ."""
        return self._block(slice(4), slice(4, 5), (2, 2))

    @property
    def dd0_de0(self) -> Array:
        return -self._block(slice(4, 5), slice(4, 5), ())
