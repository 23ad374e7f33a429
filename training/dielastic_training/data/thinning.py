"""The points of long curves that a calibration uses."""

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.tables.curves import Curves

# The most points that are used of one curve, and of all, as long as each keeps the least.
CURVE_POINTS, ALL_POINTS, LEAST_POINTS = 400, 4000, 20
# A curve in time has a corner where it leaves the straight line between two others by this share of its span.
_CORNER = 0.01
_PRESCRIBED = ("stretch_1", "stretch_2", "shear", "e0_3")


def thinned(curves: Curves, groups: list[Indices]) -> Curves:
    """With the extremes of what was prescribed, since the range comes from these points."""
    most, kept = max(LEAST_POINTS, min(CURVE_POINTS, ALL_POINTS // len(groups))), []
    for rows in groups:
        given, times = np.nan_to_num([curves.columns[name][rows] for name in _PRESCRIBED]), curves.columns["time"][rows]
        chosen = np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(np.intp)
        if len(rows) > most and np.all(np.diff(times) >= 0):
            chosen = _in_time(times, given, most)
        kept.append(rows[np.unique([*chosen, *given.argmin(axis=1), *given.argmax(axis=1)])])
    return curves.select(np.sort(np.concatenate(kept)))


def _in_time(times: Array, given: Array, most: int) -> Indices:
    """Every corner, since the path is the model's input, and more points after each, where the material relaxes."""
    corners, rows = _corners(times, given / np.ptp(given, axis=1, keepdims=True).clip(1e-300)), np.arange(len(times))
    last = np.searchsorted(corners, rows, "right").clip(1, len(corners) - 1) - 1
    after = 1 / (rows - corners[last] + 1)
    # A quick ramp has few rows beside a long hold, and counts as much.
    density = after / np.bincount(last, after)[last] + 1 / np.bincount(last)[last]
    spread = np.searchsorted(density.cumsum(), np.linspace(0, density.sum(), most, endpoint=False))
    return np.union1d(corners, spread)


def _corners(times: Array, values: Array) -> Indices:
    """By Ramer, Douglas and Peucker."""
    corners, spans = [0, len(times) - 1], [(0, len(times) - 1)]
    while spans:
        first, last = spans.pop()
        shares = (times[first:last] - times[first]) / (times[last] - times[first] or 1)
        line = values[:, [first]] + shares * (values[:, [last]] - values[:, [first]])
        gaps = np.abs(values[:, first:last] - line).max(axis=0)
        if gaps.max() > _CORNER:
            corners.append(corner := first + int(gaps.argmax()))
            spans += [(first, corner), (corner, last)]
    return np.sort(corners)
