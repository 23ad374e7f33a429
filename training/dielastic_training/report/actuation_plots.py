"""The picture of the field against the stretch that it causes."""

from collections.abc import Mapping

import numpy as np

from dielastic.tables.units import in_si
from dielastic_training.report.actuation import Actuation
from dielastic_training.report.drawing import as_url, new_axes, with_unit

EXAMPLE_THICKNESS = 100  # µm


def actuation_plot(film: Actuation, ideal: Actuation | None, units: Mapping[str, str]) -> str | None:
    if (path := film.path) is None:
        return None
    volts_per_metre = in_si("e0", units.get("e0", ""))
    axes = new_axes("stretch along X1", with_unit("field e0", units.get("e0")), second_axis=bool(volts_per_metre))
    stretch, field, outside = path.F[:, 0, 0], path.e0[:, 2], ~path.in_range
    if not outside.all():
        axes.plot(stretch, np.where(outside, np.nan, field), color="C0", lw=2, label="in the calibrated range")
    if outside.any():
        joined = np.convolve(outside, np.ones(3))[1:-1] > 0
        axes.plot(stretch, np.where(joined, field, np.nan), "--", color="0.45", lw=1.2, label="outside the range")
    if pull_in := path.pull_in:
        face = "C3" if pull_in.in_range else "white"
        axes.plot(pull_in.F[0, 0], pull_in.value, "o", color="C3", mfc=face, label="pull-in", zorder=3)
    if ideal and ideal.path:
        axes.plot(ideal.path.F[:, 0, 0], ideal.path.e0[:, 2], ":", color="C2", label="ideal dielectric")
    # A field that climbs again far beyond pull-in would flatten the peak.
    axes.set_ylim(0, min(axes.get_ylim()[1], 2 * pull_in.value if pull_in and pull_in.value > 0 else np.inf))
    if volts_per_metre:
        kilovolts = volts_per_metre * EXAMPLE_THICKNESS * 1e-9
        voltage = axes.secondary_yaxis(
            "right", (lambda e0: np.multiply(e0, kilovolts), lambda kV: np.divide(kV, kilovolts))
        )
        voltage.set_ylabel(f"voltage across {EXAMPLE_THICKNESS} µm [kV]")
    return as_url(axes)
