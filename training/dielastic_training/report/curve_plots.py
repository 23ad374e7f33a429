"""The pictures of one measured curve beside the model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dielastic import Model
from dielastic.experiments.specimens import solve_curves
from dielastic.tables.curves import TENSOR_OF, Curves
from dielastic_training.data.linearised import CHARGE, LATERAL, measured, predicted
from dielastic_training.data.timing import longest_hold
from dielastic_training.report.drawing import as_url, draw_points, new_axes, with_unit

_LINE_POINTS = 100
# An axis spans at least this share of its values, or a constant would look badly fitted.
_LEAST_SPAN = 0.1
_LABELS = {
    "stretch_1": "stretch",
    "stretch_2": "stretch 2",
    "shear": "amount of shear",
    "e0_3": "field e0",
    "d0_3": "charge d0",
    "angle": "angle in degrees",
}
# What each plot shows, as places among a row's entries.
_ENTRIES = {
    "stress": {0: "stress 1", 1: "shear stress", 4: "stress 2"},
    "charge": {CHARGE: ""},
    "lateral stretch": {LATERAL: ""},
}


def curve_plots(model: Model, curve: Curves, units: Mapping[str, str]) -> dict[str, str]:
    """One for each quantity that was measured. A grid of states has no line, only the model's points."""
    driver, ordered = _driver(curve)
    in_time = bool(model.card.history_size) and not np.isnan(curve.columns["time"]).any()
    line, ordered = _between(curve) if ordered and not in_time else curve, ordered or in_time
    states, solved = solve_curves(model, line)
    values, modelled = measured(curve), np.where(solved[:, None], predicted(states), np.nan)
    with np.errstate(all="ignore"):
        values[:, CHARGE] /= curve.columns["e0_3"]
        modelled[:, CHARGE] /= line.columns["e0_3"]
    ratio = f"({units['d0']}) / ({units['e0']})" if "d0" in units and "e0" in units else None
    labels = {"stress": with_unit("nominal stress", units.get("P")), "charge": with_unit("d0 / e0", ratio)}
    views, plots = [(quantity, quantity, driver) for quantity in _ENTRIES], {}
    if in_time:
        views.append(("stress in time", "stress", "time"))
    for title, quantity, along in views:
        entries = _ENTRIES[quantity]
        x_label = "time [s]" if along == "time" else with_unit(_LABELS[along], units.get(TENSOR_OF.get(along, "")))
        if present := [at for at in entries if not np.isnan(values[:, at]).all()]:
            axes = new_axes(x_label, labels.get(quantity, quantity))
            for number, at in enumerate(present):
                color, name = f"C{number}", f", {entries[at]}" * (len(present) > 1)
                draw_points(axes, curve.columns[along], values[:, at], f"measured{name}", color)
                style = "-" if ordered else "+"
                axes.plot(line.columns[along], modelled[:, at], style, color=color, lw=1.2, label=f"model{name}")
            if along == "time" and longest_hold(curve) > 0.9 * curve.columns["time"][-1]:
                axes.set_xscale("symlog", linthresh=curve.columns["time"][-1] / 1000)
            low, high = axes.get_ylim()
            middle, half = (low + high) / 2, max(high - low, _LEAST_SPAN * abs(low + high) / 2) / 2
            axes.set_ylim(middle - half, middle + half)
            plots[title] = as_url(axes)
    return plots


def _driver(curve: Curves) -> tuple[str, bool]:
    """The first column that changes, and whether all the prescribed ones run one way."""
    steps = {name: np.diff(np.nan_to_num(curve.columns[name])) for name in _LABELS}
    moving = [name for name, each in steps.items() if each.any()] or [
        "shear" if curve.tests[0] == "simple-shear" else "stretch_1"
    ]
    others = [name for name in moving if name != "d0_3"]
    if "angle" in moving:  # Specimens that share a name are still not one line.
        return moving[0], False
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
