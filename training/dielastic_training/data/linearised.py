"""Curves to first order about a model.

A specimen's free stretches and its charge settle where the energy is stationary. So a change δe of the energy changes
a measured stress by ∇δe · du/dλ, where du/dλ is how the whole state follows the stretch that this stress works on. It
changes a measured charge or width by −∇δe · du/dp, where p is the field or the stress that is held in its place.
"""

from dataclasses import dataclass, replace

import numpy as np

from dielastic import Model
from dielastic.arrays import Array, Mask
from dielastic.experiments.law import REST
from dielastic.experiments.specimens import controls, solve_specimens, turns_of
from dielastic.history import branch_tensors
from dielastic.tables.curves import Curves, orientations
from dielastic.tensors import cofactor, stack, unstack
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.measurements import numbered_paths, rows_of_each
from dielastic_training.data.observations import Observations, electric_stress, weights_of
from dielastic_training.energy.dielectric import ideal_response

# Places among a row's thirteen entries: P11 … P33, d0, and the lateral stretch.
P22, P33, CHARGE, LATERAL = 4, 8, 11, 12


def measured(curves: Curves) -> Array:
    """Each row's entries: its stresses, d0_3 where e0 was held, and its lateral stretch. All else is NaN."""
    values, columns, rows = np.full((len(curves), 13), np.nan), curves.columns, np.arange(len(curves))
    values[rows, (curves.tests == "simple-shear").astype(int)] = columns["stress_1"]
    values[:, P22] = np.where(np.isin(curves.tests, ["uniaxial", "simple-shear"]), np.nan, columns["stress_2"])
    values[:, CHARGE] = np.where(np.nan_to_num(columns["e0_3"]) != 0, columns["d0_3"], np.nan)
    values[:, LATERAL] = curves.lateral_stretch
    return values


def predicted(states: Array) -> Array:
    """The counterpart of `measured`, from rows (F, d0, P, e0)."""
    return np.column_stack([states[:, 12:21], states[:, 9:12], states[:, P22]])


def sizes_of(curves: Curves) -> Array:
    """What the error of each entry is relative to. For a width, that is its change if it strained like the length."""
    sizes = np.abs(measured(curves))
    sizes[:, LATERAL] *= np.abs(np.log(curves.columns["stretch_1"]))
    return sizes


def to_material(curves: Curves) -> Array:
    return turns_of(curves).swapaxes(1, 2)


@dataclass(frozen=True)
class Linearised:
    curves: Curves
    states: Array  # Rows of (F, d0, P, e0), in the specimens' axes.
    seen: Array  # For each row, the 13 × 12 matrix from a change of (P, e0) to that of its entries.
    branches: Array | None = None  # As `Observations` has them.

    @property
    def misfit(self) -> Array:
        return measured(self.curves) - predicted(self.states)

    def weights(self) -> Array:
        least = electric_stress(self.states[:, :12], self.states[:, 12:])
        weights = weights_of(sizes_of(self.curves), least, numbered_paths(self.curves))
        # Every model is right at rest. A stress that was read there would only make other errors look small.
        is_first = ~(self.curves.columns["time"] > 0)
        weights[(self.states[:, :12] == REST).all(axis=1) & is_first] = 0
        return weights

    def observations(self, weights: Array) -> Observations:
        """Of the change in the model that would remove the misfit."""
        turns = to_material(self.curves)
        u, seen = (turns @ self.states[:, :12, None])[..., 0], self.seen @ turns.swapaxes(1, 2)
        data = Observations.of(u, seen, self.misfit, sizes_of(self.curves), weights, numbered_paths(self.curves))
        return replace(data, branches=self.branches)

    def dataset(self, known_stiffness: float = 0.0) -> Dataset:
        """As tensors of which parts were seen. The stress of `known_stiffness` (J − 1)²/2 is taken out."""
        u, misfit, seen = self.states[:, :12], self.misfit, self.seen.copy()
        wide = ~np.isnan(misfit[:, LATERAL])  # The width takes the place of the stress that is held there.
        misfit[wide, P22], seen[wide, P22] = misfit[wide, LATERAL], seen[wide, LATERAL]
        known = ~np.isnan(misfit[:, :12])
        # A charge or a width then counts as the field or the stress that would put it right.
        gains = np.where(known, np.einsum("nii->ni", seen[:, :12]), 1)
        seen, misfit = seen[:, :12] * (known / gains)[..., None], np.nan_to_num(misfit[:, :12]) / gains
        F, d0 = unstack(u)
        H, J = cofactor(F)
        misfit -= (seen @ stack(known_stiffness * (J - 1) * H, 0 * d0)[..., None])[..., 0]
        square = np.where(known[:, :, None] & known[:, None], seen, np.eye(12))
        response = self.states[:, 12:] + np.linalg.solve(square, misfit[..., None])[..., 0]
        turns = to_material(self.curves)
        u, response = ((turns @ each[..., None])[..., 0] for each in (u, response))
        return Dataset(
            *unstack(u),
            *unstack(response),
            numbered_paths(self.curves),
            list(rows_of_each(self.curves)),
            seen=turns @ seen @ turns.swapaxes(1, 2),
            of_curves=np.ones(len(u), bool),
        )


def linearised(curves: Curves, model: Model, observer: Model | None = None) -> Linearised:
    """Without the rows that the model cannot reach. The branches are those of `observer`, or else of the model.

    In time, a change of the model also changes the history of a free side. That is left to the next round.
    """
    states, tangents, histories, _ = solve_specimens(model, curves, observer)
    solved = np.flatnonzero(np.isfinite(states).all(axis=1))
    curves = curves.select(solved)
    following = _following(tangents[solved], controls(curves)[1])
    seen = np.hstack([following[:, :9], -following[:, [9, 10, CHARGE, P22]]])
    is_timed = np.isfinite(histories[solved]).any()
    return Linearised(curves, states[solved], seen, branch_tensors(histories[solved]) if is_timed else None)


def isochoric(curves: Curves, permittivity: float) -> Linearised:
    """Before there is a model: an incompressible ideal dielectric with no stiffness, whose free sides contract alike.

    Only its stresses can be used.
    """
    u, held = controls(curves)
    free = held[:, P22]
    u[free, P22] = u[free, 0] ** -0.5
    u[:, P33] = 1 / (u[:, 0] * u[:, P22])
    u[:, CHARGE] *= np.where(held[:, CHARGE], permittivity / u[:, P33] ** 2, 1)
    seen = np.tile(np.eye(13, 12), (len(u), 1, 1))
    seen[:, 0, P22] = -0.5 * free * u[:, P22] / u[:, 0]
    seen[:, 0, P33] = -(1 - 0.5 * free) * u[:, P33] / u[:, 0]
    seen[:, P22, P33] = -u[:, P33] / u[:, P22]
    response = stack(*ideal_response(*unstack(u), permittivity))
    return Linearised(curves, np.hstack([u, (seen[:, :12] @ response[..., None])[..., 0]]), seen)


def as_measured(curves: Curves) -> Dataset:
    """Before there is a model: the uniaxial rows with a width and a stress, if the thickness changes like the width."""
    values = measured(curves)
    rows = np.flatnonzero(~np.isnan(values[:, [0, LATERAL]]).any(axis=1))
    curves, values = curves.select(rows), values[rows]
    Q, width = orientations(curves), values[:, LATERAL]
    F = np.column_stack([curves.columns["stretch_1"], width, width])[:, None] * np.eye(3)
    P, none = values[:, :1, None] * np.diag([1.0, 0, 0]), np.zeros((len(rows), 3))
    return Dataset(F @ Q, none, P @ Q, none, numbered_paths(curves), list(rows_of_each(curves)))


def _following(tangent: Array, held: Mask) -> Array:
    """Row k is du/d(what is prescribed at k), with all else that is prescribed kept."""
    # A model with no electric response has rows of zeros, and its d0 stays where it is.
    system = np.where((held & tangent.any(axis=2))[..., None], tangent, np.eye(12))
    sizes = np.abs(system).max(axis=2, keepdims=True)
    return np.linalg.solve(system / sizes, np.eye(12) / sizes).swapaxes(1, 2)
