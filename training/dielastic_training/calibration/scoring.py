"""The scales of a data set, the loss's weights, and how well a prediction fits."""

from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array
from dielastic.card import Score
from dielastic.errors import InvalidRequest
from dielastic_training.calibration.dataset import Dataset

# A path counts as at least this stressed, relative to all paths. One with no stress would get an infinite weight.
STRESS_FLOOR = 0.05
# e0 counts in the loss as at least this large beside P, so that a weak field is fitted too.
FIELD_FLOOR = 0.3
# Relative errors beyond which a fit is called poor.
POOR = 0.05
POOR_PATH = 0.25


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
    def of(data: Dataset, scaling: bool) -> "DataScales":
        d0, e0 = _rms(data.d0), _rms(data.e0)
        # A free actuator has no stress at all; its electric energy then sets the scale.
        stress = max(float(np.sqrt(_squares(data.P)).mean()), 1e-3 * d0 * e0)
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


def percent(fraction: float | None) -> str:
    return "–" if fraction is None else f"{100 * fraction:.2g}%" if fraction < 0.1 else f"{fraction:.0%}"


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

    @staticmethod
    def of(data: Dataset, P: Array, e0: Array, scales: DataScales) -> "Fit":
        dP, de0 = _squares(P - data.P), _squares(e0 - data.e0)
        losses = data.path_means(dP / scales.stress**2 + de0 / scales.e0**2) / path_stresses(data, scales) + 1e-300
        P_error, P_errors = _relative(data, dP, _squares(data.P), scales.stress)
        e0_error, e0_errors = None, None
        if scales.permittivity and data.e0.any():
            e0_error, e0_errors = _relative(data, de0, _squares(data.e0), scales.e0)
        overall = Score(score=float(np.log10(losses.mean())), P_error=P_error, e0_error=e0_error, states=len(data))
        return Fit(data, P, e0, overall, np.log10(losses), P_errors, e0_errors)

    def verdict(self, what: str) -> str | None:
        """A plain sentence if the fit is poor."""
        errors = np.maximum(self.P_errors, 0 if self.e0_errors is None else self.e0_errors)
        if max(self.overall.P_error, self.overall.e0_error or 0) <= POOR and errors.max() <= POOR_PATH:
            return None
        field = "" if self.overall.e0_error is None else f" and e0 by {percent(self.overall.e0_error)}"
        return (
            f"The fit to the {what} data is poor: P is off by {percent(self.overall.P_error)}{field}, "
            f"and the worst path, {self.data.names[errors.argmax()]}, by {percent(errors.max())}. "
            "Do not rely on this model there."
        )


def _relative(data: Dataset, errors: Array, sizes: Array, scale: float) -> tuple[float, Array]:
    """Over all states, and for each path. A path with next to no response is judged against a tenth of the whole."""
    whole = sizes.mean() if sizes.mean() > (1e-6 * scale) ** 2 else scale**2
    by_path = np.sqrt(data.path_means(errors) / np.maximum(data.path_means(sizes), whole / 100))
    return float(np.sqrt(errors.mean() / whole)), by_path
