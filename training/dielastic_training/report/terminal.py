"""The outcome of a calibration as lines of text."""

from dielastic.card import Card
from dielastic.console import counted, percent
from dielastic_training.calibration.description import CONSTANTS
from dielastic_training.calibration.pipeline import Outcome
from dielastic_training.report.actuation import actuate, is_electric
from dielastic_training.report.comparison import Comparison
from dielastic_training.scores.curves import CurveFit
from dielastic_training.scores.tensors import Fit


def summary(outcome: Outcome, card: Card, comparison: Comparison | None) -> list[str]:
    """Without the warnings."""
    lines = [_errors(name, fit, card) for name, fit in outcome.fits.items()]
    lines += [f"{key}: {card.provenance[key]}" for key in ("basis", *CONSTANTS) if key in card.provenance]
    if comparison and comparison.classical:
        errors = ", ".join(f"{each.model.name}: {each.errors.overall.rms:.3g}" for each in comparison.classical)
        lines.append(f"errors of the classical models: {errors}")
    if is_electric(outcome):
        film = "free film, relaxed" if card.history_size else "free film"
        lines.append(f"{film}: {actuate(outcome.model, outcome.network).sentence(card.column_units)}")
    if outcome.verdict.advice and outcome.verdict.advice not in card.warnings:
        lines.append(outcome.verdict.advice)
    return [*lines, *map(str, outcome.findings), f"verdict: {outcome.verdict}"]


def _errors(name: str, fit: Fit | CurveFit, card: Card) -> str:
    score = fit.overall
    if isinstance(fit, CurveFit):
        (stress, charge), size = fit.relative(), f"{fit.rms:.3g} {card.column_units.get('P', '')}".strip()
        parts = [f"{name}: {counted(score.states, 'point')}"]
        if stress is not None:
            parts.append(f"root mean square error {size} ({percent(stress)})")
        others = {"error in d0": charge, "error in the lateral strain": fit.width_error}
        return ", ".join(parts + [f"{what} {percent(error)}" for what, error in others.items() if error is not None])
    field = "" if score.e0_error is None else f", in e0 {percent(score.e0_error)}"
    split = f"deviator {percent(score.deviatoric_error)}, pressure {percent(score.pressure_error)}"
    whole = f"error in P {percent(score.P_error)} ({split if fit.data.seen is None else 'without the pressure'})"
    return f"{name}: {score.states} states, {whole}{field}, score {score.score:.2f}"
