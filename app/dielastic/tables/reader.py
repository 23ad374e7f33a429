"""The one reader of tables. What is ambiguous or wrong is refused with its file, row and column."""

from collections.abc import Collection, Iterator
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from dielastic.arrays import SHAPES, Array
from dielastic.errors import InvalidFile, brief
from dielastic.tables.arrays_file import read_npz
from dielastic.tables.columns import (
    GROUPS,
    NO_UNIT,
    ORIENTATION,
    PATH,
    SKIP,
    components,
    expand,
    identify,
    locate,
    names_an_orientation,
    suggests_a_field,
    unread_orientation,
)
from dielastic.tables.grid import Grid, Row, file_kind, is_blank, is_comment, sheet_grid, text_grid, text_of
from dielastic.tables.numbers import Notation, is_number
from dielastic.tables.stresses import AMBIGUOUS, SYMBOLS, Stress, choose
from dielastic.tables.table import Table

_BLOCK_ROWS = 10_000
_UNITLESS = ("F", ORIENTATION)
_OTHER_STRESSES = {name for symbol in SYMBOLS if symbol != "P" for name in components(symbol)}


def read_table(
    path: Path,
    columns: str | None = None,
    required: Collection[str] = ("F",),
    optional: Collection[str] = ("d0",),
    stress: Stress | None = None,
) -> Table:
    """`columns` describes a file with no header. Only the required and optional tensors are read, and an orientation.

    P may come from another measure of stress, which the headings or `stress` name.
    """
    described = None if columns is None else expand(columns)
    kind = file_kind(path)
    if kind == "npz":
        return read_npz(path, required, optional, stress)
    grid = sheet_grid(path) if kind == "sheet" else text_grid(path)
    if grid.header:
        headings = grid.header[1]
    elif described:
        headings = described
    else:
        raise InvalidFile(
            f"{path}: no header with the columns F11 … F33 was found. "
            "Add one, or describe the file with --columns, such as --columns F,d0,P,e0."
        )
    return table_in(path, grid, headings, required, optional, stress)


def table_in(
    source: Path,
    grid: Grid,
    headings: list[Any],
    required: Collection[str],
    optional: Collection[str],
    stress: Stress | None,
) -> Table:
    return _Reader(source, grid, headings, "P" in required).read(required, optional, stress)


class _Reader:
    def __init__(self, path: Path, grid: Grid, headings: list[Any], reads_stress: bool) -> None:
        self._path, self._grid = path, grid
        self._headings = [text_of(heading) for heading in headings]
        while not self._headings[-1]:
            self._headings.pop()
        self._place = grid.header_place(path) if grid.header else f"{path}: --columns"
        self._stress_names: dict[str, str] = {}  # What the file calls the columns that are read as P.
        carried = set() if reads_stress else set(_OTHER_STRESSES)  # Like any other column.
        carried.update([] if names_an_orientation(self._headings) else GROUPS[ORIENTATION])
        named = ((None if name in carried else name, unit) for name, unit in map(identify, self._headings))
        self._positions, self._units = locate(self._headings, named, self._place)

    def read(self, required: Collection[str], optional: Collection[str], stress: Stress | None) -> Table:
        symbol, measure = self._find_stress(stress) if "P" in required else ("P", "first-piola")
        groups = [*required, *(group for group in (*optional, ORIENTATION) if self._positions.keys() & GROUPS[group])]
        names = [name for group in groups for name in GROUPS[group]]
        others = {
            position: heading
            for position, heading in enumerate(self._headings)
            if position not in self._positions.values() and heading not in ("", SKIP)
        }
        if missing := [name for name in names if name not in self._positions]:
            unused = f" Not recognised: {', '.join(map(brief, others.values()))}." if others else ""
            what = f"columns {', '.join(missing)} are" if missing[1:] else f"column {missing[0]} is"
            raise InvalidFile(f"{self._place}: the {what} missing.{unused}")

        numbers, labels = [], []
        texts: dict[int, list[str]] = {position: [] for position in others}
        for number, cells in self._rows():
            numbers.append(number)
            if PATH in self._positions:
                labels.append(text_of(self._cell(number, cells, PATH)))
            for position, column in texts.items():
                column.append(text_of(cells[position]))
        if not numbers and not self._grid.header:
            raise InvalidFile(f"{self._path}: it holds no rows of numbers.")
        values = self._plain_numbers(names)
        values = self._any_numbers(names) if values is None else values
        parts = np.split(values, np.cumsum([len(GROUPS[group]) for group in groups])[:-1], axis=1)
        repeated = {heading for heading in others.values() if self._headings.count(heading) > 1}
        table = Table(
            self._path,
            np.array(numbers, dtype=np.intp),
            {group: part.reshape(-1, *SHAPES[group]) for group, part in zip(groups, parts, strict=True)},
            labels if PATH in self._positions else None,
            {f"{name} ({at + 1})" if name in repeated else name: texts[at] for at, name in others.items()},
            {group: unit for group in groups if group not in _UNITLESS and (unit := self._unit(group))},
            self._unread_field(list(others.values()))
            + ([] if ORIENTATION in groups else unread_orientation(self._path, others.values())),
        )
        return table.converted(measure, doubtful=symbol == AMBIGUOUS and not stress)

    def _find_stress(self, asked: Stress | None) -> tuple[str, Stress]:
        """Makes the columns of the chosen stress those of P. A symmetric one needs only six."""
        try:
            symbol, measure = choose([each for each in SYMBOLS if self._positions.keys() & components(each)], asked)
        except ValueError as conflict:
            raise InvalidFile(f"{self._place}: {conflict}.") from None
        names = np.reshape(components(symbol), (3, 3))
        for target, name, mirror in zip(GROUPS["P"], names.flat, names.T.flat, strict=True):
            source = name if name in self._positions or measure == "first-piola" else mirror
            if source in self._positions:
                self._positions[target], self._units[target] = self._positions[source], self._units[source]
                self._stress_names[target] = source
            elif symbol != "P":
                raise InvalidFile(f"{self._place}: the column {name} is missing.")
        return symbol, measure

    def _unread_field(self, unknown: list[str]) -> list[str]:
        """A warning, if the table has no field but some of its other columns may be meant as one."""
        if self._positions.keys() & {*GROUPS["d0"], *GROUPS["e0"]}:
            return []
        if len(unknown) < 3 and not any(map(suggests_a_field, unknown)):
            return []
        return [
            f"{self._path}: d0 is taken as zero. A field needs three columns, d0_1 to d0_3 or e0_1 to e0_3. "
            f"Not used: {', '.join(map(brief, unknown))}."
        ]

    def _unit(self, group: str) -> str:
        units = sorted({self._units[name] for name in GROUPS[group]} - NO_UNIT)
        if len(units) > 1:
            raise InvalidFile(f"{self._place}: the columns of {group} are in different units, {brief(units)}. Use one.")
        return units[0] if units else ""

    def _rows(self) -> Iterator[Row]:
        width = len(self._headings)
        starts_with_text = self._positions.get(PATH) == 0 or 0 not in self._positions.values()
        for index, (number, cells) in enumerate(self._grid.rows()):
            if is_comment(cells) and not (starts_with_text and sum(map(is_number, cells[1:])) >= 9):
                continue
            if len(cells) < width or not all(map(is_blank, cells[width:])):
                raise InvalidFile(self._wrong_width(number, len(cells)))
            first = cells[self._positions["F11"]]
            if index == 0 and all(text_of(cells[self._positions[name]]) in NO_UNIT for name in GROUPS["F"]):
                if not any(map(is_number, cells)):  # A row of units under the header.
                    self._units = {name: text_of(cells[at]).strip("[]()") for name, at in self._positions.items()}
                    continue
            elif (
                first == self._headings[self._positions["F11"]] and list(map(text_of, cells[:width])) == self._headings
            ):
                continue  # The header again, where files were joined.
            yield number, cells

    def _wrong_width(self, number: int, count: int) -> str:
        width, source = len(self._headings), "the header" if self._grid.header else "--columns"
        surplus = "Name every column, and check that no decimal comma splits a number."
        hint = f"It ends before column {self._headings[count]}." if count < width else surplus
        return f"{self._path}: row {number}: it has {count} cells, but {source} has {width}. {hint}"

    def _where(self, number: int, name: str) -> str:
        return f"{self._path}: row {number}, column {self._stress_names.get(name, name)}"

    def _cell(self, number: int, cells: list[Any], name: str) -> Any:
        if is_blank(cell := cells[self._positions[name]]):
            raise InvalidFile(f"{self._where(number, name)}: the cell is empty. Fill it, or remove the row.")
        return cell

    def _plain_numbers(self, names: list[str]) -> Array | None:
        """The quick way, for a file whose cells are all numbers as Python writes them."""
        pick, rows = itemgetter(*(self._positions[name] for name in names)), self._rows()
        blocks = [np.empty(0)]
        while cells := [cell for _, row in islice(rows, _BLOCK_ROWS) for cell in pick(row)]:
            try:
                if "_" in "".join(cells):  # float() would read 1_0 as 10.
                    return None
                blocks.append(np.fromiter(map(float, cells), np.float64, len(cells)))
            except (ValueError, TypeError):
                return None
        values = np.concatenate(blocks).reshape(-1, len(names))
        return values if np.isfinite(values).all() else None

    def _any_numbers(self, names: list[str]) -> Array:
        def cells_of(chosen: list[str]) -> Iterator[Any]:
            return (cells[self._positions[name]] for _, cells in self._rows() for name in chosen)

        small = [name for name in names if any(name in GROUPS[group] for group in _UNITLESS)]
        notation = Notation(cells_of(small), cells_of([name for name in names if name not in small]))

        def read(number: int, cells: list[Any], name: str) -> float:
            cell = self._cell(number, cells, name)
            try:
                return notation.read(cell)
            except ValueError as cause:
                raise InvalidFile(f"{self._where(number, name)}: {brief(cell)} {cause}.") from None

        values = (read(number, cells, name) for number, cells in self._rows() for name in names)
        return np.fromiter(values, np.float64).reshape(-1, len(names))
