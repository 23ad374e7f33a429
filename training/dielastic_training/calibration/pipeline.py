"""Calibration from end to end: measurements → the fits that suit them → the one that predicts best → one verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from dielastic.card import Calibration
from dielastic.checks.requirements import Finding, check_model
from dielastic.engine import Model
from dielastic.errors import NotConverged
from dielastic_training.calibration.choice import best_fit
from dielastic_training.calibration.description import describe
from dielastic_training.calibration.prediction import Prediction, predict
from dielastic_training.calibration.reading import tasks_of
from dielastic_training.calibration.verdict import Verdict, judge
from dielastic_training.data.known import without_pressure
from dielastic_training.data.measurements import Measurements
from dielastic_training.energy.network import Network
from dielastic_training.export.build import build
from dielastic_training.fits.base import Fitted
from dielastic_training.recipe import Recipe
from dielastic_training.scores.curves import CurveFit
from dielastic_training.scores.tensors import DataScales, Fit


@dataclass(frozen=True)
class Outcome:
    network: Network  # With its card.
    model: Model  # The same, to evaluate.
    fitted: Fitted
    fits: dict[str, Fit | CurveFit]  # To each set of data.
    findings: list[Finding]
    predictions: list[Prediction]  # Of the standard tests, if there are curves.
    verdict: Verdict


def calibrate_on(
    recipe: Recipe, sets: Mapping[str, Measurements], warnings: list[str], diagnose: bool = True
) -> Outcome:
    """`sets` holds the calibration data, and any validation and test data. `warnings` are those from reading them."""
    data = sets["calibration"]
    best = best_fit(tasks_of(recipe, data, sets["validation"].tensors if "validation" in sets else None))
    fitted, card = best.fitted, describe(data, best)

    # The card holds the results of tests that need its range, so they run on a draft.
    model = Model(build(_with_card(fitted, card)), "draft")
    findings, fits = list(check_model(model)), _fits(model, fitted, sets)
    curves = next((fit for fit in fits.values() if isinstance(fit, CurveFit)), None)
    if curves and fitted.task.curves and not curves.solved.all():
        raise NotConverged(f"Nothing was written. {curves.verdict('calibration')}")
    predictions = predict(model, fitted, curves) if curves else []
    verdict = judge(data, fitted, card, fits, findings, predictions, warnings, diagnose)
    final = {
        "scores": {name: fit.overall for name, fit in fits.items()},
        "warnings": verdict.warnings,
        "provenance": card.provenance | {"verdict": str(verdict)},
    }
    return Outcome(
        _with_card(fitted, card.model_copy(update=final)), model, fitted, fits, findings, predictions, verdict
    )


def with_remarks(outcome: Outcome, provenance: Mapping[str, str], warnings: list[str]) -> Outcome:
    """With what only the caller knows of the data."""
    verdict, card = outcome.verdict, outcome.network.card
    grade = "caution" if warnings and verdict.grade == "good" else verdict.grade
    verdict = replace(verdict, grade=grade, warnings=[*warnings, *verdict.warnings])
    changes = {"warnings": verdict.warnings, "provenance": {**card.provenance, **provenance, "verdict": str(verdict)}}
    return replace(outcome, verdict=verdict, network=_with_card(outcome.fitted, card.model_copy(update=changes)))


def _with_card(fitted: Fitted, card: Calibration) -> Network:
    return fitted.network.model_copy(update={"card": card})


def _fits(model: Model, fitted: Fitted, sets: Mapping[str, Measurements]) -> dict[str, Fit | CurveFit]:
    fits: dict[str, Fit | CurveFit] = {}
    task, scales = fitted.task, None
    for name, each in sets.items():
        if each.tensors:
            data = each.tensors if task.compressible else without_pressure(each.tensors)
            scales, result = scales or DataScales.of(data, task.recipe.scaling), model.evaluate(data.F, data.d0)
            fits[name] = Fit.of(data, result.P, result.e0, scales, result.in_range)
        if curves := task.curves if name == "calibration" else each.curves:
            fits[f"{name} curves" if each.tensors else name] = CurveFit.of(model, curves)
    return fits
