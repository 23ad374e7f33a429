"""Trying the ways that suit the data, and keeping the fit that predicts best."""

from dataclasses import dataclass, replace

from dielastic.console import percent
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.task import Task
from dielastic_training.export.build import draft
from dielastic_training.fits.base import Fitted, Way
from dielastic_training.fits.networks.fitting import fit_of
from dielastic_training.fits.ways import WAYS
from dielastic_training.scores.curves import CurveFit
from dielastic_training.scores.tensors import POOR_PATH, DataScales, Fit

# A pressure that is fitted this well is a function of F. If not, leaving it out must divide the error by the second.
CLOSE, CLEARLY = 0.005, 2


@dataclass(frozen=True)
class Candidate:
    way: Way
    fitted: Fitted
    fit: Fit | CurveFit  # To the tensors, if there are any.
    note: str = ""  # A sentence, if other ways were tried.

    @property
    def is_enough(self) -> bool:
        return self.fit.worst <= self.way.close_enough and not self.fit.verdict("calibration")


def best_fit(tasks: list[Task]) -> Candidate:
    """A second task is the first without its pressure."""
    best = _best_way(tasks[0])
    if len(tasks) == 1 or (best.fit.overall.pressure_error or 0) <= CLOSE:
        return best
    other, score = _best_way(tasks[1]), best.fit.overall
    is_better = CLEARLY * other.fit.worst < (score.deviatoric_error or 0) or (score.pressure_error or 0) > POOR_PATH
    return other if is_better else best


def _best_way(task: Task) -> Candidate:
    tried: list[Candidate] = []
    for way in WAYS:
        if way.suits(task) and not any(each.is_enough for each in tried):
            fitted = way.fit(task)
            tried.append(Candidate(way, fitted, _scored(fitted, fitted.task.tensors)))
    if len(tried) == 1:
        return tried[0]
    is_left_out = all(each.fitted.left_out for each in tried)
    best = min(tried, key=lambda each: _expected_error(each, is_left_out))
    first, *later = tried
    attempts = " and ".join(f"{each.way.name} was tried ({percent(each.fit.error)})" for each in later)
    kept = "is kept" if best is later[-1] else f"{best.way.name} is kept"
    return replace(best, note=f"{first.way.name} was off by {percent(first.fit.error)}, so {attempts}, and {kept}")


def _expected_error(candidate: Candidate, is_left_out: bool) -> float:
    """On the validation data. Without any, it lies between the fitted error, which flatters, and the left-out one,
    which is that of a fit on less data."""
    fitted, error = candidate.fitted, candidate.fit.worst
    if fitted.task.validation:
        return _scored(fitted, fitted.task.validation).worst
    return float((error * max(fitted.left_out.error, error)) ** 0.5) if is_left_out and fitted.left_out else error


def _scored(fitted: Fitted, tensors: Dataset | None) -> Fit | CurveFit:
    if tensors:
        return fit_of(
            fitted.network, tensors, DataScales.of(fitted.task.tensors or tensors, fitted.task.recipe.scaling)
        )
    assert fitted.task.curves is not None
    return CurveFit.of(draft(fitted.network), fitted.task.curves)
