"""The `--columns` flag that a refusal or a warning suggests. It mends every column, so that it runs as it stands."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dielastic.arrays import Array
from dielastic.laboratory.blocks import Block
from dielastic.laboratory.headings import DEFORMATIONS, DIMENSIONS, KEY, TIME, USUAL_UNITS, Column
from dielastic.laboratory.units import find_unit

LARGEST_PLAIN_STRAIN = 12.0  # Few elastomers stretch further, so more may be a percentage.
_TYPICAL_MODULUS = 0.4  # In MPa.


def columns_flag(block: Block, used: Iterable[Column], *changed: Column) -> str:
    """It names the `used` columns, the keys and the time. A change to one column is made to those like it too."""
    measured = {each.position: each for each in used if each.role != TIME}
    values = {at: each[~np.isnan(each)] for at, each in block.read(measured.values())[1].items()}
    values = {at: each if len(each) else np.zeros(1) for at, each in values.items()}
    named = {at: _likely(column, values[at]) for at, column in measured.items()}
    for new in changed:
        old = measured[new.position]
        for at, column in measured.items():
            starts_alike = old.role not in DEFORMATIONS or abs(values[at][0] - values[old.position][0]) < 0.1
            if (column.role, column.unit) == (old.role, old.unit) and (starts_alike or new.role == old.role):
                named[at] = _with_unit(replace(column, role=new.role, unit=new.unit), values[at])
        named[new.position] = replace(named[new.position], across=new.across)
    ratios = [(find_unit(each.unit), values[at]) for at, each in named.items() if DIMENSIONS[each.role] == "ratio"]
    strain = max((np.ptp(each) * (unit.size if unit else 1) for unit, each in ratios), default=1.0)
    unitless = [at for at, each in named.items() if DIMENSIONS[each.role] == "stress" and not each.unit]
    for at in unitless:
        largest = max(np.abs(values[each]).max() for each in unitless)
        named[at] = replace(named[at], unit=_stress_unit(largest / (strain or 1.0)))
    words = [
        named[each.position].spec
        if each.position in named
        else KEY
        if each.role == KEY
        else each.spec
        if each.role == TIME
        else "_"
        for each in block.columns
    ]
    return f"--columns '{','.join(words)}'"


def _stress_unit(modulus: float) -> str:
    """The unit in which this number is nearest to the modulus of a rubber."""
    moduli = {"MPa": modulus, "kPa": 1e-3 * modulus, "Pa": 1e-6 * modulus}
    return min(moduli, key=lambda unit: abs(np.log((moduli[unit] or 1) / _TYPICAL_MODULUS)))


def _likely(column: Column, values: Array) -> Column:
    if not column.given and column.unit in ("", "-"):
        if column.role == "strain" and abs(values[0] - 1) < 0.02:
            column = replace(column, role="stretch")
        elif column.role == "stretch" and abs(values[0]) < 0.1:
            column = replace(column, role="strain")
    return _with_unit(column, values)


def _with_unit(column: Column, values: Array) -> Column:
    """A stress is left without, since its unit is judged beside the strain."""
    dimension, largest = DIMENSIONS[column.role], np.abs(values).max()
    if (known := find_unit(column.unit)) and known.dimension == dimension:
        return column
    if column.unit not in ("", "%?"):
        return replace(column, unit="UNIT")
    if dimension == "ratio":
        return replace(column, unit="%" if column.unit or largest > LARGEST_PLAIN_STRAIN else "")
    if dimension == "voltage" and largest < 30:
        return replace(column, unit="kV")
    if dimension == "capacitance" and largest < 1e-6:
        return replace(column, unit="F")
    if dimension == "length" and largest > 2000:
        return replace(column, unit="um")
    return replace(column, unit="" if dimension == "stress" else USUAL_UNITS[dimension])
