"""Tables from a program's own data: a dict, a DataFrame or `dielastic.Curves`. They pass through the files' readers."""

import math
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from dielastic.errors import InvalidFile, InvalidRequest, brief
from dielastic.tables import curve_mapping
from dielastic.tables.arrays_file import table_of_arrays
from dielastic.tables.columns import count_known
from dielastic.tables.curve_file import curves_in, names_curves
from dielastic.tables.curves import Curves
from dielastic.tables.grid import Grid, filled
from dielastic.tables.reader import table_in
from dielastic.tables.stresses import Stress
from dielastic.tables.table import Table

_REQUIRED, _OPTIONAL = ("F", "P"), ("d0", "e0")


def table_from(mapping: Any, name: str, stress: Stress | None = None) -> Table | Curves:
    """What `train` reads from a file with these columns. Messages call it `name`, and count its rows from 1.

    One value stands for a whole column, and NaN or None for an empty cell. Tensors may be whole, as in an .npz file.
    """
    if isinstance(mapping, curve_mapping.Curves):
        # It keeps the name and the rows of its machine's file. Its warnings were given when that was imported.
        return replace(curve_mapping.table_of(mapping), warnings=[])
    if not callable(getattr(mapping, "items", None)):
        raise InvalidRequest(
            f"{name}: a {type(mapping).__name__} is no table. Give a mapping from the columns' names to the columns, "
            "such as a dict or a DataFrame."
        )
    source, items = Path(name), [(str(heading), column) for heading, column in mapping.items()]
    headings = [heading for heading, _ in items]
    columns = [_array(name, heading, column) for heading, column in items]
    if names_curves(headings):
        return curves_in(source, _grid(name, headings, columns), headings)
    if any(column.ndim > 1 for column in columns):
        return table_of_arrays(source, dict(items), _REQUIRED, _OPTIONAL, stress)
    if count_known(headings) < 3:
        raise InvalidFile(
            f"{name}: a curve table needs the columns test and stretch_1 or shear, and a table of tensors F11 … F33 "
            f"and P11 … P33. It has {brief(headings, 200)}."
        )
    return table_in(source, _grid(name, headings, columns), headings, _REQUIRED, _OPTIONAL, stress)


def _array(name: str, heading: str, column: Any) -> np.ndarray:
    try:
        # tolist gives Python's own numbers, and None for what is masked.
        return np.array(column.tolist() if hasattr(column, "tolist") else column, dtype=object)
    except ValueError:
        raise InvalidFile(f"{name}: the entries of {brief(heading)} differ in shape.") from None


def _grid(name: str, headings: list[str], columns: list[np.ndarray]) -> Grid:
    lengths: dict[int, str] = {}
    for heading, column in zip(headings, columns, strict=True):
        if column.ndim > 1:
            raise InvalidFile(f"{name}: the column {brief(heading)} has shape {column.shape}, and needs one axis.")
        if column.ndim:
            lengths.setdefault(len(column), heading)
    if len(lengths) > 1:
        listed = ", ".join(f"{brief(heading)} has {length}" for length, heading in lengths.items())
        raise InvalidFile(f"{name}: the columns differ in length: {listed}.")
    if not (count := next(iter(lengths), 1)):
        raise InvalidFile(f"{name}: it holds no rows of numbers.")
    cells = [list(map(_cell, np.broadcast_to(column, count))) for column in columns]
    return Grid((0, headings), lambda: filled(enumerate(map(list, zip(*cells, strict=True)), 1)))


def _cell(value: object) -> float | str:
    """As a spreadsheet would hold it."""
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, int):  # As text, a long label keeps every digit, and True is no number.
        return str(value)
    if isinstance(value, Real):
        return _cell(float(value))
    return "" if value is None or type(value).__name__ == "NAType" else str(value)
