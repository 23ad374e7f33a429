"""What the data leaves open: how far equally good fits differ from the model where nothing was measured."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from dielastic import Model
from dielastic.arrays import Array
from dielastic.tables.curves import COLUMNS, Curves
from dielastic.tensors import deviator
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.linearised import linearised, measured, predicted
from dielastic_training.export.build import draft
from dielastic_training.fits.base import Fitted
from dielastic_training.scores.curves import CurveFit

POINTS, MIXTURES = 40, 400
# The principal stretches of each test, as its stretch or shear grows.
STRETCHES: dict[str, Callable[[float], tuple[float, float, float]]] = {
    "uniaxial": lambda x: (x, x**-0.5, x**-0.5),
    "equibiaxial": lambda x: (x, x, x**-2),
    "pure-shear": lambda x: (x, 1, 1 / x),
    "simple-shear": lambda x: (np.hypot(1, x / 2) + x / 2, 1, np.hypot(1, x / 2) - x / 2),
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
        return 0.0 if self.band is None else float(np.ptp(self.band, axis=0).sum() / np.abs(self.stress).sum())


def predict(model: Model, fitted: Fitted, fit: CurveFit) -> list[Prediction]:
    """Each standard test along X1, with no field."""
    predictions = (predict_test(model, fitted, test, _end_of(test, fit)) for test in STRETCHES)
    return [each for each in predictions if len(each.strain)]


def predict_test(model: Model, fitted: Fitted, test: str, end: float, angle: float = 0.0) -> Prediction:
    """From rest, which is left out, to the stretch or shear `end`, without the points that the model cannot reach."""
    rest = float(test != "simple-shear")
    specimen = linearised(_specimen(test, np.linspace(rest, end, POINTS + 1)[1:], angle), model)
    entries = ~np.isnan(measured(specimen.curves))
    stress = predicted(specimen.states)[entries]
    band = stress + fitted.band(specimen.observations(1.0 * entries)) if fitted.band and len(stress) else None
    return Prediction(test, specimen.curves.columns["stretch_1" if rest else "shear"], stress, band)


def _end_of(test: str, fit: CurveFit) -> float:
    """Where it was measured to. Otherwise, where it is strained as far as the data, in ‖F‖ or the largest stretch."""
    rest = float(test != "simple-shear")
    own = fit.curves.columns["stretch_1" if rest else "shear"][fit.curves.tests == test]
    if own.max(initial=0) > rest:
        return float(own.max())
    if rest and own.min(initial=1) < 1:
        return float(own.min())
    seen = np.linalg.svd(fit.states[fit.solved, :9].reshape(-1, 3, 3), compute_uv=False)
    seen = np.vstack([seen / np.cbrt(seen.prod(axis=1, keepdims=True)), np.ones(3)])  # Without a change of volume.
    largest, size = max(seen.max(), 1.05), max(np.square(seen).sum(axis=1).max(), 3.005)

    def excess(x: float) -> float:
        stretches = np.array(STRETCHES[test](x))
        return float(max(stretches[0] / largest, stretches @ stretches / size) - 1)

    return float(brentq(excess, rest, largest + 1))


def _specimen(test: str, strain: Array, angle: float) -> Curves:
    columns = {name: np.full(len(strain), np.nan) for name in COLUMNS}
    columns |= {"shear" if test == "simple-shear" else "stretch_1": strain, "stress_1": 0 * strain}
    columns["angle"] = np.full(len(strain), angle)
    return Curves(Path(test), np.arange(len(strain)), np.full(len(strain), test), columns, np.full(len(strain), test))


def disagreement(fitted: Fitted, data: Dataset) -> float | None:
    """The scatter of the rivals' stresses between the load paths, at states halfway between two measured ones."""
    if len(fitted.rivals) < 2:
        return None
    pairs = np.random.default_rng(0).integers(len(data), size=(2, MIXTURES))
    squares, vectors = np.linalg.eigh(data.F[pairs].swapaxes(-1, -2) @ data.F[pairs])
    strains, axes = np.linalg.eigh((vectors * np.log(squares)[..., None, :] @ vectors.swapaxes(-1, -2)).mean(axis=0))
    U, d0 = axes * np.exp(strains / 2)[:, None] @ axes.swapaxes(1, 2), data.d0[pairs].mean(axis=0)
    stresses = np.array([draft(each).evaluate(U, d0).cauchy_stress for each in fitted.rivals])
    stresses = stresses if fitted.task.compressible else deviator(stresses)
    return float(np.linalg.norm(stresses.std(axis=0, ddof=1)) / np.linalg.norm(stresses.mean(axis=0)))
