"""The equations of a periodic cell, and their linearisation.

The cell's energy e(F, d0) is the stationary value of

    ⟨Ψ(F̄, ē0 + ∇φ)⟩ + ē0 · d0 + Σ p (∫ J − V θ),        F̄ = (θ/J)^(1/3) (F + ∇u)

over periodic u and φ, the mean field ē0, and each element's dilatation θ and pressure p. A phase then sees only its
element's mean change of volume, so nothing locks (Simo, Taylor and Pister). Where nothing would lock, F̄ is F + ∇u.
θ and p are condensed out of the matrix, but stay unknowns, which keeps Newton's steps long.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import InadmissibleState
from dielastic.tensors import cofactor, unstack
from dielastic_training.cells.elements import LOCAL, elements_of
from dielastic_training.cells.mesh import Mesh
from dielastic_training.cells.phases import LOCKING, Local, Phase, respond
from dielastic_training.cells.sparse import new_factors

# Elements whose matrices are held at once.
_CHUNK = 500


@dataclass(frozen=True)
class State:
    """The cell at a guess z, which holds the nodes' unknowns and ē0, then each log θ, and then each p."""

    z: Array
    load: Array  # (F, d0)
    F: Array
    G: Array  # F⁻ᵀ
    J: Array
    shrinking: Array  # From F to F̄.
    local: Local
    fluxes: Array  # The derivative by (F, e0) at each point.
    work: Array  # The derivative of Ψ by the logarithm of `shrinking`.


class Equations:
    def __init__(self, mesh: Mesh, phases: Sequence[Phase]) -> None:
        self.elements, self.phases, self.numbers = elements_of(mesh), phases, mesh.phases
        locks = np.array([bulk > LOCKING * shear for shear, bulk, _ in (each.constants for each in phases)])
        self._thirds = locks[mesh.phases, None] / 3  # 0 where an element is plain.
        self.size = self.elements.size + 2 * len(mesh.phases)
        self.is_electric = all(each.constants[2] for each in phases)
        self._free = np.arange(self.elements.size) >= 4  # The first node is held.
        self._free &= self.is_electric | ~self.elements.is_electric
        self._factors = new_factors()

    def split(self, z: Array) -> list[Array]:
        return np.split(z, [self.elements.size, self.elements.size + len(self.numbers)])

    def state(self, z: Array, load: Array) -> State:
        x, dilatations, pressures = self.split(z)
        F, e0 = unstack(self.elements.fields(x) + np.append(load[:9], np.zeros(3)))
        H, J = cofactor(F)
        if not (J > 0).all():
            raise InadmissibleState("An element of the cell has inverted.")
        G, J, F = (H / J).reshape(*F.shape[:2], 9), J[..., 0, 0], F.reshape(*F.shape[:2], 9)
        shrinking = np.exp(self._thirds * (dilatations[:, None] - np.log(J)))
        local = respond(self.phases, self.numbers, np.dstack([shrinking[..., None] * F, e0]), False)
        fluxes = local.gradients.copy()
        fluxes[..., :9] *= shrinking[..., None]
        work = (fluxes[..., :9] * F).sum(axis=2)
        fluxes[..., :9] += (pressures[:, None] * J - self._thirds * work)[..., None] * G
        return State(z, load, F, G, J, shrinking, local, fluxes, work)

    def mean(self, values: Array) -> Array:
        return np.tensordot(self.elements.weights, values, 2)

    def factorise(self, state: State) -> bool:
        """Whether the state is stable: a minimum in u, and a maximum in the field."""
        elements, count = self.elements, len(self.numbers)
        _, dilatations, pressures = self.split(state.z)
        self._volumes = elements.volumes * np.exp(dilatations)
        self._growth = elements.forces(_padded(state.J[..., None] * state.G)) / self._volumes[:, None]
        self._coupling, self._stiffness = np.empty((count, LOCAL)), np.empty(count)
        values, e0 = np.zeros(elements.entries), elements.fields(self.split(state.z)[0])[..., 9:]
        for chosen in (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)):
            tangents, coupling, stiffness = self._derivatives(state, e0[chosen], pressures[chosen], chosen)
            k, b = elements.forces(coupling, chosen), self._growth[chosen]
            c = (elements.weights[chosen] * stiffness).sum(axis=1) - (pressures * self._volumes)[chosen]
            blocks = elements.stiffnesses(tangents, chosen)
            if self._thirds[chosen].any():
                blocks += np.stack([k + c[:, None] * b, b], axis=2) @ np.stack([b, k], axis=1)
            values += elements.values(blocks, chosen)
            self._coupling[chosen], self._stiffness[chosen] = k, c
        self._scales = self._free / np.sqrt(np.abs(elements.diagonal(values)) + ~self._free)
        negative = self._factors.factorise(elements.matrix(values, self._scales))
        return negative == np.count_nonzero(self._free & elements.is_electric)

    def _derivatives(self, state: State, e0: Array, pressures: Array, chosen: slice) -> tuple[Array, Array, Array]:
        """At each point: by (F, e0) twice, by (F, e0) and log θ, and by log θ twice."""
        F, G, s, work = (each[chosen] for each in (state.F, state.G, state.shrinking[..., None], state.work))
        local, thirds = respond(self.phases, self.numbers[chosen], np.dstack([s * F, e0]), True), self._thirds[chosen]
        tangents = local.tangents
        if not thirds.any():
            return tangents, np.zeros(local.gradients.shape), np.zeros(work.shape)
        tangents[..., :9, :] *= s[..., None]
        tangents[..., :9] *= s[..., None]
        # With a = log s as a variable of its own, and then a = (log θ − log J)/3.
        by_a = (tangents[..., :9] @ F[..., None])[..., 0] + _padded(s * local.gradients[..., :9])
        by_a_twice = (by_a[..., :9] * F).sum(axis=2)
        slope, pushed = _padded(-thirds[..., None] * G), pressures[:, None] * state.J[chosen]
        coupling = by_a + by_a_twice[..., None] * slope
        tangents += coupling[..., :, None] * slope[..., None, :] + slope[..., :, None] * by_a[..., None, :]
        straight = G[..., :, None] * G[..., None, :]
        crossed = straight.reshape(*G.shape[:2], 3, 3, 3, 3).swapaxes(3, 5).reshape(straight.shape)
        tangents[..., :9, :9] += (
            pushed[..., None, None] * straight + (thirds * work - pushed)[..., None, None] * crossed
        )
        return tangents, thirds[..., None] * coupling, thirds**2 * by_a_twice

    def step(self, state: State) -> Array:
        """Newton's, with the last factors."""
        elements, k, b, c = self.elements, self._coupling, self._growth, self._stiffness
        _, dilatations, pressures = self.split(state.z)
        volumes = elements.volumes * np.exp(dilatations)
        unbalanced = (elements.weights * self._thirds * state.work).sum(axis=1) - pressures * volumes
        excess = ((elements.weights * state.J).sum(axis=1) - volumes) / self._volumes
        forces = elements.forces(state.fluxes) + k * excess[:, None] + b * (unbalanced + c * excess)[:, None]
        residual = elements.vector(forces)
        residual[-3:] += state.load[9:]
        change = -self._scales * self._factors.solve(self._scales * residual)
        if not state.load[9:].any():  # The field is then exactly zero, and a relative test could never see it vanish.
            change[elements.is_electric] = 0
        own = change[elements.unknowns]
        swelling = excess + (b * own).sum(axis=1)
        return np.concatenate([change, swelling, (unbalanced + (k * own).sum(axis=1) + c * swelling) / self._volumes])


def _padded(mechanical: Array) -> Array:
    return np.concatenate([mechanical, np.zeros((*mechanical.shape[:-1], 3))], axis=-1)
