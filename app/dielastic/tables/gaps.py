"""Columns of numbers in which cells may be empty."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import InvalidFile, brief
from dielastic.tables.grid import Row
from dielastic.tables.numbers import Notation

_BLOCK_ROWS = 5_000
_GAPS = {"", "-", "--", "---", "–", "—", "nan", "na", "n/a"}

Rows = Callable[[], Iterator[Row]]
IsGap = Callable[[object], bool]


def is_gap(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _GAPS


def read_columns(
    path: Path | str, rows: Rows, names: Mapping[int, str], small: Collection[int], is_gap: IsGap = is_gap
) -> dict[int, Array]:
    """The columns at these positions, with NaN in their gaps. The `small` ones cannot hold thousands."""

    def notation(limit: int | None) -> Notation:
        def cells_of(positions: Collection[int]) -> Iterator[Any]:
            return (cells[at] for _, cells in islice(rows(), limit) for at in positions)

        return Notation(cells_of(small), cells_of([at for at in names if at not in small]))

    values = _plain_numbers(rows(), names, notation(200).has_decimal_comma)
    if values is None:
        values = np.fromiter(_any_numbers(path, rows(), names, notation(None), is_gap), np.float64)
    return dict(zip(names, values.reshape(-1, len(names)).T.copy(), strict=True))


def _plain_numbers(rows: Iterator[Row], positions: Collection[int], decimal_comma: bool) -> Array | None:
    """The quick way, for text with one decimal mark and no grouping."""
    blocks = [np.empty(0)]
    while cells := [row[at] for _, row in islice(rows, _BLOCK_ROWS) for at in positions]:
        try:
            text = "\0".join(cells)
            if "_" in text or (decimal_comma and "." in text):  # float() would read 1_0 as 10.
                return None
            cells = text.replace(",", ".").split("\0") if decimal_comma else cells
            blocks.append(np.array([float(cell) if cell else math.nan for cell in cells]))
        except (ValueError, TypeError):
            return None
    values = np.concatenate(blocks)
    return None if np.isinf(values).any() else values


def _any_numbers(
    path: Path | str, rows: Iterator[Row], names: Mapping[int, str], notation: Notation, is_gap: IsGap
) -> Iterator[float]:
    for number, cells in rows:
        for at, name in names.items():
            try:
                yield math.nan if is_gap(cells[at]) else notation.read(cells[at])
            except ValueError as cause:
                raise InvalidFile(f"{path}: row {number}, column {name}: {brief(cells[at])} {cause}.") from None
