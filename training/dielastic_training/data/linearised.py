"""Curves as tensor data, to first order about a model.

A specimen's free stretches and its charge settle where the energy is stationary. So a change δe of the energy changes
a measured stress by ∇δe · du/dλ, where du/dλ is how the whole state follows the stretch that this stress works on.
Those vectors are the data's `seen` rows, and nothing else of a state enters the loss.
"""

import numpy as np

from dielastic import Model
from dielastic.arrays import Array, Indices, Mask
from dielastic.experiments.specimens import controls, solve_curves
from dielastic.tables.curves import Curves
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.measurements import rows_of_each
from dielastic_training.materials.tensors import cofactor, stack, unstack

_P22, _P33, _CHARGE = 4, 8, 11


def measured(curves: Curves) -> Array:
    """For each row its measured stresses, at their places in P, and d0_3 where e0 was held. All else is NaN."""
    values, columns, rows = np.full((len(curves), 12), np.nan), curves.columns, np.arange(len(curves))
    values[rows, (curves.tests == "simple-shear").astype(int)] = columns["stress_1"]
    values[:, _P22] = np.where(np.isin(curves.tests, ["uniaxial", "simple-shear"]), np.nan, columns["stress_2"])
    values[:, _CHARGE] = np.where(np.nan_to_num(columns["e0_3"]) != 0, columns["d0_3"], np.nan)
    return values


def predicted(states: Array) -> Array:
    """The counterpart of `measured`, from rows (F, d0, P, e0)."""
    return np.hstack([states[:, 12:21], states[:, 9:12]])


def isochoric(curves: Curves, permittivity: float) -> Dataset:
    """Before there is a model: an incompressible ideal dielectric, whose free sides contract alike."""
    (u, held), rows = controls(curves), np.arange(len(curves))
    free = held[:, _P22]
    u[free, _P22] = u[free, 0] ** -0.5
    u[:, _P33] = 1 / (u[:, 0] * u[:, _P22])
    e0 = np.where(held[:, _CHARGE], u[:, _CHARGE], u[:, _CHARGE] * u[:, _P33] ** 2 / permittivity)
    u[:, _CHARGE] = permittivity * e0 / u[:, _P33] ** 2
    seen = np.tile(np.diag([1.0] * 9 + [0.0] * 3), (len(rows), 1, 1))
    seen[:, 0, _P22] = -0.5 * free * u[:, _P22] / u[:, 0]
    seen[:, 0, _P33] = -(1 - 0.5 * free) * u[:, _P33] / u[:, 0]
    seen[:, _P22, _P33] = -u[:, _P33] / u[:, _P22]
    values = measured(curves)
    response = np.nan_to_num(values)
    response[:, _CHARGE] = e0
    return _dataset(curves, rows, u, response, seen * ~np.isnan(values)[..., None])


def linearised(curves: Curves, model: Model, known_stiffness: float = 0.0) -> Dataset:
    """Without the rows that the model cannot reach. The stress of `known_stiffness` (J − 1)²/2 is taken out."""
    states, solved = solve_curves(model, curves)
    values, rows = measured(curves)[solved], np.flatnonzero(solved)
    u, response, misfit = states[solved, :12], states[solved, 12:], np.nan_to_num(values - predicted(states[solved]))
    F, d0 = unstack(u)
    seen = _following(np.asarray(model.evaluate(F, d0, tangent=True).tangent), controls(curves)[1][solved])
    seen *= ~np.isnan(values)[..., None]
    # A charge that is too small means that the model needs too large a field for it.
    permittivity = np.where(np.isnan(values[:, _CHARGE]), 1, seen[:, _CHARGE, _CHARGE])
    seen[:, _CHARGE] /= permittivity[:, None]
    misfit[:, _CHARGE] /= -permittivity
    misfit[:, :9] -= seen[:, :9, _CHARGE] * misfit[:, _CHARGE:]
    H, J = cofactor(F)
    known = (seen @ stack(known_stiffness * (J - 1) * H, 0 * d0)[..., None])[..., 0]
    return _dataset(curves, rows, u, response + misfit - known, seen)


def _following(tangent: Array, held: Mask) -> Array:
    """Row k is du/d(what is prescribed at k), with all else that is prescribed kept."""
    # A model with no electric response has rows of zeros, and its d0 stays where it is.
    system = np.where((held & tangent.any(axis=2))[..., None], tangent, np.eye(12))
    sizes = np.abs(system).max(axis=2, keepdims=True)
    return np.linalg.solve(system / sizes, np.eye(12) / sizes).swapaxes(1, 2)


def _dataset(curves: Curves, rows: Indices, u: Array, response: Array, seen: Array) -> Dataset:
    groups, path = rows_of_each(curves.select(rows)), np.empty(len(rows), np.intp)
    for number, members in enumerate(groups.values()):
        path[members] = number
    return Dataset(*unstack(u), *unstack(response), path, list(groups), seen=seen, of_curves=np.ones(len(rows), bool))
