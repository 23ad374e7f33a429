"""The report's pictures, as data URLs. No text of the user's is drawn, so none can be read as markup."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dielastic.arrays import Array, Indices
from dielastic.tables.columns import GROUPS
from dielastic.tensors import stack
from dielastic_training.scores.tensors import Fit

_MAX_POINTS = 400


def as_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def loss_curves(losses: Sequence[list[float]], chosen: int, unit: str) -> str:
    figure = Figure((7, 2.8), layout="constrained")
    axes = figure.subplots()
    for number, curve in enumerate(losses):
        axes.semilogy(curve, color="C0" if number == chosen else "0.75", zorder=2 + (number == chosen))
    axes.set(xlabel=unit, ylabel="loss")
    return as_url(figure)


def path_plot(fit: Fit, rows: Indices) -> str:
    data = fit.data
    rows = rows[:: -(-len(rows) // _MAX_POINTS)]
    abscissa = _abscissa(stack(data.F[rows], data.d0[rows]))
    figure = Figure((9, 2.8))
    figure.subplots_adjust(left=0.08, right=0.91, bottom=0.17, top=0.92, wspace=0.55)
    left, right = figure.subplots(1, 2)
    _panel(left, "P", abscissa, data.P[rows].reshape(-1, 9), fit.P[rows].reshape(-1, 9))
    if data.e0[rows].any() and fit.e0_errors is not None and np.abs(data.e0[rows]).max() > 1e-9 * np.abs(data.e0).max():
        _panel(right, "e0", abscissa, data.e0[rows], fit.e0[rows])
    else:
        right.remove()
    return as_url(figure)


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


def _panel(axes: Axes, name: str, abscissa: tuple[str, Array] | None, true: Array, predicted: Array) -> None:
    sizes = np.maximum(np.abs(true), np.abs(predicted)).max(axis=0)
    for column in np.flatnonzero(sizes >= 1e-3 * sizes.max()):
        color, label = f"C{column}", GROUPS[name][column]
        if abscissa:
            axes.plot(abscissa[1], true[:, column], "o", color=color, ms=3.5, mfc="none", markevery=len(true) // 40 + 1)
            axes.plot(abscissa[1], predicted[:, column], color=color, lw=1.2, label=label)
        else:
            axes.plot(true[:, column], predicted[:, column], ".", color=color, ms=3, label=label)
    if abscissa:
        axes.set(xlabel=abscissa[0], ylabel=name)
    else:
        axes.axline((0, 0), slope=1, color="0.3", lw=0.8)
        axes.set(xlabel=f"{name}, data", ylabel=f"{name}, model")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, frameon=False, handlelength=1)
