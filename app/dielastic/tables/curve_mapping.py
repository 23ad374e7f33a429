"""`dielastic.Curves`: a curve table as a program sees it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dielastic.console import counted
from dielastic.tables import curves
from dielastic.tables.columns import PATH


class Curves(Mapping[str, NDArray[Any]]):
    """The columns of a curve table by name, as read-only arrays with NaN where nothing was measured."""

    # A mapping's own comparison cannot compare arrays.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, table: curves.Curves, draw: Callable[[], str] | None = None) -> None:
        self._table, self._draw = table, draw
        numbers = {name: table.columns[name] for name in table.filled_columns}
        self._columns: dict[str, NDArray[Any]] = {"test": table.tests, **numbers, PATH: table.paths}

    @property
    def units(self) -> dict[str, str]:
        """Of each column that has one."""
        units = {name: self._table.units.get(tensor) for name, tensor in curves.TENSOR_OF.items()} | {
            "angle": "°",
            "time": "s",
        }
        return {name: unit for name in self if (unit := units.get(name))}

    def __getitem__(self, name: str) -> NDArray[Any]:
        column = self._columns[name].view()
        column.flags.writeable = False
        return column

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        count = counted(len(np.unique(self._table.paths)), "curve")
        return f"<Curves: {count} with {counted(len(self._table), 'point')} of {', '.join(self)}>"

    def _repr_svg_(self) -> str | None:
        """What a notebook shows."""
        return self._draw() if self._draw else None


def table_of(mapping: Curves) -> curves.Curves:
    return mapping._table
