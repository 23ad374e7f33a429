"""What the report says of curves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dielastic import Model
from dielastic_training.calibration.prediction import Prediction, predict
from dielastic_training.data.linearised import isochoric
from dielastic_training.data.measurements import rows_of_each
from dielastic_training.energy.dielectric import permittivity_of, without_dielectric
from dielastic_training.fits.networks.fitting import Calibrated
from dielastic_training.fits.rounds import widens
from dielastic_training.report.classical import classical_errors
from dielastic_training.report.curve_plots import curve_plot, tests_plot
from dielastic_training.scores.curves import CurveFit
from dielastic_training.scores.tensors import percent

# Beyond this many curves in a set, the worst are drawn.
MAX_CURVES = 40


@dataclass(frozen=True)
class CurveReport:
    errors: dict[str, float]  # Of this model and the classical ones, on the calibration curves.
    predictions: list[Prediction]
    tests_plot: str
    advice: str
    sets: list[dict[str, Any]]

    @property
    def summary(self) -> list[str]:
        classical = ", ".join(f"{name}: {error:.3g}" for name, error in list(self.errors.items())[1:])
        return [*[f"errors of the classical models: {classical}"] * bool(classical), *filter(None, [self.advice])]


def curve_report(model: Model, calibrated: Calibrated, fits: Mapping[str, CurveFit]) -> CurveReport:
    name, fit = next(iter(fits.items()))
    errors = _errors(fit, permittivity_of(calibrated.network) or 1.0) if name.startswith("calibration") else {}
    predictions = predict(model, float(np.square(fit.states[:, :9]).sum(axis=1).max()), calibrated.selected)
    sets = [{"name": name, "fit": each, "curves": _drawn(model, each)} for name, each in fits.items()]
    return CurveReport(errors, predictions, tests_plot(predictions, fit.curves), _advice(predictions, fit), sets)


def _errors(fit: CurveFit, permittivity: float) -> dict[str, float]:
    """Without the points where the field has widened a strip, whose width each model would have to solve for."""
    widened = (fit.states[:, 4] > 1.001 * fit.states[:, 8]) & widens(fit.curves)
    rows = np.flatnonzero(~widened & ~np.isnan(fit.errors[:, :9]).all(axis=1))
    if not len(rows):
        return {}
    mechanical = without_dielectric(isochoric(fit.curves.select(rows), permittivity), permittivity)
    return {"this model": replace(fit, errors=fit.errors[rows]).rms} | classical_errors(mechanical)


def _advice(predictions: list[Prediction], fit: CurveFit) -> str:
    widest = max(predictions, key=lambda each: each.openness, default=None)
    if not (widest and widest.openness):
        return ""
    more = "more points of " * bool((fit.curves.tests == widest.test).any())
    spread = "more than 100%" if widest.openness > 1 else percent(widest.openness)
    return (
        f"The test that would help most is {more}{widest.test}, to {widest.strain[-1]:.2g}: "
        f"models that fit equally well differ there by {spread}."
    )


def _drawn(model: Model, fit: CurveFit) -> list[dict[str, Any]]:
    errors = fit.by_curve()
    worst = sorted(errors, key=errors.__getitem__)[-MAX_CURVES:]
    return [
        {"name": name, "errors": fit.relative(rows), "plot": curve_plot(model, fit.curves.select(rows))}
        for name, rows in rows_of_each(fit.curves).items()
        if name in worst
    ]
