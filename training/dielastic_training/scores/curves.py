"""How well a model follows curves."""

from dataclasses import dataclass

import numpy as np

from dielastic import Model
from dielastic.arrays import Array, Indices, Mask
from dielastic.card import Score
from dielastic.console import percent
from dielastic.experiments.specimens import solve_curves
from dielastic.tables.curves import Curves
from dielastic_training.data.linearised import CHARGE, LATERAL, measured, predicted, sizes_of
from dielastic_training.data.measurements import rows_of_each
from dielastic_training.data.observations import electric_stress
from dielastic_training.scores.tensors import POOR, POOR_PATH

# Actuators work up to about this stretch, where the stress is small beside that at the end of a long curve.
WORKING_STRETCH = 2


def _rms(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0


@dataclass(frozen=True)
class CurveFit:
    curves: Curves
    states: Array  # Rows of (F, d0, P, e0).
    solved: Mask
    errors: Array  # As `measured` lays them out.
    sizes: Array

    @staticmethod
    def of(model: Model, curves: Curves) -> "CurveFit":
        (states, solved), values = solve_curves(model, curves), measured(curves)
        states = np.where(solved[:, None], states, 0)
        sizes = sizes_of(curves)
        sizes[:, :9] = np.maximum(sizes[:, :9], electric_stress(states[:, :12], states[:, 12:])[:, None])
        return CurveFit(curves, states, solved, predicted(states) - values, sizes)

    @property
    def rms(self) -> float:
        """Over all measured stresses, in their unit."""
        return _rms(self.errors[:, :9])

    def relative(self, rows: Indices | slice = slice(None)) -> tuple[float | None, float | None]:
        """The errors of the stress and of the charge. A curve with next to no stress is judged against the whole."""
        stress = max(_rms(self.sizes[rows, :9]), _rms(self.sizes[:, :9]) / 10)
        charge, has_stress = _rms(self.sizes[rows, CHARGE]), stress and not np.isnan(self.sizes[rows, :9]).all()
        return (
            _rms(self.errors[rows, :9]) / stress if has_stress else None,
            _rms(self.errors[rows, CHARGE]) / charge if charge else None,
        )

    @property
    def working_error(self) -> float | None:
        """Of the stresses up to the working stretch, relative to those."""
        stretches = np.linalg.svd(self.states[:, :9].reshape(-1, 3, 3), compute_uv=False)
        rows = stretches[:, 0] <= WORKING_STRETCH * (1 + 1e-9)
        size = _rms(self.sizes[rows, :9])
        return _rms(self.errors[rows, :9]) / size if size and (np.ptp(stretches[rows], axis=1) > 1e-3).any() else None

    @property
    def width_error(self) -> float | None:
        """Of the lateral strain, relative to the strain along the specimen."""
        size = _rms(self.sizes[:, LATERAL])
        return _rms(self.errors[:, LATERAL]) / size if size else None

    @property
    def error(self) -> float:
        return max(each or 0 for each in (*self.relative(), self.width_error))

    @property
    def worst(self) -> float:
        return max(self.error, self.working_error or 0)

    def by_curve(self) -> dict[str, float]:
        groups = rows_of_each(self.curves)
        return {name: max(each or 0 for each in self.relative(rows)) for name, rows in groups.items()}

    @property
    def overall(self) -> Score:
        stress, charge = self.relative()
        score = float(np.log10(np.mean(np.square([*self.by_curve().values()])) + 1e-300))
        count, working = len(self.curves), self.working_error
        return Score(score=score, P_error=stress or 0.0, e0_error=charge, states=count, small_error=working)

    def verdict(self, what: str) -> str | None:
        if not self.solved.all():
            first = np.flatnonzero(~self.solved)[0]
            return (
                f"The model has no stable state for {np.count_nonzero(~self.solved)} points of the {what} data "
                f"(first: {self.curves.paths[first]}, row {self.curves.rows[first]}), so they count as 100% off. "
                "Their field is past its pull-in, or it has no electric response. Do not rely on it there."
            )
        (stress, charge), errors = self.relative(), self.by_curve()
        worst = max(errors, key=errors.__getitem__)
        if max(stress or 0, charge or 0) <= POOR and errors[worst] <= POOR_PATH:
            return self._verdict_on_parts(what)
        return (
            f"The fit to the {what} data is poor: the stress is off by {percent(stress)}"
            f"{f' and the charge by {percent(charge)}' * (charge is not None)}, and the worst curve, {worst}, by "
            f"{percent(errors[worst])}. Check its test, signs and units, "
            "that all curves are first loadings at one rate, and that --symmetry suits the material."
        )

    def _verdict_on_parts(self, what: str) -> str | None:
        if (self.working_error or 0) > POOR:
            return (
                f"The fit to the {what} data is poor up to stretch {WORKING_STRETCH}, where actuators work: it is "
                f"off by {percent(self.working_error)} there. Check the curves' start for slack, an offset or noise."
            )
        if (self.width_error or 0) > POOR:
            return (
                f"The fit to the lateral stretch of the {what} data is poor: it is off by {percent(self.width_error)} "
                "of the strain along the specimen. Do not rely on this model's change of volume."
            )
        return None
