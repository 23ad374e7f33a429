"""How well a model follows curves."""

from dataclasses import dataclass

import numpy as np

from dielastic import Model
from dielastic.arrays import Array, Indices, Mask
from dielastic.card import Score
from dielastic.experiments.specimens import solve_curves
from dielastic.tables.curves import Curves
from dielastic_training.data.linearised import measured, predicted
from dielastic_training.data.measurements import rows_of_each
from dielastic_training.scores.tensors import POOR, POOR_PATH, percent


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
        sizes = np.abs(values)
        # In a free actuator two stresses cancel, and the electric one gives the size.
        electric = np.abs(states[:, 11] * states[:, 23]) / np.maximum(states[:, 0], 1)
        sizes[:, :9] = np.maximum(sizes[:, :9], electric[:, None])
        return CurveFit(curves, states, solved, predicted(states) - values, sizes)

    @property
    def rms(self) -> float:
        """Over all measured stresses, in their unit."""
        return _rms(self.errors[:, :9])

    def relative(self, rows: Indices | slice = slice(None)) -> tuple[float | None, float | None]:
        """The errors of the stress and of the charge. A curve with next to no stress is judged against the whole."""
        stress = max(_rms(self.sizes[rows, :9]), _rms(self.sizes[:, :9]) / 10)
        charge, has_stress = _rms(self.sizes[rows, 9:]), stress and not np.isnan(self.sizes[rows, :9]).all()
        return (
            _rms(self.errors[rows, :9]) / stress if has_stress else None,
            _rms(self.errors[rows, 9:]) / charge if charge else None,
        )

    def by_curve(self) -> dict[str, float]:
        groups = rows_of_each(self.curves)
        return {name: max(each or 0 for each in self.relative(rows)) for name, rows in groups.items()}

    @property
    def overall(self) -> Score:
        stress, charge = self.relative()
        score = float(np.log10(np.mean(np.square([*self.by_curve().values()])) + 1e-300))
        return Score(score=score, P_error=stress or 0.0, e0_error=charge, states=len(self.curves))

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
            return None
        return (
            f"The fit to the {what} data is poor: the stress is off by {percent(stress)}"
            f"{f' and the charge by {percent(charge)}' * (charge is not None)}, and the worst curve, {worst}, by "
            f"{percent(errors[worst])}. Check its test, signs and units, "
            "that all curves are first loadings at one rate, and that --symmetry suits the material."
        )
