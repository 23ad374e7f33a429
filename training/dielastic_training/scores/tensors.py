"""The scales of a data set, the loss's weights, and how well a prediction fits."""

from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array, Mask
from dielastic.card import Score
from dielastic.card_warnings import ONLY_THERE
from dielastic.console import percent
from dielastic.errors import InvalidRequest
from dielastic.tensors import deviator, stack, unstack
from dielastic_training.data.dataset import Dataset

# A path counts as at least this stressed, relative to all paths. One with no stress would get an infinite weight.
STRESS_FLOOR = 0.05
# e0 counts in the loss as at least this large beside P, so that a weak field is fitted too.
FIELD_FLOOR = 0.3
# Relative errors beyond which a fit is called poor.
POOR = 0.05
POOR_PATH = 0.25
# The deviator counts as at least this large beside the pressure, since data may have none.
LEAST_SHEAR = 1e-5
# A part counts as drowned if its error is over this, and this many times that of the whole.
DROWNED = 0.005, 1.5
DROWNED_SMALL = 0.01, 3


def _squares(values: Array) -> Array:
    return (values.reshape(len(values), -1) ** 2).sum(axis=1)


def _rms(values: Array) -> float:
    return float(np.sqrt(_squares(values).mean()))


@dataclass(frozen=True)
class DataScales:
    """Typical sizes of P, d0 and e0. `permittivity` is None for purely mechanical data."""

    stress: float = 1.0
    d0: float = 1.0
    e0: float = 1.0
    permittivity: float | None = None

    @staticmethod
    def of(data: Dataset, scaling: bool, stress: float | None = None) -> "DataScales":
        d0, e0 = _rms(data.d0), _rms(data.e0)
        # A free actuator has no stress at all; its electric energy then sets the scale.
        stress = max(stress or float(np.sqrt(_squares(data.P)).mean()), 1e-3 * d0 * e0)
        if not stress > 1e-30:
            raise InvalidRequest("P and e0 are zero in every row, so there is nothing to calibrate.")
        permittivity = d0 / e0 if d0 * e0 > 1e-14 * stress else None
        if not scaling:
            return DataScales(permittivity=permittivity)
        if permittivity is None:
            return DataScales(stress, e0=np.inf)
        return DataScales(stress, d0, min((stress / permittivity) ** 0.5, e0 / FIELD_FLOOR), permittivity)


def path_stresses(data: Dataset, scales: DataScales) -> Array:
    """w_i = mean ‖P‖ of each path, scaled."""
    means = data.path_means(np.sqrt(_squares(data.P))) / scales.stress
    return np.maximum(means, STRESS_FLOOR * (means.mean() if means.mean() > 1e-6 else 1.0))


def state_weights(data: Dataset, scales: DataScales) -> Array:
    """The factor of each state's squared error in the loss, which is the mean over paths of mean(error²) / w_i."""
    return (1 / (path_stresses(data, scales) * np.bincount(data.path) * len(data.names)))[data.path]


@dataclass(frozen=True)
class Fit:
    """A prediction for a data set. The arrays of figures have one entry a path."""

    data: Dataset
    P: Array
    e0: Array
    overall: Score
    scores: Array
    P_errors: Array
    e0_errors: Array | None
    is_poor_in_range: bool  # Judged on the states inside the model's range alone.

    @staticmethod
    def of(data: Dataset, P: Array, e0: Array, scales: DataScales, in_range: Mask | bool = True) -> "Fit":
        if data.seen is not None:  # What was not measured counts as right.
            true = stack(data.P, data.e0)
            P, e0 = unstack(true + data.observe(stack(P, e0) - true))
        dP, de0 = _squares(P - data.P), _squares(e0 - data.e0)
        losses = data.path_means(dP / scales.stress**2 + de0 / scales.e0**2) / path_stresses(data, scales) + 1e-300
        P_error, P_errors = _relative(data, dP, _squares(data.P), scales.stress)
        inside = [_relative(data, dP * in_range, _squares(data.P) * in_range, scales.stress)]
        e0_error, e0_errors = None, None
        if scales.permittivity and data.e0.any():
            e0_error, e0_errors = _relative(data, de0, _squares(data.e0), scales.e0)
            inside.append(_relative(data, de0 * in_range, _squares(data.e0) * in_range, scales.e0))
        overall = Score(
            score=float(np.log10(losses.mean())),
            P_error=P_error,
            e0_error=e0_error,
            states=len(data),
            **_errors_of_parts(data, P, e0, e0_error is not None),
        )
        is_poor = any(whole > POOR or by_path.max() > POOR_PATH for whole, by_path in inside)
        return Fit(data, P, e0, overall, np.log10(losses), P_errors, e0_errors, is_poor)

    @property
    def drowned(self) -> bool:
        """Whether a part fits much worse than the whole."""
        score = self.overall
        whole = max(score.P_error, score.e0_error or 0)
        parts = [(score.deviatoric_error, score.P_error, *DROWNED), (score.small_error, whole, *DROWNED_SMALL)]
        return any((error or 0) > max(least, times * of) for error, of, least, times in parts)

    @property
    def error(self) -> float:
        """The largest of P, its deviator and e0."""
        return max(self.overall.P_error, self.overall.e0_error or 0, self.overall.deviatoric_error or 0)

    @property
    def worst(self) -> float:
        """With the error of the smallest states, which counts less, as a few of them decide it."""
        return max(self.error, (self.overall.small_error or 0) / DROWNED_SMALL[1])

    def verdict(self, what: str) -> str | None:
        """A plain sentence if the fit is poor."""
        return self._verdict_on_whole(what) or self._verdict_on_parts(what)

    def _verdict_on_parts(self, what: str) -> str | None:
        score = self.overall
        if (score.deviatoric_error or 0) > POOR:
            drowned = " Noise that is slight beside the pressure may have destroyed it. Add states of low pressure."
            return (
                f"The fit to the deviatoric stress of the {what} data is poor: it is off by "
                f"{percent(score.deviatoric_error)}, though P is within {percent(score.P_error)}. "
                f"Do not rely on the shear modulus.{drowned * ((score.deviatoric_error or 0) > 3 * score.P_error)}"
            )
        if (score.small_error or 0) > POOR_PATH:
            return (
                f"The fit to the smallest fifth of the {what} data is poor: it is off by {percent(score.small_error)}. "
                "Noise may have destroyed it. Do not rely on this model at such small strains or fields."
            )
        return None

    def _verdict_on_whole(self, what: str) -> str | None:
        errors = np.maximum(self.P_errors, 0 if self.e0_errors is None else self.e0_errors)
        if max(self.overall.P_error, self.overall.e0_error or 0) <= POOR and errors.max() <= POOR_PATH:
            return None
        field = "" if self.overall.e0_error is None else f" and e0 by {percent(self.overall.e0_error)}"
        is_news = self.is_poor_in_range and what != "calibration"
        advice = "Do not rely on this model there, even inside its range." if is_news else ONLY_THERE
        return (
            f"The fit to the {what} data is poor: P is off by {percent(self.overall.P_error)}{field}, "
            f"and the worst path, {self.data.names[errors.argmax()]}, by {percent(errors.max())}. {advice}"
        )


def _relative(data: Dataset, errors: Array, sizes: Array, scale: float) -> tuple[float, Array]:
    """Over all states, and for each path. A path with next to no response is judged against a tenth of the whole."""
    whole = sizes.mean() if sizes.mean() > (1e-6 * scale) ** 2 else scale**2
    by_path = np.sqrt(data.path_means(errors) / np.maximum(data.path_means(sizes), whole / 100))
    return float(np.sqrt(errors.mean() / whole)), by_path


def _errors_of_parts(data: Dataset, P: Array, e0: Array, electric: bool) -> dict[str, float]:
    to_cauchy = data.F.swapaxes(1, 2) / np.linalg.det(data.F)[:, None, None]
    true, error = data.P @ to_cauchy, (P - data.P) @ to_cauchy
    pressure = _squares(true - deviator(true))
    # In a free actuator two stresses cancel, and the electric one gives the size.
    shear = np.max(
        [_squares(deviator(true)), LEAST_SHEAR**2 * pressure, _squares(data.e0) * _squares(data.d0) / 9], axis=0
    )
    strained = np.ptp(np.linalg.svd(data.F, compute_uv=False), axis=1) > 1e-9
    charged = data.d0.any(axis=1)
    small = [_on_smallest(_squares(deviator(error))[strained], shear[strained])]
    small += [_on_smallest(_squares(e0 - data.e0)[charged], _squares(data.e0)[charged])] if electric else []
    return {
        "deviatoric_error": _ratio(_squares(deviator(error)), shear),
        "pressure_error": _ratio(_squares(error - deviator(error)), max(pressure, shear, key=np.sum)),
        "small_error": max(small),
    }


def _ratio(errors: Array, sizes: Array) -> float:
    return float(np.sqrt(errors.sum() / sizes.sum())) if sizes.any() else 0.0


def _on_smallest(errors: Array, sizes: Array) -> float:
    rows = sizes.argsort()[: len(sizes) // 5]
    return _ratio(errors[rows], sizes[rows])
