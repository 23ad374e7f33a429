"""Finding the blocks of points in a machine's file, each with its headings and the text above it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.errors import InvalidFile, brief
from dielastic.laboratory.headings import DIMENSIONS, KEY, TIME, Column, has_curve, overridden, recognise
from dielastic.laboratory.units import find_unit
from dielastic.tables import gaps
from dielastic.tables.grid import Row, file_kind, is_blank, is_comment, read_sheets, text_of, whole_text
from dielastic.tables.numbers import is_number

_HEADER_ROWS = 4
_MARK = re.compile(r"\s*(?:[#!]|//)+\s*")
_SUMMARY = re.compile(
    r"\W*(max(imum)?|min(imum)?|mean|average|median|total|sum|std\w*|mittelwert|summe)\W*", re.IGNORECASE
)
_PLAIN_NUMBER = re.compile(r" ?-?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?")
_PADDING = {"inf", "-inf", "+inf", "infinity", "#n/a", "#nv", "null", "none"}
_OFF_DIAGONAL = re.compile(r"F_?(21|13|31|23|32)\b")  # Only a table of tensors has these.
_STATED_UNIT = re.compile(r"(.*?)\b(?:units?|einheit)\b[\s:=]+(\S+)", re.IGNORECASE)


def is_gap(cell: object) -> bool:
    return gaps.is_gap(cell) or (isinstance(cell, str) and cell.strip().lower() in _PADDING)


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or a whole text file."""

    name: str
    place: str
    rows: Iterable[Row]
    spaced: bool = False


@dataclass
class Block:
    sheet: Sheet
    above: list[Row]  # The text before the headings.
    columns: list[Column]
    labels: dict[int, str]  # What else stands over a column, such as a specimen's name.
    numbers: list[int] = field(default_factory=list)
    cells: list[Any] = field(default_factory=list)  # Of the used columns, row after row.
    skipped: list[Row] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.used = [each.position for each in self.columns if each.role]
        self._measured = [each.position for each in self.columns if each.role not in ("", KEY, TIME)]
        self.has_time = any(each.role == TIME for each in self.columns)
        self._counts_first = False

    def ignore_time(self) -> None:
        self.columns = [replace(each, role="") if each.role == TIME else each for each in self.columns]

    def holds_point(self, cells: list[Any]) -> bool:
        found = False
        for at in self._measured:
            cell = cells[at] if at < len(cells) else ""
            if type(cell) is float or (type(cell) is str and _PLAIN_NUMBER.fullmatch(cell)) or is_number(cell):
                found = True
            elif not is_gap(cell):
                return False
        if not found or self._measured[0] == 0:
            return found
        first = cells[0]
        if not isinstance(first, str) or _PLAIN_NUMBER.fullmatch(first) or is_gap(first) or is_number(first):
            return True
        return not (
            self._counts_first or _SUMMARY.fullmatch(first) or (is_comment(cells) and self.columns[0].role != KEY)
        )

    def add(self, number: int, cells: list[Any]) -> None:
        if (count := len(cells)) != (width := len(self.columns)):
            # Between spaces, nothing shows which cell was left out.
            if (count < width and self.sheet.spaced) or not all(map(is_blank, cells[width:])):
                raise InvalidFile(
                    f"{self.sheet.place}: row {number}: it has {count} cells, but {width} columns are named. Name "
                    "them all in --columns, with _ to skip one, and check that no decimal comma splits a number."
                )
            cells = cells + [""] * (width - count)
        if not self.numbers:
            self._counts_first = is_number(cells[0]) and self.columns[0].role in ("", TIME)
        self.numbers.append(number)
        self.cells += [cells[at] for at in self.used]

    def skip(self, between: list[Row]) -> None:
        """Rows among the points may be remarks. Anything more is a damaged point, or another table."""
        for number, cells in between:
            filled = [cell for cell in cells if not is_gap(cell)]
            remark = is_comment(cells) or (len(filled) == 1 and not is_number(filled[0]))
            if not remark and any(at < len(cells) and not is_gap(cells[at]) for at in self._measured):
                texts = (at for at in (*self._measured, 0) if at < len(cells) and not is_number(cells[at]))
                at = next((at for at in texts if not is_gap(cells[at])), 0)
                raise InvalidFile(
                    f"{self.sheet.place}: row {number}, {self.columns[at]}: {brief(cells[at])} is not a number. "
                    "Correct it, or remove the row."
                )
        self.skipped += between

    def read(self, chosen: Iterable[Column]) -> tuple[Indices, dict[int, Array]]:
        """The rows' numbers, and these columns by their position."""
        index = {self.used.index(each.position): each for each in chosen}

        def rows() -> Iterator[Row]:
            width = len(self.used)
            return ((number, self.cells[at * width : (at + 1) * width]) for at, number in enumerate(self.numbers))

        names = {at: str(each).removeprefix("column ") for at, each in index.items()}
        small = [at for at in index if index[at].role == "stretch"]
        values = gaps.read_columns(self.sheet.place, rows, names, small, is_gap)
        return np.array(self.numbers, dtype=np.intp), {index[at].position: each for at, each in values.items()}

    def texts(self, column: Column) -> list[str]:
        return list(map(text_of, self.cells[self.used.index(column.position) :: len(self.used)]))


def open_sheets(path: Path) -> list[Sheet]:
    kind = file_kind(path)
    if kind == "npz":
        raise InvalidFile(f"{path}: an .npz file holds tensors, which `dielastic train` reads as they are.")
    if kind == "text":
        grid = whole_text(path)
        return [Sheet("", str(path), grid.rows(), grid.delimiter == " ")]
    return [Sheet(name, f"{path}: sheet {brief(name)}", rows) for name, rows in read_sheets(path).items() if rows]


def is_numeric(cells: Sequence[Any]) -> bool:
    count = sum(map(is_number, cells))
    return not is_comment(cells) and (count >= 2 or (count == 1 and all(is_number(c) or is_gap(c) for c in cells)))


def find_blocks(sheet: Sheet, spec: list[Column] | None) -> tuple[list[Block], list[Row]]:
    """The blocks, and the rows after the last. With no block, those are all the rows."""
    blocks, rest = _under_headings(sheet, spec)
    if blocks or not spec:
        return blocks, rest
    probe = Block(sheet, [], spec, {})
    points = [probe.holds_point(cells) and is_numeric(cells) for _, cells in rest[:1000]]
    start = next((at for at in range(len(points) - 1) if all(points[at : at + 3])), None)
    if start is None:
        return [], rest
    first = _block(sheet, rest[:start], rest[start][1], spec, any_headings=True)
    return _under_headings(replace(sheet, rows=rest[start:]), spec, first or Block(sheet, rest[:start], spec, {}))


def _under_headings(
    sheet: Sheet, spec: list[Column] | None, block: Block | None = None
) -> tuple[list[Block], list[Row]]:
    blocks = [block] if block else []
    pending: list[Row] = []
    after_text = False
    for row in sheet.rows:
        number, cells = row
        if after_text and is_numeric(cells):
            after_text = False
            if new := _block(sheet, pending, cells, spec):
                blocks.append(block := new)
                pending = []
        if block and not after_text and block.holds_point(cells):
            if pending:
                block.skip(pending)
                pending = []
            block.add(number, cells)
        else:
            pending.append(row)
            after_text = not is_numeric(cells)
    return [each for each in blocks if each.numbers], pending


def _block(
    sheet: Sheet, above: list[Row], first: list[Any], spec: list[Column] | None, any_headings: bool = False
) -> Block | None:
    """The block that starts with the cells `first`, if the last rows above them hold its headings."""
    start = len(above)
    while start and is_comment(above[start - 1][1]) and len(above) - start < 50:
        start -= 1
    tail = [_headings(cells, len(first), sheet.spaced) for _, cells in above[max(start - _HEADER_ROWS, 0) :]]
    # A real header wins over a comment that lists the columns.
    order = sorted(range(-1, -len(tail) - 1, -1), key=lambda at: is_comment(above[at][1]))
    for at in order:
        headings, below = tail[at], tail[len(tail) + at + 1 :]
        if headings and is_number(headings[0]):  # Bluehill writes the specimen's number there.
            headings = ["", *headings[1:]]
        if any(map(_OFF_DIAGONAL.match, headings)) and not spec:
            return None
        if sum(map(bool, headings)) < 2 or any(map(is_number, headings)) or (_are_units(headings) and -at < len(tail)):
            continue
        units = next(filter(_are_units, below), [])
        columns = [recognise(n, *pair) for n, pair in enumerate(zip_longest(headings, units, fillvalue=""))]
        if not (has_curve(columns) or (any_headings and all(each is units for each in below))):
            continue
        columns = _with_stated_units(columns, above[:at])
        # A row that names the specimens, over or under the headings.
        named = [each for each in below if each is not units and not any(map(is_number, each))]
        named += [each for each in tail[: len(tail) + at][-1:] if len({is_number(c) for c in each if c}) == 1]
        labels = _spread(named[0] if named else [], len(columns))
        block = Block(sheet, above[:at], overridden(columns, spec) if spec else columns, labels)
        block.skip([row for row in above[len(above) + at + 1 :] if any(map(is_number, row[1])) and not _is_units(row)])
        return block
    return None


def _with_stated_units(columns: list[Column], preamble: list[Row]) -> list[Column]:
    """Force gauges give their units above the headings, as in "Units: N" and "Travel Unit: mm"."""
    lines = (" ".join(map(text_of, cells))[:200].strip() for _, cells in preamble[-50:])
    stated = [(match[1], match[2]) for match in map(_STATED_UNIT.fullmatch, lines) if match]

    def with_unit(column: Column) -> Column:
        units = {
            text
            for name, text in stated
            if (unit := find_unit(text)) and unit.dimension == DIMENSIONS.get(column.role)
            # A bare "Units: mm" may be that of the specimen's size.
            if (recognise(0, name).role == column.role if name.strip() else unit.dimension != "length")
        }
        return replace(column, unit=units.pop()) if len(units) == 1 and not column.unit else column

    return list(map(with_unit, columns))


def _is_units(row: Row) -> bool:
    return _are_units(list(map(text_of, row[1])))


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    known = sum(find_unit(cell.strip("[](){}")) is not None and not is_number(cell) for cell in filled)
    return bool(filled) and (2 * known >= len(filled) or all(cell[0] in "[(" for cell in filled) or known > 1)


def _headings(cells: list[Any], width: int, spaced: bool) -> list[str]:
    texts = list(map(text_of, cells))
    if mark := _MARK.match(texts[0]):
        rest = texts[0][mark.end() :]
        texts = texts[1:] if spaced and not rest else [rest or texts[0], *texts[1:]]
    if spaced and len(texts) != width:  # A heading of several words ends with its unit.
        texts = re.findall(r"\S.*?(?:[\])]|$)", " ".join(texts))
        return texts if len(texts) == width else []
    return texts


def _spread(cells: list[str], width: int) -> dict[int, str]:
    """A merged cell names the columns to its right too."""
    labels, label = {}, ""
    for at in range(width):
        labels[at] = label = (cells[at] if at < len(cells) else "") or label
    return labels
