"""Which way a test goes. Machines differ in the sign that they give to a pull."""

from dataclasses import replace

import numpy as np

from dielastic.arrays import Array
from dielastic.laboratory.account import Account
from dielastic.laboratory.series import Series

ABSOLUTE = ("stretch", "gap")  # These have no sign to choose.


def direction(role: str, values: Array) -> float:
    """1 if the column mostly goes up from rest, -1 if down, and 0 if it stays there."""
    values = values[~np.isnan(values)]
    if not len(values):
        return 0.0
    position = role == "displacement" and np.abs(values).min() > 0.1 * np.abs(values).max()
    away = values - (values[0] if position or role in ("gap", "width") else role == "stretch")
    return float(np.sign(away.max() + away.min()))


def as_pulled(series: Series, account: Account) -> Series:
    """For --tension: where the load and the deformation have opposite signs, the negative one is turned."""
    if "load" not in series.columns:
        return series
    ways = {slot: direction(series.columns[slot].role, series.values[slot]) for slot in ("deformation", "load")}
    negative = min(ways, key=lambda slot: ways[slot])
    if ways["deformation"] * ways["load"] >= 0 or series.columns[negative].role in ABSOLUTE:
        return series
    account.note(f"{series.columns[negative]} counts tension as negative, so its sign is changed.")
    turned = {slot: -values for slot, values in series.values.items() if slot.startswith(negative)}
    return replace(series, values=series.values | turned)
