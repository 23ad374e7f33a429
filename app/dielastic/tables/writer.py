"""Writing a table as CSV with every digit, or as .npz."""

import zipfile
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from dielastic.arrays import Array
from dielastic.errors import InvalidFile
from dielastic.files import check_writable, replacing
from dielastic.tables.columns import GROUPS
from dielastic.tables.numbers import is_number

_BLOCK_ROWS = 20_000


def check_table_path(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InvalidFile(f"{path}: tables are written as .csv or .npz.")


def write_table(path: Path, numbers: Mapping[str, Array], texts: Mapping[str, Sequence[str]]) -> None:
    """`numbers` holds the tensors F, d0, P, e0 and orientation, and single columns such as energy."""
    check_table_path(path)
    with replacing(path) as stream:
        if path.suffix.lower() == ".npz":
            arrays: dict[str, Any] = {name: np.array(column, dtype=str) for name, column in texts.items()}
            _write_npz(stream, arrays | dict(numbers))
            return
        headings = [heading for name in numbers for heading in GROUPS.get(name, [name])] + list(texts)
        stream.write(b",".join(map(text_cell, headings)) + b"\n")
        for start in range(0, len(numbers["F"]), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            values = np.hstack([each[block].reshape(len(each[block]), -1) for each in numbers.values()], dtype=float)
            # orjson prints the shortest exact digits, twenty times faster than repr.
            lines = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].split(b"],[")
            rows = zip(lines, *(map(text_cell, column[block]) for column in texts.values()), strict=True)
            stream.write(b"\n".join(map(b",".join, rows)) + b"\n")


def _write_npz(stream: Any, arrays: Mapping[str, Any]) -> None:
    # numpy.savez takes names as keywords, so a column called "file" would break it.
    with zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name.replace('/', '_')}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


@lru_cache(1024)
def text_cell(text: str) -> bytes:
    if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_number(text):
        text = "'" + text  # A spreadsheet would run it as a formula.
    if any(mark in text for mark in ',;"\n\r\t'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
