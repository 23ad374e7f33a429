"""The curves that a file holds, with an account of whatever else is in it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from dielastic.console import counted
from dielastic.errors import InvalidFile, InvalidRequest, brief
from dielastic.laboratory.account import Account
from dielastic.laboratory.blocks import Block, find_blocks, is_numeric, open_sheets
from dielastic.laboratory.choices import Choices
from dielastic.laboratory.headings import KEY, LATERALS, parse_spec, recognise
from dielastic.laboratory.series import Series, find_series, pair_columns, split_stacked
from dielastic.laboratory.specimen import Stated, stated_sizes
from dielastic.tables.columns import count_known
from dielastic.tables.curves import named_test
from dielastic.tables.grid import Row, text_of


def blocks_of(path: Path, choices: Choices, account: Account) -> tuple[list[Block], list[Stated]]:
    """The blocks of the chosen sheets, and the sizes that sheets with no points state."""
    spec = None if choices.columns is None else parse_spec(choices.columns)
    sheets = open_sheets(path)
    names = [sheet.name for sheet in sheets]
    if unknown := [name for name in choices.sheets if name not in names]:
        listed = ", ".join(brief(name) for name in names if name) or "none"
        raise InvalidRequest(f"--sheet: {path} has no sheet {brief(unknown[0])}. It has {listed}.")
    blocks: list[Block] = []
    shared: list[Stated] = []
    unread: list[Row] = []
    for sheet in sheets:
        if choices.sheets and sheet.name not in choices.sheets:
            with suppress(InvalidFile):
                others, rest = find_blocks(sheet, spec)
                shared += [] if others else stated_sizes(rest)
            continue
        found, rest = find_blocks(sheet, spec)
        blocks += found
        if not found:
            shared += stated_sizes(rest)
            unread = max(unread, rest, key=len)
            numeric = sum(is_numeric(cells) for _, cells in rest[:100]) > 2
            (account.warn if numeric else account.begin)(f"{sheet.place}: skipped, as no curve is recognised in it.")
        elif rest:
            numeric = any(is_numeric(cells) or text_of(cells[0])[:1].isdigit() for _, cells in rest[:100])
            (account.warn if numeric else account.begin)(f"{sheet.place}: after the points, {_skipped(rest)}")
    if not blocks:
        raise InvalidFile(f"{path}: {_why_no_curve(unread, spec is not None)}")
    return blocks, shared


def _skipped(rows: list[Row]) -> str:
    first = " ".join(map(text_of, rows[0][1])).strip()
    return f"skipped {counted(len(rows), 'row')} with no point, from row {rows[0][0]}: {brief(first)}."


def _why_no_curve(rows: list[Row], described: bool) -> str:
    start = next((at for at, (_, cells) in enumerate(rows[:1000]) if is_numeric(cells)), None)
    if start is None:
        return "it holds no rows of numbers."
    if any(count_known(cells) >= 9 for _, cells in rows[:start]):
        return "it is a table of tensors, which `dielastic train` reads as it is."
    number, cells = rows[start]
    first = f"Row {number} holds {brief(', '.join(map(text_of, cells)), 100)}."
    if described:
        return f"no rows have numbers in the columns that --columns names. {first}"
    headings = [text_of(cell) for cell in rows[start - 1][1]] if start else []
    unknown = [brief(each) for at, each in enumerate(headings[:12]) if each and not recognise(at, each).role]
    cause = "its headings do not name both a deformation and a load" if headings else "it has no header"
    return (
        f"{cause}{' (not recognised: ' + ', '.join(unknown) + ')' if unknown else ''}. {first} Name the columns in "
        "order, with their units, as in --columns '_,stretch,stress[kPa]' or --columns 'displacement[mm],force[N]'."
    )


def series_of(block: Block, choices: Choices, account: Account) -> Iterator[Series]:
    place = block.sheet.place
    pairs = pair_columns(block, named_test(choices.test or block.sheet.name))
    used = {column for pair in pairs for column in pair.values()}
    account.begin(f"{place}: {counted(len(block.numbers), 'row')} of numbers, from row {block.numbers[0]}.")
    if unused := [each for each in block.columns if each not in used and each.role != KEY and each.heading]:
        account.note(f"Not used: {', '.join(map(str, unused))}.")
    for column in unused:
        if not column.given and re.search(r"(?i)\b(k?v|[pn]f)\b", f"{column.heading} {column.unit}"):
            account.warn(f"{place}: {column} looks electric, and is not used. --columns can name it.")
    narrowings = [each for each in unused if each.across and each.role in LATERALS]
    if narrowings and named_test(choices.test or "") == "uniaxial" and "lateral" not in pairs[0]:
        account.warn(
            f"{place}: {narrowings[0]} is not used. A lateral stretch needs a column for each curve, "
            "which --columns can name."
        )
    if block.skipped:
        account.note(f"Among the points, {_skipped(block.skipped)}")
    for series in find_series(block, pairs):
        gaps = {slot: np.isnan(values) for slot, values in series.values.items()}
        given = [gaps[slot] for slot in gaps if slot.startswith(("deformation", "drive"))]
        measured = [gaps[slot] for slot in gaps if slot.startswith(("load", "response"))]
        lacking = np.any(given, axis=0) | np.all(measured, axis=0)
        complete = np.flatnonzero(~lacking)
        # What follows a short curve's last point is padding.
        after = np.arange(len(lacking)) > complete.max(initial=-1)
        half_filled = lacking & ~(after & np.all(measured, axis=0) & (len(pairs) > 1))
        if half_filled.any():
            account.warn(
                f"{place}: dropped {counted(int(half_filled.sum()), 'row')} with an empty cell"
                f"{''.join(f' of {brief(name)}' for name in series.names[:1])}, "
                f"from row {series.rows[half_filled.argmax()]}."
            )
        if len(complete):
            yield from split_stacked(_without_padding(series.select(complete), len(pairs) > 1, account))


def _without_padding(series: Series, side_by_side: bool, account: Account) -> Series:
    """Some machines fill the shorter columns with zeros, or with their last point."""
    values = np.column_stack([each for slot, each in series.values.items() if slot != "lateral"])
    differs = np.flatnonzero((values != values[-1]).any(axis=1))
    if not (side_by_side and len(differs)):
        return series
    zeros = not values[-1].any()
    end = differs[-1] + (1 if zeros else 2)
    if end < len(values):
        account.note(f"Dropped {counted(len(values) - end, 'row')} of padding, from row {series.rows[end]}.")
    return series.select(np.arange(end))
