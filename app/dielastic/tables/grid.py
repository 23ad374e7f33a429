"""Finding the header and the rows in a text file or a spreadsheet."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from dielastic.errors import InvalidFile
from dielastic.files import read_bytes, read_text
from dielastic.tables.columns import count_known
from dielastic.tables.numbers import is_number

Row = tuple[int, list[Any]]  # Its number as an editor shows it, and its cells.

_DELIMITERS = (";", "\t", ",", "|", " ")
_HEAD_ROWS = 500
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_COMMENT = re.compile(r"\s*(?:[#%!]|//)+\s*")
_SPREADSHEET_ERROR = re.compile(r"\s*(#[A-Z/0]+[!?]|#N/?[AV]|#{3,}\s*$)")
_BADLY_SPLIT = re.compile(r"[-+.\deE]+(?:[;|\s]+[-+.\deE]+)+|[-+.,\deE]+[,;]")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[\[(]\S*[\])])?)')


@dataclass(frozen=True)
class Grid:
    """`rows` can be called again, so that a large file is never held as cells."""

    header: Row | None
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""  # Empty for a spreadsheet.

    def header_place(self, source: Path) -> str:
        """For messages. The headings of a table in memory stand in no row."""
        return f"{source}: row {self.header[0]}" if self.header and self.header[0] else str(source)


@dataclass(frozen=True)
class Layout:
    """How one kind of table shows its header and its data."""

    count_known: Callable[[Sequence[Any]], int]
    is_data: Callable[[Sequence[Any]], bool]
    least_known: int


def file_kind(path: Path) -> str:
    """text, sheet or npz, from the content, since a name's ending proves little."""
    content = read_bytes(path)
    if not content.startswith((b"PK\x03\x04", _OLD_EXCEL)):
        return "text"
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "npz" if any(name.endswith(".npy") for name in archive.namelist()) else "sheet"
    return "npz" if path.suffix.lower() == ".npz" else "sheet"


def text_of(cell: object) -> str:
    """Spreadsheets hand over a label such as 3 as 3.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def is_comment(cells: Sequence[Any]) -> bool:
    first = cells[0]
    return isinstance(first, str) and bool(_COMMENT.match(first)) and not _SPREADSHEET_ERROR.match(first)


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _is_state(cells: Sequence[Any]) -> bool:
    return sum(map(is_number, cells)) >= 6 and not is_comment(cells)


TENSORS = Layout(count_known, _is_state, 3)


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if not all(map(is_blank, row[1])))


def _find_header(rows: Iterable[Row], layout: Layout) -> Row | None:
    """The row above the data that names most columns. A real header wins over a comment that lists them."""
    candidates = []
    for number, cells in islice(rows, _HEAD_ROWS):
        if layout.is_data(cells):
            break
        commented = is_comment(cells)
        if commented:
            first = _COMMENT.sub("", cells[0], count=1)
            cells = [first, *cells[1:]] if first else cells[1:]
        if (known := layout.count_known(cells)) >= layout.least_known:
            candidates.append(((known, not commented), (number, cells)))
    return max(candidates, key=lambda each: each[0])[1] if candidates else None


def _below(header: Row | None, rows: Iterator[Row], layout: Layout) -> Iterator[Row]:
    """The rows after the header, or with no header, from the first row of numbers."""
    for row in rows:
        if row[0] > header[0] if header else layout.is_data(row[1]):
            yield row
            break
    yield from rows


def text_grid(path: Path, layout: Layout = TENSORS) -> Grid:
    lines = read_text(path).split("\n")

    def split(delimiter: str, start: int = 0) -> Iterator[Row]:
        return filled(_split(path, lines, delimiter, start))

    heads = {delimiter: _head(path, lines, delimiter) for delimiter in _DELIMITERS}
    headers = {delimiter: header for delimiter, rows in heads.items() if (header := _find_header(rows, layout))}
    if headers:
        best = max(headers, key=lambda delimiter: layout.count_known(headers[delimiter][1]))
        header = headers[best]
        # numpy.savetxt writes its header as given, whatever separates the data.
        choices = [best, *_DELIMITERS] if _COMMENT.match(lines[header[0] - 1]) else [best]
        delimiter = next((each for each in choices if any(layout.is_data(cells) for _, cells in heads[each])), best)
        return Grid(header, lambda: split(delimiter, header[0]), delimiter)
    firsts = {each: row for each, rows in heads.items() if (row := next(_below(None, iter(rows), layout), None))}
    if not firsts:
        return Grid(None, lambda: iter(()))
    # Split at its commas, "1,5 2,5" also looks like numbers, but they have spaces inside.
    delimiter = min(firsts, key=lambda each: sum(len(cell.split()) > 1 or ";" in cell for cell in firsts[each][1]))
    return Grid(None, lambda: split(delimiter, firsts[delimiter][0] - 1), delimiter)


def whole_text(path: Path) -> Grid:
    """Every row, titles too, split at the delimiter that gives most rows of numbers. No header is looked for."""
    lines = read_text(path).split("\n")
    heads = {delimiter: _head(path, lines, delimiter) for delimiter in _DELIMITERS}
    counts = {each: sum(_splits_cleanly(cells) for _, cells in rows) for each, rows in heads.items()}
    # Spaces also split what tabs do, and find numbers in titles such as "Ch 1 Force Ch 2 Force".
    counts[" "] = sum(
        _splits_cleanly(cells) and 2 * sum(map(is_number, cells)) >= len(cells) for _, cells in heads[" "]
    )
    delimiter = max(counts, key=lambda each: counts[each] * (0.7 if each == " " else 1))
    try:
        list(islice(_split(path, lines, delimiter), _HEAD_ROWS))
    except InvalidFile:  # A title has a stray quotation mark.
        return Grid(
            None, lambda: chain(heads[delimiter], filled(_split(path, lines, delimiter, _HEAD_ROWS))), delimiter
        )
    return Grid(None, lambda: filled(_split(path, lines, delimiter)), delimiter)


def _splits_cleanly(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) >= 2 and not any(_BADLY_SPLIT.fullmatch(cell.strip()) for cell in cells)


def _head(path: Path, lines: list[str], delimiter: str) -> list[Row]:
    # Line by line, because a title may hold a stray quotation mark.
    numbers = range(min(len(lines), _HEAD_ROWS))
    return [(at + 1, cells) for at in numbers for _, cells in filled(_split(path, [lines[at][:20000]], delimiter))]


def _split(path: Path, lines: list[str], delimiter: str, start: int = 0) -> Iterator[Row]:
    rest = islice(lines, start, None)
    if delimiter == " ":
        for number, line in enumerate(rest, start + 1):
            plain = not any(mark in line for mark in '"[(')
            yield number, line.split() if plain else [quoted or bare for quoted, bare in _WORD.findall(line)]
        return
    # A quotation mark left open in a comment would swallow the rows after it.
    safe = (line.replace('"', "") if line.count('"') % 2 and _COMMENT.match(line) else line for line in rest)
    reader = csv.reader(
        (line + "\n" for line in safe), delimiter=delimiter, skipinitialspace=True, strict=len(lines) > 1
    )
    number = start + 1
    try:
        for cells in reader:
            yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise InvalidFile(f"{path}: row {number}: a quotation mark is out of place ({error}).") from None


def _without_margin(sheet: Iterable[Row]) -> list[Row]:
    rows = list(filled(sheet))
    margin = min((next(at for at, cell in enumerate(cells) if not is_blank(cell)) for _, cells in rows), default=0)
    return [(number, cells[margin:]) for number, cells in rows]


def read_sheets(path: Path) -> dict[str, list[Row]]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(read_bytes(path)))
        return {
            name: _without_margin(enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1))
            for name in book.sheet_names
        }
    except CalamineError as error:
        raise InvalidFile(f"{path}: cannot be read as a spreadsheet: {error}.") from None


def sheet_grid(path: Path, layout: Layout = TENSORS) -> Grid:
    sheets = read_sheets(path)
    tables = {name: rows for name, rows in sheets.items() if _find_header(rows, layout)}
    tables = tables or {name: rows for name, rows in sheets.items() if any(layout.is_data(cells) for _, cells in rows)}
    if len(tables) > 1:
        names = ", ".join(map(repr, tables))
        raise InvalidFile(f"{path}: the sheets {names} each hold a table. Save each as its own file, or join them.")
    rows = next(iter(tables.values()), [])
    header = _find_header(rows, layout)
    return Grid(header, lambda: _below(header, iter(rows), layout))
