"""The pictures of curves in the report. No text of the user's is drawn, so none can be read as markup."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dielastic import Model
from dielastic.arrays import Array
from dielastic.experiments.specimens import solve_curves
from dielastic.tables.curves import Curves
from dielastic_training.calibration.prediction import Prediction
from dielastic_training.data.linearised import measured, predicted
from dielastic_training.data.measurements import under_field
from dielastic_training.report.tensor_plots import as_url

_LINE_POINTS = 100
_LABELS = {"stretch_1": "stretch", "stretch_2": "stretch 2", "shear": "shear", "e0_3": "e0", "d0_3": "d0"}
_STRESSES = {0: "stress 1", 1: "shear stress", 4: "stress 2"}


def tests_plot(predictions: Sequence[Prediction], curves: Curves) -> str:
    figure = Figure((9, 5.6), layout="constrained")
    unloaded = ~under_field(curves)
    for axes, each in zip(figure.subplots(2, 2).flat, predictions, strict=False):
        column = "shear" if each.test == "simple-shear" else "stretch_1"
        rows = (curves.tests == each.test) & unloaded & (curves.columns[column] >= (column != "shear"))
        if each.band is not None:
            axes.fill_between(each.strain, *each.band, color="C0", alpha=0.2, lw=0, label="fits as well")
        axes.plot([float(column != "shear"), *each.strain], [0, *each.stress], color="C0", label="model")
        if rows.any():
            _points(axes, curves.columns[column][rows], curves.columns["stress_1"][rows], "k", "measured")
        title = each.test + ("" if (curves.tests == each.test).any() else ": not measured")
        axes.set(title=title, xlabel=_LABELS[column], ylabel="nominal stress")
        axes.set_ylim(0, min(axes.get_ylim()[1], 2.5 * np.abs(each.stress).max()))
        axes.legend(frameon=False, fontsize=8, loc="upper left")
    return as_url(figure)


def curve_plot(model: Model, curve: Curves) -> str:
    """The stress, and beside it any capacitance. A grid of biaxial states has no line, only the model's points."""
    driver, ordered = _driver(curve)
    line = _between(curve) if ordered else curve
    states, solved = solve_curves(model, line)
    values, modelled = measured(curve), np.where(solved[:, None], predicted(states), np.nan)
    x, line_x, style = curve.columns[driver], line.columns[driver], "-" if ordered else "+"
    figure = Figure((9, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    stresses = [at for at in _STRESSES if not np.isnan(values[:, at]).all()]
    for number, at in enumerate(stresses):
        _points(left, x, values[:, at], f"C{number}", _STRESSES[at])
        left.plot(line_x, modelled[:, at], style, color=f"C{number}", lw=1.2)
    if stresses:
        left.set(xlabel=_LABELS[driver], ylabel="nominal stress")
        left.legend(frameon=False, fontsize=8)
    else:
        left.remove()
    if np.isnan(values[:, 11]).all():
        right.remove()
    else:
        with np.errstate(all="ignore"):
            _points(right, x, values[:, 11] / curve.columns["e0_3"], "C2", "")
            right.plot(line_x, modelled[:, 11] / line.columns["e0_3"], style, color="C2", lw=1.2)
        right.set(xlabel=_LABELS[driver], ylabel="d0 / e0")
    return as_url(figure)


def _points(axes: Axes, x: Array, y: Array, color: str, label: str) -> None:
    axes.plot(x, y, "o", color=color, ms=3.5, mfc="none", mew=0.8, label=label)


def _driver(curve: Curves) -> tuple[str, bool]:
    """The first column that changes, and whether all the prescribed ones run one way."""
    steps = {name: np.diff(np.nan_to_num(curve.columns[name])) for name in _LABELS}
    moving = [name for name, each in steps.items() if each.any()] or [
        "shear" if curve.tests[0] == "simple-shear" else "stretch_1"
    ]
    others = [name for name in moving if name != "d0_3"]
    return moving[0], len(curve) > 1 and (
        len(others) < 2 or all(abs(np.sign(steps[name]).sum()) > 0.8 * np.count_nonzero(steps[name]) for name in others)
    )


def _between(curve: Curves) -> Curves:
    """The curve in order, with more rows between its own."""
    curve = curve.select(np.argsort(curve.columns[_driver(curve)[0]], kind="stable"))
    places = np.linspace(0, len(curve) - 1, _LINE_POINTS)
    line = curve.select(places.round().astype(np.intp))
    between = {name: np.interp(places, np.arange(len(curve)), values) for name, values in curve.columns.items()}
    return replace(
        line, columns={name: np.where(np.isnan(each), line.columns[name], each) for name, each in between.items()}
    )
