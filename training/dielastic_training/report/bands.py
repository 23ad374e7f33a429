"""The standard tests: the model, the fits that are as good, the scatter of the data, and the measured points."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic_training.calibration.pipeline import Outcome
from dielastic_training.calibration.prediction import Prediction, predict_test
from dielastic_training.data.measurements import under_field
from dielastic_training.report.drawing import as_url, draw_points, new_axes, with_unit
from dielastic_training.scores.curves import CurveFit

# Beyond this many angles of one test, the others are seen only in their own curves.
MAX_ANGLES = 4


@dataclass(frozen=True)
class Band:
    test: str
    angle: float
    strain: Array
    stress: Array
    fits: Array | None  # The least and the largest stress of the equally good fits, as two rows.
    scatter: Array | None  # The same, two standard deviations further out.
    points: Array  # The measured strains and stresses, as two rows.
    openness: float | None  # The mean width of `fits` in tension along X1, as the verdict has it.

    @property
    def inside(self) -> int:
        """How many of the points lie within the scatter."""
        if self.scatter is None:
            return 0
        (strain, stress), slack = self.points, 1e-9 * np.abs(self.stress).max()
        low, high = (np.interp(strain, self.strain, edge, np.nan, np.nan) for edge in self.scatter)
        return int(np.count_nonzero((low - slack <= stress) & (stress <= high + slack)))


def bands(outcome: Outcome, fit: CurveFit) -> list[Band]:
    """Each test along X1, and at each other angle at which it was measured with no field."""
    curves, found = fit.curves, []
    angles, usable = curves.angle % 180, ~under_field(curves) & ~np.isnan(curves.columns["stress_1"])
    if outcome.network.relaxation_times:
        usable &= np.isnan(curves.columns["time"])
    for along_X1 in outcome.predictions:
        rows = usable & (curves.tests == along_X1.test)
        for angle in np.union1d([0.0], angles[rows])[:MAX_ANGLES]:
            found.append(_band(outcome, fit, along_X1, float(angle), np.flatnonzero(rows & (angles == angle))))
    return found


def _band(outcome: Outcome, fit: CurveFit, along_X1: Prediction, angle: float, rows: Indices) -> Band:
    test, sheared = along_X1.test, along_X1.test == "simple-shear"
    rest, columns = float(not sheared), fit.curves.columns
    points = np.array([columns["shear" if sheared else "stretch_1"][rows], columns["stress_1"][rows]])
    ends = [end for end in (points[0].min(initial=rest), points[0].max(initial=rest) if angle else rest) if end != rest]
    parts = [predict_test(outcome.model, outcome.fitted, test, end, angle) for end in ends]
    parts = [each for each in parts + [along_X1] * (not angle) if len(each.strain)]
    # Rows of the strain, the stress and the band's two edges.
    table = np.hstack(
        [[[rest], [0], [0], [0]]]
        + [[each.strain, each.stress, *([each.stress] * 2 if each.band is None else each.band)] for each in parts]
    )
    table = table[:, np.argsort(table[0])]
    has_band, scatter = bool(parts) and parts[-1].band is not None, None
    if (strained := points[0] != rest).any():
        errors = fit.errors[rows, int(sheared)][strained]
        scatter = table[2:] + np.array([[-2], [2]]) * deviation(errors, points[1, strained] + errors, table[1])
    openness = along_X1.openness if has_band and not angle else None
    return Band(test, angle, table[0], table[1], table[2:] if has_band else None, scatter, points, openness)


def deviation(errors: Array, stresses: Array, at: Array) -> Array:
    """The errors' standard deviation at other stresses: the likeliest mix of a constant and a share of the stress."""
    floors = (np.abs(stresses).max() or 1.0) * np.geomspace(0.01, 10, 16)
    shapes = np.hypot(floors[:, None], stresses)
    sizes = np.sqrt(np.mean((errors / shapes) ** 2, axis=1))
    best = np.argmin(np.log(shapes).mean(axis=1) + np.log(sizes + 1e-300))
    return sizes[best] * np.hypot(floors[best], at)


def band_plot(band: Band, units: Mapping[str, str]) -> str:
    x_label = "amount of shear" if band.test == "simple-shear" else "stretch"
    axes = new_axes(x_label, with_unit("nominal stress", units.get("P")))
    axes.plot(band.strain, band.stress, color="#0b4f8a", lw=1.2, label="model", zorder=2.5)
    if band.points.size:
        draw_points(axes, band.points[0], band.points[1], "measured")
    if band.fits is not None:
        axes.fill_between(band.strain, *band.fits, color="#8fbce6", lw=0, label="equally good fits", zorder=2)
    if band.scatter is not None:
        axes.fill_between(band.strain, *band.scatter, color="#f6d9a8", lw=0, label="scatter of the data")
    # A band that is wide open would flatten the curve.
    reach, (low, high) = 2.5 * np.abs([*band.stress, *band.points[1]]).max(), axes.get_ylim()
    if reach:
        axes.set_ylim(max(low, -reach), min(high, reach))
    return as_url(axes)
