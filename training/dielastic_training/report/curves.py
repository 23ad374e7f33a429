"""What the report says of curves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dielastic import Model
from dielastic_training.calibration.pipeline import Outcome
from dielastic_training.calibration.prediction import Prediction
from dielastic_training.data.linearised import isochoric
from dielastic_training.data.measurements import rows_of_each, under_field
from dielastic_training.data.observations import KINDS, STRESS
from dielastic_training.energy.dielectric import permittivity_of
from dielastic_training.report.classical import classical_errors
from dielastic_training.report.curve_plots import curve_plot, tests_plot
from dielastic_training.scores.curves import CurveFit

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
        return [f"errors of the classical models: {classical}"] if classical else []


def curve_report(outcome: Outcome) -> CurveReport | None:
    fits = {name: fit for name, fit in outcome.fits.items() if isinstance(fit, CurveFit)}
    if not fits:
        return None
    name, fit = next(iter(fits.items()))
    errors = _errors(fit, permittivity_of(outcome.network) or 1.0) if name.startswith("calibration") else {}
    sets = [{"name": name, "fit": each, "curves": _drawn(outcome.model, each)} for name, each in fits.items()]
    plot = tests_plot(outcome.predictions, fit.curves)
    return CurveReport(errors, outcome.predictions, plot, outcome.verdict.advice, sets)


def _errors(fit: CurveFit, permittivity: float) -> dict[str, float]:
    """Without the points where the field has widened a strip, whose width each model would have to solve for."""
    widened = (fit.states[:, 4] > 1.001 * fit.states[:, 8]) & (fit.curves.tests == "uniaxial") & under_field(fit.curves)
    rows = np.flatnonzero(~widened & ~np.isnan(fit.errors[:, :9]).all(axis=1))
    if not len(rows):
        return {}
    guess = isochoric(fit.curves.select(rows), permittivity)
    mechanical = guess.observations(1.0 * (~np.isnan(guess.misfit) & (KINDS == STRESS)))
    return {"this model": replace(fit, errors=fit.errors[rows]).rms} | classical_errors(mechanical)


def _drawn(model: Model, fit: CurveFit) -> list[dict[str, Any]]:
    errors = fit.by_curve()
    worst = sorted(errors, key=errors.__getitem__)[-MAX_CURVES:]
    return [
        {"name": name, "errors": fit.relative(rows), "plot": curve_plot(model, fit.curves.select(rows))}
        for name, rows in rows_of_each(fit.curves).items()
        if name in worst
    ]
