"""Reading and writing curve tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from dielastic.errors import InvalidFile, brief
from dielastic.files import check_writable, replacing
from dielastic.tables import columns as tensor_columns
from dielastic.tables.columns import NO_UNIT, PATH, locate, plain
from dielastic.tables.curve_rules import check_curves, common_units, degrees_in
from dielastic.tables.curves import COLUMNS, TENSOR_OF, TESTS, Curves, named_test
from dielastic.tables.gaps import is_gap, read_columns
from dielastic.tables.grid import (
    TENSORS,
    Grid,
    Layout,
    Row,
    file_kind,
    is_blank,
    is_comment,
    sheet_grid,
    text_grid,
    text_of,
)
from dielastic.tables.numbers import is_number
from dielastic.tables.times import time_heading, times_in
from dielastic.tables.writer import text_cell

_BLOCK_ROWS = 20_000
_TEST = "test"
_PRESCRIBED = ("stretch_1", "stretch_2", "shear")
_RATIOS = (*_PRESCRIBED, "lateral_stretch")
_SPELLINGS = {plain(name): name for name in (_TEST, PATH, *COLUMNS) if name != "time"} | {
    spelling: name
    for name, spellings in {
        "stretch_1": "stretch lambda lambda1 λ λ1",
        "stretch_2": "lambda2 λ2",
        "shear": "gamma γ",
        "stress_1": "stress nominalstress nominalstress1 p1",
        "stress_2": "nominalstress2 p2",
        "e0_3": "e0 e3",
        "d0_3": "d0 d3",
        "lateral_stretch": "transversestretch",
    }.items()
    for spelling in spellings.split()
}
_MEANINGFUL = re.compile(
    r"stress|force|load|field|volt|charge|capacit|^[de]_?0?(?![a-z])|\[k?v\b|angle|lateral|transverse", re.IGNORECASE
)
_USUAL = {unit.lower(): unit for unit in ("Pa", "kPa", "MPa", "GPa", "psi", "V/m", "kV/mm")}
_KEPT = re.compile("input|measured", re.IGNORECASE)


def _identify(heading: object) -> tuple[str | None, str]:
    name, unit = tensor_columns.identify(heading, lambda text: _SPELLINGS.get(plain(text)))
    if "%" in str(heading):  # It has no letter, so the spelling alone would hide it.
        return name, "%"
    return (None, "") if _KEPT.search(unit) else (name, _tidy(unit))


def _tidy(unit: str) -> str:
    """One spelling of the usual units, so that tables compare. Only mPa depends on its case."""
    return unit if unit == "mPa" else _USUAL.get(unit.replace(" ", "").lower(), unit.replace("μ", "µ"))


def _count_known(headings: Sequence[Any]) -> int:
    if not any(isinstance(each, str) and plain(each) == _TEST for each in headings):
        return 0
    names = {_identify(each)[0] for each in headings} - {None}
    has_tensors = any(tensor_columns.identify(each)[0] == "F11" for each in headings)
    return len(names) if names.intersection(_PRESCRIBED) and not has_tensors else 0


def names_curves(headings: Sequence[Any]) -> bool:
    return _count_known(headings) > 0


_LAYOUT = Layout(
    _count_known, lambda cells: TENSORS.is_data(cells) or (any(map(is_number, cells)) and _names_a_test(cells)), 2
)


def _names_a_test(cells: Sequence[Any]) -> bool:
    return any(map(named_test, cells)) and not is_comment(cells)


def _grid(path: Path) -> Grid:
    kind = file_kind(path)
    if kind == "npz":
        return Grid(None, lambda: iter(()))
    return sheet_grid(path, _LAYOUT) if kind == "sheet" else text_grid(path, _LAYOUT)


def is_curve_table(path: Path) -> bool:
    """Whether its header has `test` and a stretch or shear. A file that cannot be read is not one."""
    try:
        return _grid(path).header is not None and not _names_all_of_F(path)
    except InvalidFile:
        return False


def _names_all_of_F(path: Path) -> bool:
    """Then what looked like a curve table's header is a title, such as "Stretch test, sample 4"."""
    try:
        header = (sheet_grid(path) if file_kind(path) == "sheet" else text_grid(path)).header
    except InvalidFile:
        return False
    names = {tensor_columns.identify(each)[0] for each in header[1]} if header else set()
    return names.issuperset(tensor_columns.GROUPS["F"])


def read_curves(path: Path) -> Curves:
    """Stresses may be absent, and no unit is converted."""
    grid = _grid(path)
    if not grid.header:
        raise InvalidFile(
            f"{path}: no header with the columns test and stretch_1 or shear was found. "
            "`dielastic import` makes a curve table from a testing machine's file."
        )
    return curves_in(path, grid, grid.header[1])


def curves_in(source: Path, grid: Grid, headings: list[Any]) -> Curves:
    curves = _Reader(source, grid, headings).read()
    check_curves(curves)
    with suppress(InvalidFile):  # `check_times` says what is wrong with it, where time matters.
        if (times := times_in(source, curves.rows, curves.other_columns)) is not None:
            curves.columns["time"] = times
    return curves


class _Reader:
    def __init__(self, path: Path, grid: Grid, headings: list[Any]) -> None:
        self._path, self._grid, self._place = path, grid, grid.header_place(path)
        self._headings = [text_of(heading) for heading in headings]
        while not self._headings[-1]:
            self._headings.pop()
        if tensor_columns.names_an_orientation(self._headings):
            raise InvalidFile(
                f"{self._place}: a curve table takes no orientation. Give the column angle in place of R11 to R33, "
                "or use a table of tensors."
            )
        self._positions, self._units = locate(self._headings, map(_identify, self._headings), self._place)
        self._first_short_row = 0
        if "angle" in self._positions and self._holds_labels(self._positions["angle"]):
            del self._positions["angle"], self._units["angle"]

    def _holds_labels(self, position: int) -> bool:
        """Such as warp and weft. They are carried along like any other column."""
        filled = [cells[position] for _, cells in self._rows() if not is_gap(cells[position])]
        return bool(filled) and not any(map(is_number, filled))

    def read(self) -> Curves:
        others = {at: name for at, name in enumerate(self._headings) if name and at not in self._positions.values()}
        labels = [self._positions[name] for name in (_TEST, PATH) if name in self._positions]
        texts: dict[int, list[str]] = {at: [] for at in (*labels, *others)}
        numbers, shared = [], cache(_unescaped)
        for number, cells in self._rows():
            numbers.append(number)
            for at, column in texts.items():
                column.append(shared(cells[at]))
        if not numbers:
            raise InvalidFile(f"{self._path}: it holds no rows of numbers.")
        tests = list(map(cache(named_test), texts[self._positions[_TEST]]))
        if None in tests:
            at = tests.index(None)
            raise InvalidFile(
                f"{self._path}: row {numbers[at]}, column test: {brief(texts[self._positions[_TEST]][at])} "
                f"is not a test. Use one of {', '.join(TESTS)}. "
                "If it names a specimen, `dielastic import` makes a curve table of the file."
            )
        names = {self._positions[name]: name for name in COLUMNS if name in self._positions}
        values = read_columns(self._path, self._rows, names, [at for at in names if names[at] in _RATIOS])
        columns = {name: values.get(self._positions.get(name, -1), np.full(len(tests), np.nan)) for name in COLUMNS}
        columns["angle"] *= degrees_in(self._place, self._units.get("angle", ""))
        repeated = {name for name in others.values() if self._headings.count(name) > 1}
        return Curves(
            self._path,
            np.array(numbers, dtype=np.intp),
            np.array(tests, dtype=str),
            columns,
            np.array(texts[self._positions[PATH]] if PATH in self._positions else [""] * len(tests), dtype=str),
            common_units(self._place, {name: unit for name, unit in self._units.items() if unit not in NO_UNIT}),
            self._warnings(list(others.values())),
            {f"{name} ({at + 1})" if name in repeated else name: texts[at] for at, name in others.items()},
        )

    def _warnings(self, unknown: list[str]) -> list[str]:
        warnings = []
        if unused := [name for name in unknown if _MEANINGFUL.search(name) and not _KEPT.search(name)]:
            warnings.append(
                f"{self._path}: not used: {', '.join(map(brief, unused))}. "
                "A curve table's measurements are stress_1, stress_2, e0_3, d0_3 and lateral_stretch, "
                "and its angle is a number of degrees."
            )
        if self._first_short_row:
            warnings.append(
                f"{self._path}: row {self._first_short_row} is shorter than the header. "
                "The last cells of such rows count as not measured."
            )
        return warnings

    def _rows(self) -> Iterator[Row]:
        width, test = len(self._headings), self._positions[_TEST]
        for index, (number, cells) in enumerate(self._grid.rows()):
            if is_comment(cells) and not (0 < test < len(cells) and named_test(cells[test]) and self._labels_first()):
                continue
            count = len(cells)
            # Between spaces, nothing shows which cell was left out.
            if (count < width and self._grid.delimiter == " ") or not all(map(is_blank, cells[width:])):
                raise InvalidFile(
                    f"{self._path}: row {number}: it has {count} cells, but the header has {width}. "
                    "Give every column a name and a cell, and check that no decimal comma splits a number."
                )
            if count < width:
                self._first_short_row = self._first_short_row or number
                cells = cells + [""] * (width - count)
            if index == 0 and text_of(cells[test]) in NO_UNIT and not any(map(is_number, cells)):
                self._read_units(number, cells)
            elif cells[test] != self._headings[test] or list(map(text_of, cells[:width])) != self._headings:
                yield number, cells  # It is not the header again, where files were joined.

    def _read_units(self, number: int, cells: list[Any]) -> None:
        for name, at in self._positions.items():
            if (unit := _tidy(text_of(cells[at]).strip("[]()"))) in NO_UNIT:
                continue
            if self._units[name] not in (*NO_UNIT, unit):
                raise InvalidFile(
                    f"{self._path}: row {number}, column {name}: the unit is {brief(unit)}, "
                    f"but its heading says {brief(self._units[name])}. Remove one."
                )
            self._units[name] = unit

    def _labels_first(self) -> bool:
        return _identify(self._headings[0])[0] not in COLUMNS


def _unescaped(cell: object) -> str:
    """Without the mark that the writer puts before a formula."""
    return re.sub(r"^'(?=[=+@-])", "", text_of(cell).replace("\u00a0", " "))


def check_curves_path(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".npz"):
        raise InvalidFile(f"{path}: curve tables are written as .csv.")


def write_curves(path: Path, curves: Curves, added_text_columns: Mapping[str, Sequence[str]] | None = None) -> None:
    """With every digit. The added columns follow the numbers, and then come the path and the table's other columns."""
    check_curves_path(path)
    names = curves.filled_columns or ["stretch_1"]
    if time_heading(curves.other_columns):  # It is written as it was read.
        names = [name for name in names if name != "time"]
    texts = dict(added_text_columns or {})
    if (curves.paths != "").any():
        texts[PATH] = curves.paths.tolist()
    texts |= {f"{name} (input)" if name in texts else name: column for name, column in curves.other_columns.items()}
    headings = [f"{name} [{unit}]" if (unit := curves.units.get(TENSOR_OF.get(name, ""))) else name for name in names]
    headings = ["time [s]" if each == "time" else each for each in headings]
    with replacing(path) as stream:
        stream.write(b",".join(map(text_cell, [_TEST, *headings, *texts])) + b"\n")
        for start in range(0, len(curves), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            values = np.column_stack([curves.columns[name][block] for name in names]).astype(float, order="C")
            lines = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].replace(b"null", b"").split(b"],[")
            tests = map(text_cell, curves.tests[block].tolist())
            rows = zip(tests, lines, *(map(text_cell, column[block]) for column in texts.values()), strict=True)
            stream.write(b"\n".join(map(b",".join, rows)) + b"\n")
