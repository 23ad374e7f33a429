"""The one verdict on a calibration. The terminal, the card and the report all show it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dielastic.card import Calibration
from dielastic.card_warnings import MECHANICAL
from dielastic.checks.requirements import Finding
from dielastic.console import percent
from dielastic_training.calibration.diagnosis import diagnose
from dielastic_training.calibration.prediction import Prediction, disagreement
from dielastic_training.data.faults import has_constant_volume
from dielastic_training.data.folds import POINT
from dielastic_training.data.linearised import isochoric, measured
from dielastic_training.data.measurements import Measurements, rows_of_each, under_field
from dielastic_training.data.timing import longest_hold, shows_rate_dependence
from dielastic_training.energy.dielectric import is_ideal, permittivity_of, vacuum_in
from dielastic_training.fits.base import Fitted
from dielastic_training.scores.curves import WORKING_STRETCH, CurveFit
from dielastic_training.scores.tensors import POOR, POOR_PATH, Fit

LEAST_STRESSES = 5
CONSTANT_VOLUME = (
    "det F is 1 in every row, so the bulk modulus is not calibrated. Add states whose volume changes, "
    "or if the material is incompressible, give --bulk-modulus."
)
UNIAXIAL_ONLY = (
    "Only uniaxial curves were measured. They hardly fix the response to biaxial stretch, on which actuation and "
    "pull-in depend. Add an equibiaxial or a pure-shear curve."
)
FEW_STRESSES = (
    f"Fewer than {LEAST_STRESSES} stresses were measured away from rest. Very different models pass through so few, "
    "so a small error proves nothing. Add points."
)
RATE_DEPENDENT = (
    "The curves have cycles, holds or several rates, which an elastic model cannot follow. Give --viscoelastic."
)
# A hold has settled after this many of the longest relaxation time.
SETTLING = 3
_MEANINGS = {
    "good": "The model follows its data and passes every check",
    "caution": "The model follows its data, but the data leaves something open, as the warnings say",
    "poor": "The model does not reproduce its data or fails a check, so do not rely on it",
}


@dataclass(frozen=True)
class Verdict:
    grade: Literal["good", "caution", "poor"]
    errors: str  # A sentence.
    warnings: list[str]
    advice: str  # On what to measure next, if there is any. Where it matters, it is among the warnings too.

    def __str__(self) -> str:
        return f"{self.grade}. {_MEANINGS[self.grade]}. {self.errors}"


def judge(
    data: Measurements,
    fitted: Fitted,
    card: Calibration,
    fits: Mapping[str, Fit | CurveFit],
    findings: Sequence[Finding],
    predictions: list[Prediction],
    of_files: list[str],
    diagnose: bool,
) -> Verdict:
    """`of_files` holds the warnings from reading the data. With `diagnose`, a poor fit has its symmetry tested."""
    faults = [*filter(None, (fit.verdict(name) for name, fit in fits.items()))]
    if diagnose:
        faults += _diagnosis(fitted, fits["calibration"])
    faults += [f"It fails the check of {each.name}." for each in findings if not each.passed]
    advice, is_open = _advice(fitted, predictions)
    warnings = [*of_files, *fitted.remarks, *_gaps_in_data(data, fitted), *_doubts_of_time(fitted), *faults]
    if not faults:
        warnings += [advice] if is_open else _doubts_of_prediction(fitted, fits["calibration"])
    warnings += _doubts_of_field(data, fitted, card)
    # That a mechanical model has no electric response is no doubt of what it does have.
    is_doubted = any(each != MECHANICAL for each in warnings)
    grade: Literal["good", "caution", "poor"] = "poor" if faults else "caution" if is_doubted else "good"
    return Verdict(grade, _errors(fitted, fits), warnings, advice)


def _errors(fitted: Fitted, fits: Mapping[str, Fit | CurveFit]) -> str:
    fit = fits["calibration"]
    parts = [f"{percent(fit.overall.P_error)} on the fitted data"]
    curves = fits.get("calibration curves", fit)
    if isinstance(curves, CurveFit) and curves.working_error is not None:
        parts.append(f"{percent(curves.working_error)} on the curves up to stretch {WORKING_STRETCH}")
    if fitted.left_out:
        parts.append(f"{percent(fitted.left_out.error)} on a left-out {fitted.left_out.what}")
    parts += [
        f"{percent(fits[name].overall.P_error)} on the {name} data" for name in ("validation", "test") if name in fits
    ]
    return f"Its stress is off by {', '.join(parts)}."


def _gaps_in_data(data: Measurements, fitted: Fitted) -> list[str]:
    task, gaps = fitted.task, []
    if data.tensors:
        is_constant = task.compressible and not task.curves and has_constant_volume(data.tensors.F, data.tensors.P)
        return [CONSTANT_VOLUME] if is_constant and not task.recipe.paper else []
    assert task.curves is not None
    if np.all(task.curves.tests == "uniaxial"):
        gaps.append(UNIAXIAL_ONLY)
    strained = (isochoric(task.curves, 1.0).states[:, :9] != np.eye(3).ravel()).any(axis=1)
    if np.isfinite(measured(task.curves)[strained, :9]).sum() < LEAST_STRESSES:
        gaps.append(FEW_STRESSES)
    if task.recipe.symmetry == "isotropic" or len(np.unique(task.curves.angle % 180)) != 2:
        return gaps
    return [*gaps, "Specimens at two angles do not fix the stiffness in shear between them. Add one at a third angle."]


def _doubts_of_time(fitted: Fitted) -> list[str]:
    curves, times = fitted.task.curves, fitted.network.relaxation_times
    if not curves:
        return []
    if not fitted.task.recipe.viscoelastic:
        return [RATE_DEPENDENT] if shows_rate_dependence(curves, [*rows_of_each(curves).values()]) else []
    if not times:
        return ["No relaxation stands out from the curves' scatter, so the model is elastic."]
    doubts = []
    if not shows_rate_dependence(curves, [*rows_of_each(curves).values()]):
        doubts.append("Loadings at one rate cannot tell relaxation from softening. Add an unloading, a hold or a rate.")
    if not np.isnan(curves.columns["time"]).any() and longest_hold(curves) < SETTLING * times[-1]:
        doubts.append(
            f"The relaxed response, which a call with no dt gives, is an extrapolation: the longest curve lasts "
            f"{np.nanmax(curves.columns['time']):.4g} s, and none was held until it settled. The material may go on "
            "creeping after that. Add a long relaxation, or a slow curve with no time."
        )
    return doubts


def _diagnosis(fitted: Fitted, fit: Fit | CurveFit) -> list[str]:
    recipe = fitted.task.recipe
    if isinstance(fit, CurveFit) or recipe.paper or recipe.symmetry == "none" or not fit.verdict("calibration"):
        return []
    return [diagnose(recipe, fit.data, fit.error)]


def _advice(fitted: Fitted, predictions: list[Prediction]) -> tuple[str, bool]:
    """The test that would help most, and whether so much is open there that it takes a warning."""
    widest, curves = max(predictions, key=lambda each: min(each.openness, 1), default=None), fitted.task.curves
    if not (widest and widest.openness and curves):
        return "", False
    more = "more points of " if (curves.tests == widest.test).any() else ""
    spread = "more than 100%" if widest.openness > 1 else percent(widest.openness)
    advice = (
        f"The test that would help most is {more}{widest.test}, to {widest.strain[-1]:.3g}: "
        f"models that fit equally well differ there by {spread}."
    )
    return advice, widest.openness > POOR_PATH


def _doubts_of_prediction(fitted: Fitted, fit: Fit | CurveFit) -> list[str]:
    """For a fit with no band. A band shows what the whole data leaves open, a left-out test what a part does."""
    doubts, left_out = [], fitted.left_out
    if isinstance(fit, CurveFit) and fitted.band:
        return []
    if left_out and left_out.error > (max(POOR, 2 * fit.error) if left_out.what == POINT else POOR_PATH):
        doubts.append(
            f"A fit without one {left_out.what} is off by {percent(left_out.error)} on it, so the model may be as far "
            "off in a kind of loading that the data lacks. Add more kinds, or check it with --test."
        )
    if isinstance(fit, Fit) and (scatter := disagreement(fitted, fit.data) or 0) > POOR:
        doubts.append(
            f"Fits that are equally good disagree by {percent(scatter)} between the load paths. The model is their "
            "mean. Add paths that mix the kinds of loading."
        )
    return doubts


def _doubts_of_field(data: Measurements, fitted: Fitted, card: Calibration) -> list[str]:
    if not card.electric_response_calibrated:
        # Where a field was left out, the fit has said why.
        return [] if data.curves and under_field(data.curves).any() else [MECHANICAL]
    permittivity, vacuum = permittivity_of(fitted.network), vacuum_in(data.units)
    if permittivity and vacuum and permittivity < 0.99 * vacuum:
        return [f"The relative permittivity is {permittivity / vacuum:.3g}, and none is below 1. Check the units."]
    if fitted.band and not data.tensors and not is_ideal(fitted.network):
        return [
            "The permittivity is not constant, and pull-in depends strongly on how it changes. The range therefore "
            "ends at the largest area at which the film was charged. For an ideal dielectric, give --permittivity."
        ]
    return []
