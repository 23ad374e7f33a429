"""The materials of a cell. Each is a model's file, which the compiled engine evaluates."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dielastic import Model
from dielastic.arrays import Array, Indices, Mask
from dielastic.tensors import stack, unstack
from dielastic_training.energy.moduli import moduli_of
from dielastic_training.energy.network import Layer, Network, Scales
from dielastic_training.export.build import build

# A phase whose bulk modulus is over this many times its shear modulus would lock plain elements.
LOCKING = 50


@lru_cache(32)
def _model(content: bytes) -> Model:
    return Model(content, "phase", threads=1)


@dataclass(frozen=True)
class Phase:
    name: str
    content: bytes

    def __repr__(self) -> str:
        return f"<Phase {self.name!r} {hashlib.sha256(self.content).hexdigest()[:16]}>"

    @property
    def model(self) -> Model:
        return _model(self.content)

    @cached_property
    def constants(self) -> tuple[float, float, float]:
        """The shear and bulk moduli and the permittivity at rest. That is 0 for a phase with no electric response."""
        tangent = np.asarray(self.model.evaluate_at_field(np.eye(3), np.zeros(3), tangent=True).tangent)
        return *moduli_of(tangent), float(-np.trace(tangent[9:, 9:]) / 3)


@lru_cache(32)
def mooney_rivlin(mu1: float, mu2: float, lam: float, permittivity: float | None) -> bytes:
    """e = μ1/2 (I1 − 3) + μ2/2 (I2 − 3) − (μ1 + 2 μ2) log J + λ/2 (J − 1)² + I5/(2 ε J)"""
    linear = {"I2": mu2 / 2, "-log(J)": mu1 + 2 * mu2, "(J-1)^2": lam / 2, "I5/J": mu1 / 2 if permittivity else 0.0}
    return build(
        Network(
            invariants=["I1"],
            layers=[Layer(weight=[[mu1 / 2]], bias=[-1.5 * (mu1 + mu2)])],
            linear={name: factor for name, factor in linear.items() if factor},
            scales=Scales(d0=(mu1 * permittivity) ** 0.5 if permittivity else 1.0),
        )
    )


@dataclass(frozen=True)
class Local:
    """At each point of each element: Ψ(F, e0), its gradient (P, −d0), and if asked for its second derivative."""

    energies: Array
    gradients: Array
    tangents: Array
    in_range: Mask


def respond(phases: Sequence[Phase], numbers: Indices, states: Array, tangent: bool) -> Local:
    """`numbers` gives each element's phase, and `states` (F, e0) at its points."""
    shape = states.shape[:2]
    local = Local(np.empty(shape), np.empty(states.shape), np.empty((*shape, 12, 12 * tangent)), np.empty(shape, bool))
    for number, phase in enumerate(phases):
        if len(own := np.flatnonzero(numbers == number)):
            result = phase.model.evaluate_at_field(*unstack(states[own]), tangent)
            local.energies[own], local.in_range[own] = result.energy, result.in_range
            local.gradients[own] = stack(result.P, -result.d0)
            if tangent:
                local.tangents[own] = result.tangent
    return local
