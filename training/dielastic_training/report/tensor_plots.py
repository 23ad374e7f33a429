"""The pictures of tensor data, and of the loss."""

from collections.abc import Mapping, Sequence

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.tables.columns import GROUPS
from dielastic.tensors import stack
from dielastic_training.report.drawing import as_url, new_axes, with_unit
from dielastic_training.scores.tensors import Fit

_MAX_POINTS = 400


def loss_curves(losses: Sequence[list[float]], chosen: int, unit: str) -> str:
    axes = new_axes(unit, "loss")
    for number, curve in enumerate(losses):
        axes.semilogy(curve, color="C0" if number == chosen else "0.75", zorder=2 + (number == chosen))
    return as_url(axes)


def path_plots(fit: Fit, rows: Indices, units: Mapping[str, str]) -> dict[str, str]:
    """Of P, and of e0 where the path has a field."""
    data = fit.data
    rows = rows[:: -(-len(rows) // _MAX_POINTS)]
    abscissa = _abscissa(stack(data.F[rows], data.d0[rows]))
    plots = {"P": _plot("P", units, abscissa, data.P[rows].reshape(-1, 9), fit.P[rows].reshape(-1, 9))}
    if fit.e0_errors is not None and np.abs(data.e0[rows]).max() > 1e-9 * np.abs(data.e0).max():
        plots["e0"] = _plot("e0", units, abscissa, data.e0[rows], fit.e0[rows])
    return plots


def _abscissa(u: Array) -> tuple[str, Array] | None:
    """The component that drives the path, or else the state's number. None if the states are in no order."""
    steps, ranges = np.diff(u, axis=0), np.ptp(u, axis=0)
    moving = ranges > 1e-7 * np.maximum(np.abs(u).max(axis=0), [1] * 9 + [np.abs(u[:, 9:]).max()] * 3)
    if len(u) < 3 or not moving.any() or np.median(np.abs(steps[:, moving] / ranges[moving]).mean(axis=1)) > 0.12:
        return None
    monotonic = moving & ((steps > 0).all(axis=0) | (steps < 0).all(axis=0))
    if not monotonic.any():
        return "state", np.arange(1.0, len(u) + 1)
    # The driver is the one that moves most evenly.
    unevenness = np.where(monotonic, steps.std(axis=0) / np.where(moving, ranges, 1), np.inf)
    driver = int(unevenness.round(9).argmin())
    return (GROUPS["F"] + GROUPS["d0"])[driver], u[:, driver]


def _plot(
    name: str, units: Mapping[str, str], abscissa: tuple[str, Array] | None, true: Array, predicted: Array
) -> str:
    if abscissa:
        driver_unit = units.get("d0") if abscissa[0] in GROUPS["d0"] else None
        axes = new_axes(with_unit(abscissa[0], driver_unit), with_unit(name, units.get(name)))
    else:
        axes = new_axes(with_unit(f"{name}, data", units.get(name)), with_unit(f"{name}, model", units.get(name)))
        axes.axline((0, 0), slope=1, color="0.3", lw=0.8)
    sizes = np.maximum(np.abs(true), np.abs(predicted)).max(axis=0)
    for column in np.flatnonzero(sizes >= 1e-3 * sizes.max()):
        color, label = f"C{column}", GROUPS[name][column]
        if abscissa:
            axes.plot(abscissa[1], true[:, column], "o", color=color, ms=3.5, mfc="none", markevery=len(true) // 40 + 1)
            axes.plot(abscissa[1], predicted[:, column], color=color, lw=1.2, label=label)
        else:
            axes.plot(true[:, column], predicted[:, column], ".", color=color, ms=3, label=label)
    return as_url(axes, columns=5)
