"""The calibrated model beside the classical ones, on the same measured stresses."""

from dataclasses import dataclass, field

import numpy as np

from dielastic.arrays import Array
from dielastic_training.calibration.pipeline import Outcome
from dielastic_training.data.linearised import isochoric
from dielastic_training.data.measurements import under_field
from dielastic_training.data.observations import KINDS, STRESS
from dielastic_training.energy.dielectric import permittivity_of
from dielastic_training.report.classical import Classical, fit_classical
from dielastic_training.scores.curves import WORKING_STRETCH, CurveFit

# A material whose volume changes by more than this is no rubber.
_VOLUME_CHANGE = 0.05


@dataclass(frozen=True)
class Error:
    rms: float
    relative: float | None


@dataclass(frozen=True)
class Errors:
    overall: Error
    working: Error | None  # Up to the working stretch.


@dataclass(frozen=True)
class Rival:
    model: Classical
    errors: Errors


@dataclass(frozen=True)
class Comparison:
    obstacle: str = ""  # Why the classical models do not apply.
    own: Errors | None = None
    classical: list[Rival] = field(default_factory=list)
    stretches: tuple[float, float] = (1.0, 1.0)  # The least and the largest principal stretch of the data.
    left_out: int = 0  # Points that the field has widened.


def compare(outcome: Outcome) -> Comparison | None:
    """None if no stress was measured along a calibration curve."""
    fit = outcome.fits.get("calibration curves", outcome.fits["calibration"])
    if not isinstance(fit, CurveFit):
        return None
    if obstacle := _obstacle(outcome, fit):
        return Comparison(obstacle)
    # Each model would have to solve for the width of a strip that the field has widened.
    widened = (fit.states[:, 4] > 1.001 * fit.states[:, 8]) & (fit.curves.tests == "uniaxial") & under_field(fit.curves)
    stressed = ~np.isnan(fit.errors[:, :9]).all(axis=1)
    if not len(rows := np.flatnonzero(stressed & ~widened)):
        return None
    guess = isochoric(fit.curves.select(rows), permittivity_of(outcome.network) or 1.0)
    used = ~np.isnan(guess.misfit) & (KINDS == STRESS)
    data = guess.observations(1.0 * used)
    stretches = np.linalg.svd(data.u[data.state, :9].reshape(-1, 3, 3), compute_uv=False)
    if stretches.max() < 1 + 1e-9:
        return None
    sizes, working = fit.sizes[rows][used], stretches[:, 0] <= WORKING_STRETCH * (1 + 1e-9)

    def errors(misfit: Array) -> Errors:
        is_strained = (stretches[working, 0] > 1.001).any()
        return Errors(_error(misfit, sizes), _error(misfit[working], sizes[working]) if is_strained else None)

    return Comparison(
        own=errors(fit.errors[rows][used]),
        classical=[Rival(each, errors(each.misfit)) for each in fit_classical(data)],
        stretches=(float(stretches.min()), float(stretches.max())),
        left_out=int(np.count_nonzero(stressed & widened)),
    )


def _obstacle(outcome: Outcome, fit: CurveFit) -> str:
    if outcome.network.relaxation_times:
        return "The classical models are elastic, and cannot follow these curves."
    if outcome.model.card.symmetry != "isotropic":
        return "They are isotropic, and this material's stiffness depends on the direction."
    change = np.abs(np.linalg.det(fit.states[fit.solved, :9].reshape(-1, 3, 3)) - 1).max(initial=0)
    if outcome.fitted.task.compressible and change > _VOLUME_CHANGE:
        return f"They are incompressible, and this material's volume changes by up to {change:.0%} along its curves."
    return ""


def _error(misfit: Array, sizes: Array) -> Error:
    rms, size = (float(np.sqrt(np.mean(each**2))) for each in (misfit, sizes))
    return Error(rms, rms / size if size else None)
