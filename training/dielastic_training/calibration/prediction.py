"""The standard tests as a model predicts them, and the band of other models that fit its data as well."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from dielastic import Model
from dielastic.arrays import Array
from dielastic.experiments.specimens import solve_curves
from dielastic.tables.curves import COLUMNS, Curves
from dielastic_training.data.linearised import linearised
from dielastic_training.fits.terms.dictionary import Dictionary
from dielastic_training.fits.terms.selection import Problem, non_negative

POINTS = 40
# A model fits as well as the chosen one if its χ² is no more than this higher: two standard deviations.
AS_WELL = 4
# ‖F‖² of each test, as its stretch or shear grows.
_SIZES = {
    "uniaxial": lambda x: x**2 + 2 / x,
    "equibiaxial": lambda x: 2 * x**2 + x**-4,
    "pure-shear": lambda x: x**2 + 1 + x**-2,
    "simple-shear": lambda x: 3 + x**2,
}


@dataclass(frozen=True)
class Prediction:
    test: str
    strain: Array  # The stretch, or the amount of shear.
    stress: Array
    band: Array | None  # The least and the largest stress, as two rows.

    @property
    def openness(self) -> float:
        """The band's mean width, relative to the stress."""
        return 0.0 if self.band is None else float(np.mean(np.ptp(self.band, axis=0) / np.abs(self.stress)))


def predict(model: Model, size: float, selected: tuple[Dictionary, Array] | None) -> list[Prediction]:
    """Each test with no field, up to ‖F‖² = size."""
    predictions, problem = [], selected and selected[0].problem()
    for test, size_at in _SIZES.items():
        rest = float(test != "simple-shear")
        end = brentq(lambda x, size_at=size_at: size_at(x) - max(size, 3.001), rest, size + 1)
        strain = np.linspace(rest, end, POINTS + 1)[1:]
        curves = _specimen(test, strain)
        states, solved = solve_curves(model, curves)
        if not solved.any():
            continue
        stress: Array = states[solved, 12 + (not rest)]
        band = None
        if selected and problem:
            (dictionary, factors), data = selected, linearised(curves, model)
            band = stress + _band(problem, factors, dictionary.responses(data))
        predictions.append(Prediction(test, strain[solved], stress, band))
    return predictions


def _specimen(test: str, strain: Array) -> Curves:
    columns = {name: np.full(len(strain), np.nan) for name in COLUMNS}
    columns |= {"shear" if test == "simple-shear" else "stretch_1": strain, "stress_1": 0 * strain}
    return Curves(Path(test), np.arange(len(strain)), np.full(len(strain), test), columns, np.full(len(strain), test))


def _band(problem: Problem, chosen: Array, responses: Array) -> Array:
    """How far the stresses move, when each of a few is pulled up and down until the fit is no longer as good."""
    limit = problem.loss(chosen) * (1 + AS_WELL / max(problem.count - np.count_nonzero(chosen), 1))
    changes = [np.zeros(len(responses))]
    for row in responses[np.linspace(0, len(responses) - 1, 6).round().astype(int)]:
        row = row / (row @ chosen)
        for goal in (0.0, 10.0):
            weakest, strongest = -9.0, 2.0
            for _ in range(12):
                pull = 10 ** (middle := (weakest + strongest) / 2)
                factors = non_negative(np.vstack([problem.matrix, pull * row]), np.append(problem.target, pull * goal))
                if problem.loss(factors) <= limit:
                    weakest, changes = middle, [*changes, responses @ (factors - chosen)]
                else:
                    strongest = middle
    return np.array([np.min(changes, axis=0), np.max(changes, axis=0)])
