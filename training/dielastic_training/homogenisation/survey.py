"""What a few solves say of a cell before it is sampled: its constants at rest, its symmetry and its mesh's error."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from dielastic.arrays import Array
from dielastic.errors import NotConverged
from dielastic.tensors import deviator, stack, unstack
from dielastic_training.cells.mesh import Mesh
from dielastic_training.cells.phases import Phase
from dielastic_training.cells.solver import Cell
from dielastic_training.energy.moduli import moduli_of
from dielastic_training.homogenisation.sampling import Domain, rays
from dielastic_training.homogenisation.solving import solve
from dielastic_training.symmetries import SYMMETRIES

# A cell whose bulk modulus is over this many times its shear modulus is sampled at constant volume.
INCOMPRESSIBLE = 200
# No mesh of particles is isotropic to this, and no finite group is given up for a continuous one that is less exact.
_EXACT = 1e-5
_NUDGE = 1e-7
# A strain and a field that no rotation maps onto themselves.
_PROBE = np.array([[0.8, 0.35, -0.25], [0.35, -0.2, 0.45], [-0.25, 0.45, -0.6]]), np.array([0.35, -0.5, 0.8])


@dataclass(frozen=True)
class Constants:
    """At rest."""

    tangent: Array

    @property
    def shear(self) -> float:
        return moduli_of(self.tangent)[0]

    @property
    def bulk(self) -> float:
        return moduli_of(self.tangent)[1]

    @property
    def is_incompressible(self) -> bool:
        return self.bulk > INCOMPRESSIBLE * self.shear

    @property
    def youngs_moduli(self) -> Array:
        return 1 / np.linalg.inv(self.tangent[np.ix_([0, 4, 8], [0, 4, 8])]).diagonal()

    @property
    def shear_moduli(self) -> Array:
        """In the planes 12, 13 and 23."""
        return self.tangent.diagonal()[[1, 2, 5]]

    @property
    def permittivities(self) -> Array | None:
        return np.array(np.linalg.inv(self.tangent[9:, 9:]).diagonal(), float) if self.tangent[9:, 9:].any() else None


def constants_of(mesh: Mesh, phases: Sequence[Phase]) -> Constants:
    """By central differences, in which the solver's first factors serve every solve."""
    cell, tangent = Cell(mesh, phases, 1e-13), np.zeros((12, 12))
    shear, _, permittivity = np.min([each.constants for each in phases], axis=0)
    for at, size in enumerate([_NUDGE] * 9 + [1e-4 * (shear * permittivity) ** 0.5] * 3 * bool(permittivity)):
        change, unit = unstack(size * np.eye(12)[at])
        ends = [cell.solve(np.eye(3) + sign * change, sign * unit) for sign in (1, -1)]
        tangent[at] = stack(ends[0].P - ends[1].P, ends[0].e0 - ends[1].e0) / (2 * size)
    return Constants((tangent + tangent.T) / 2)


def difference(rows: Array, reference: Array) -> float:
    """The larger relative difference of the deviatoric stress and of e0. A pressure could hide both."""

    def parts(each: Array) -> tuple[Array, Array]:
        (F, _), (P, e0) = unstack(each[:, :12]), unstack(each[:, 12:])
        return deviator(P @ F.mT), e0

    pairs = zip(parts(rows), parts(reference), strict=True)
    return max(float(np.linalg.norm(ours - theirs) / (np.linalg.norm(theirs) or 1)) for ours, theirs in pairs)


def symmetry_of(mesh: Mesh, phases: Sequence[Phase], domain: Domain, limit: float, folder: Path) -> dict[str, object]:
    """The highest symmetry about the box's axes whose rotations change the response by less than `limit`.

    It is given as choices of a recipe.
    """
    turns = Rotation.from_rotvec(
        np.radians([[angle * axis for axis in np.eye(3)] for angle in (180, 90, 40)]).reshape(-1, 3)
    )
    Q = np.concatenate([np.eye(3)[None], turns.as_matrix()])
    strain, field = 0.5 * np.abs(np.log(domain.stretch)).min() * _PROBE[0], 0.4 * domain.d0 * _PROBE[1]
    states = rays(stack(Q @ strain @ Q.mT, Q @ field))[:, -1:]
    rows = solve(mesh, phases, states, folder, "states for the symmetry").rows
    if np.isnan(rows).any():
        raise NotConverged(
            "The cell has no equilibrium even halfway to --stretch and --d0. Ask for less, or check the units."
        )
    (F, d0), (P, e0) = unstack(rows[:, :12]), unstack(rows[:, 12:])
    back = np.hstack([stack(Q.mT @ T @ Q, (v[:, None] @ Q)[:, 0]) for T, v in ((F, d0), (P, e0))])
    half, quarter, any_turn = np.reshape([difference(each[None], back[:1]) for each in back[1:]], (3, 3))

    def about(name: str, axis: int) -> dict[str, object]:
        axes = np.roll(np.eye(3), 2 - axis, axis=0).tolist()
        return {"symmetry": name} | ({"direction": axes[2]} if SYMMETRIES[name].continuous else {"axes": axes})

    if any_turn.max() < _EXACT:
        return {"symmetry": "isotropic"}
    if max(any_turn.min(), half.max()) < _EXACT:
        return about("transverse", int(any_turn.argmin()))
    if max(quarter.max(), half.max()) < limit:
        return {"symmetry": "cubic"}
    if half.max() < limit:
        return about("tetragonal", int(quarter.argmin())) if quarter.min() < limit else {"symmetry": "orthotropic"}
    return about("monoclinic", int(half.argmin())) if half.min() < limit else {"symmetry": "none"}
