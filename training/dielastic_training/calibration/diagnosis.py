"""Whether a poor fit is the fault of the symmetry or its axes, and which symmetry the data has.

A model with no symmetry is fitted, and stands in for the data between its states. It counts as evidence only where a
turned state lies as near to the data as the data's own states lie to each other.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from dielastic import Model
from dielastic.arrays import Array
from dielastic.console import percent
from dielastic.tensors import apply, deviator
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.network import Network
from dielastic_training.export.build import build
from dielastic_training.fits.networks.fitting import calibrate, fit_of
from dielastic_training.geometry import frame, unit
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import POOR, DataScales
from dielastic_training.symmetries import SYMMETRIES

STATES, STEPS = 500, 150
# A rotation is no symmetry if it changes the response by this much, and by this many times the stand-in's own error.
LEAST_DEFECT, MARGIN = 0.03, 3
_EVIDENCE = 10  # States.
_SCANNED, _REFINED = 400, 12


def diagnose(recipe: Recipe, data: Dataset, error: float) -> str:
    """`error` is that of the poor fit."""
    data = data.thinned(STATES, recipe.seed)
    network, least = _quick_fit(recipe, data, "none", np.eye(3))
    stand_in, limit = _StandIn(network, data), max(LEAST_DEFECT, MARGIN * least)
    given = recipe.material_axes()
    if (defect := stand_in.defect(recipe.symmetry, given)) <= limit:
        remedy = "more --layers" + ", or --unconstrained if the material buckles or softens" * (
            not recipe.unconstrained
        )
        advice = f"Check the signs, the units and the noise, and try {remedy}."
        if recipe.permittivity and data.d0.any() and least < error / 2:
            advice = "That fit did not take --permittivity as given, so check its value, or leave it out."
        return (
            f"Nothing in the data is seen to contradict the symmetry {recipe.symmetry}; a quick fit with none "
            f"is off by {percent(least)}. {advice}"
        )
    found = (
        (name, axes, fitted)
        for name, axes in _candidates(stand_in, given, limit)
        if (fitted := _quick_fit(recipe, data, name, axes)[1]) <= min(error / 2, max(POOR, 2 * least))
    )
    name, axes, fitted = next(found, ("none", given, least))
    oriented = " with these axes" * bool(SYMMETRIES[recipe.symmetry].oriented_by)
    return (
        f"The data contradicts the symmetry {recipe.symmetry}{oriented}: "
        f"its rotations change the response by {percent(defect)}. The highest symmetry that fits is {name}, within "
        f"{percent(fitted)} in a quick fit. Give --symmetry {name}{_flag(name, axes)}."
    )


def _flag(name: str, axes: Array) -> str:
    key = SYMMETRIES[name].oriented_by
    if key is None or name == "none":
        return ""
    numbers = axes[2] if key == "direction" else axes.ravel()
    return f" --{key} {','.join(f'{each:g}' for each in numbers.round(4) + 0.0)}"


def _quick_fit(recipe: Recipe, data: Dataset, symmetry: str, axes: Array) -> tuple[Network, float]:
    geometry = {"direction": axes[2].tolist(), "axes": axes.tolist()}
    quick = Recipe.model_validate(
        recipe.model_dump(include={"data", "unconstrained", "nearly_incompressible", "loss", "seed", "scaling"})
        | {key: value for key, value in geometry.items() if key == SYMMETRIES[symmetry].oriented_by}
        | {"symmetry": symmetry, "starts": 1, "steps": min(recipe.step_count, STEPS)}
    )
    scales = DataScales.of(data, recipe.scaling)
    fits = []
    for basis in quick.bases:
        network = calibrate(quick.model_copy(update={"basis": basis}), data, None, scales).network
        fit = fit_of(network, data, scales)
        fits.append((network, fit.error))
        if not fit.verdict("calibration"):
            break
    return min(fits, key=lambda each: each[1])


def _rotations(symmetry: str, axes: Array) -> Array:
    """A finite group without its identity, or some of a continuous one."""
    each = SYMMETRIES[symmetry]
    turns = each.group[1:]
    if each.continuous:
        about = np.eye(3)[2:] if each.oriented_by else np.eye(3)
        angles = np.pi * np.array([0.25, 0.5, 1])[:, None, None]
        turns = Rotation.from_rotvec([*(angles * about).reshape(-1, 3), [np.pi, 0, 0]]).as_matrix()
    return axes.T @ turns @ axes


class _StandIn:
    def __init__(self, network: Network, data: Dataset) -> None:
        self._model, self._data = Model(build(network), "stand-in"), data
        self._places = KDTree(self._place(np.eye(3)))
        self._reach = 2 * np.median(self._places.query(self._places.data, 2)[0][:, 1])
        self._parts = self._respond(np.eye(3), slice(None))
        self._sizes = [np.sqrt(np.square(part).sum(axis=1).mean()) + 1e-300 for part in self._parts]
        self._sizes[1] = max(self._sizes[:2])

    def _place(self, Q: Array) -> Array:
        """Each turned state, in a space where a rotation of F and the sign of d0 do not show."""
        F, d0 = self._data.F @ Q.T, self._data.d0 @ Q.T
        parts = [F.swapaxes(1, 2) @ F - np.eye(3), d0[:, :, None] * d0[:, None]]
        return np.hstack([each.reshape(-1, 9) / (np.linalg.norm(each) + 1e-300) for each in parts])

    def _respond(self, Q: Array, rows: slice) -> list[Array]:
        """The deviator, the pressure and e0 at the turned states, which a symmetry leaves as they were."""
        result = self._model.evaluate(self._data.F[rows] @ Q.T, self._data.d0[rows] @ Q.T)
        stress = result.cauchy_stress
        pressure = (stress - deviator(stress)) * (self._data.seen is None)
        return [deviator(stress).reshape(-1, 9), pressure.reshape(-1, 9), apply(Q.T, result.e0)]

    def changes(self, Q: Array, rows: slice = slice(None)) -> Array:
        parts = zip(self._respond(Q, rows), self._parts, self._sizes, strict=True)
        return np.hstack([(turned - own[rows]) / size for turned, own, size in parts])

    def defect(self, symmetry: str, axes: Array, everywhere: bool = False) -> float:
        """The largest relative change under any of its rotations."""
        defects = [0.0]
        for Q in _rotations(symmetry, axes):
            near = everywhere | (self._places.query(self._place(Q))[0] <= self._reach)
            if np.count_nonzero(near) >= _EVIDENCE:
                defects.append(float(np.sqrt(np.square(self.changes(Q)[near]).sum(axis=1).mean())))
        return max(defects)

    def half_turn_axes(self, limit: float) -> list[Array]:
        """The directions about which a half turn changes little, best first."""
        some = slice(None, None, len(self._data) // 60 + 1)

        def change(n: Array) -> Array:
            changes = self.changes(2 * np.outer(n, n) / (n @ n) - np.eye(3), some)
            return np.append(changes / len(changes) ** 0.5, n @ n - 1)

        # A Fibonacci lattice on half the sphere.
        height, angle = (np.arange(_SCANNED) + 0.5) / _SCANNED, np.pi * (3 - 5**0.5) * np.arange(_SCANNED)
        scan = np.column_stack([np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height])
        seeds = _apart(sorted(scan, key=lambda n: np.square(change(n)).sum()), 0.9)[: 2 * _REFINED]
        fits = sorted((least_squares(change, n, max_nfev=15) for n in seeds), key=lambda each: each.cost)
        return _apart([unit(each.x, "axis") for each in fits if 2 * each.cost <= limit**2], 0.99)


def _apart(directions: list[Array], cosine: float) -> list[Array]:
    kept: list[Array] = []
    for n in directions:
        kept += [n] * all(abs(n @ other) < cosine for other in kept)
    return kept


def _candidates(stand_in: _StandIn, given: Array, limit: float) -> Iterator[tuple[str, Array]]:
    """From the highest symmetry down, each with the user's or the coordinate axes if they do, or else the best ones."""
    halves = stand_in.half_turn_axes(limit)
    found = [frame(n) for n in halves]
    for a, b in combinations(halves[:_REFINED], 2):
        if abs(a @ b) < 0.1:
            left, _, right = np.linalg.svd([a, b, np.cross(a, b)])
            found += (np.roll(left @ right, shift, axis=0) for shift in range(3))
    plain = [np.roll(axes, shift, axis=0) for axes in (given, np.eye(3)) for shift in range(3)]
    for name in list(SYMMETRIES)[:-1]:
        for frames, everywhere in ((plain, False), (found, True)):
            defects = [stand_in.defect(name, axes, everywhere) for axes in frames]
            if min(defects, default=np.inf) <= limit:
                yield name, frames[int(np.argmin(defects))]
