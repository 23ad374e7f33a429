"""Which columns and rows of a block make one curve."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.errors import InvalidFile
from dielastic.laboratory.blocks import Block
from dielastic.laboratory.headings import DEFORMATIONS, DRIVES, KEY, LATERALS, LOADS, RESPONSES, Column, suggestion

Roles = dict[str, Column]  # Of deformation, load, deformation_2, load_2, lateral, drive and response.


@dataclass(frozen=True)
class Series:
    """One curve in the file's own numbers."""

    block: Block
    names: tuple[str, ...]  # What tells it from the block's other curves.
    columns: Roles
    rows: Indices
    values: dict[str, Array]

    def select(self, chosen: Indices, *names: str) -> "Series":
        values = {slot: each[chosen] for slot, each in self.values.items()}
        return replace(self, names=(*self.names, *names), rows=self.rows[chosen], values=values)


def _best(columns: list[Column], roles: tuple[str, ...]) -> list[Column]:
    return next(filter(None, ([each for each in columns if each.role == role] for role in roles)), [])


def pair_columns(block: Block, test: str | None) -> list[Roles]:
    columns = block.columns
    loads = _best(columns, LOADS)
    laterals = []
    if test in (None, "uniaxial", "simple-shear") and not any(each.across for each in loads):
        laterals = _best([each for each in columns if _measures_the_width(each)], LATERALS)
        columns = [each for each in columns if not each.across]
    deformations = _best(columns, DEFORMATIONS)
    slots = {"deformation": deformations, "load": loads}
    if test in ("biaxial", "equibiaxial", "pure-shear"):
        slots = _directions(block, "deformation", deformations, test) | _directions(block, "load", loads, test)
    slots |= {"drive": _best(columns, DRIVES), "response": _best(columns, RESPONSES)}
    deformations, measured = slots["deformation"], slots["load"] or slots["response"]
    if test == "biaxial" and not slots["deformation_2"]:
        raise InvalidFile(
            f"{block.sheet.place}: a biaxial test needs both stretches. Name them, as in "
            "--columns 'stretch,stretch_2,stress[MPa],stress_2[MPa]', or give --test equibiaxial."
        )
    if 1 < len(deformations) < len(measured) and deformations[0].position < measured[0].position:
        before = [[each for each in deformations if each.position < load.position][-1] for load in measured]
        slots["deformation"] = before if set(before) == set(deformations) else deformations
    for slot, found in slots.items():
        shared = len(found) == 1 and len(deformations) == 1 and slot != "load_2"
        if (found or slot == "deformation") and len(found) != len(measured) and not shared:
            raise InvalidFile(
                f"{block.sheet.place}: it is not clear which of {', '.join(map(str, found + measured))} belong "
                f"together. Skip the spare ones with _ in {suggestion(block.columns)}."
            )
    if test != "simple-shear" and len(laterals) == len(measured):
        slots["lateral"] = laterals
    return [{slot: found[at % len(found)] for slot, found in slots.items() if found} for at in range(len(measured))]


def _measures_the_width(column: Column) -> bool:
    """A travel across the specimen may be that of anything, so it counts only if --columns names it."""
    return column.role == "width" or (column.across and (column.given or column.role != "displacement"))


def _directions(block: Block, slot: str, found: list[Column], test: str) -> dict[str, list[Column]]:
    if len(found) == 2 and not any(each.across for each in found):
        numbered = [not each.given and bool(re.search(r"(?<![\d.])2\W*$", each.name)) for each in found]
        if test == "biaxial":
            first, second = found[::-1] if numbered[0] else found
            return {slot: [first], f"{slot}_2": [second]}
        if test == "pure-shear" and slot == "load" and numbered[1]:
            raise InvalidFile(
                f"{block.sheet.place}: {found[1]} could be a second specimen, or the second direction. For a specimen "
                f"give {suggestion(block.columns)}, and for the direction "
                f"{suggestion(block.columns, replace(found[1], across=True))}."
            )
    return {slot: [each for each in found if not each.across], f"{slot}_2": [each for each in found if each.across]}


def find_series(block: Block, pairs: list[Roles]) -> Iterator[Series]:
    rows, values = block.read({column for pair in pairs for column in pair.values()})
    keys = [each for each in block.columns if each.role == KEY]
    for pair, names in zip(pairs, _names(block, pairs), strict=True):
        whole = Series(block, names, pair, rows, {slot: values[column.position] for slot, column in pair.items()})
        own = [keys[pairs.index(pair)]] if len(keys) == len(pairs) > 1 else keys
        groups = _groups([block.texts(key) for key in own], [key.name for key in own])
        yield from (whole.select(chosen, *key) for key, chosen in groups) if groups else [whole]


def _names(block: Block, pairs: list[Roles]) -> list[tuple[str, ...]]:
    if len(pairs) == 1:
        return [()]
    measured = [pair.get("load") or pair["response"] for pair in pairs]
    over = [block.labels.get(each.position, "") for each in measured]
    own = [each.name for each in measured]
    differing = [names for names in (over, own) if len(set(names)) > 1]
    return list(zip(*differing, strict=True)) or [(f"column {each.position + 1}",) for each in measured]


def _groups(keys: list[list[str]], headings: list[str]) -> list[tuple[list[str], Indices]]:
    """The rows of each value of the keys. A key may be written only on its first row."""
    parts = []
    for texts, heading in zip(keys, headings, strict=True):
        if 2 * len(set(texts)) > len(texts) + 2:  # It counts the points, as "Sample" does in a recorder.
            continue
        last = ""
        parts.append([(last := (f"{heading} {text}".strip() if text.isdigit() else text) or last) for text in texts])
    members: dict[tuple[str, ...], list[int]] = {}
    for at, key in enumerate(zip(*parts, strict=True)):
        members.setdefault(key, []).append(at)
    return [(list(key), np.array(chosen, dtype=np.intp)) for key, chosen in members.items()]


def split_stacked(series: Series) -> list[Series]:
    """Curves that follow each other with no key: the deformation jumps back to its start, or the voltage steps."""
    x, drive = series.values["deformation"], series.values.get("drive")
    if len(x) < 6 or "deformation_2" in series.values:
        return [series]
    steps, away = np.abs(np.diff(x)), np.abs(x - x[0])
    restarts = (away[1:] < 0.25 * away[:-1]) & (away[:-1] > 0.25 * away.max())
    restarts[1:] &= steps[1:] > 1.5 * steps[:-1]  # An unloading comes back in steps like its others.
    cuts = [np.flatnonzero(restarts) + 1]
    if drive is not None:
        cuts.insert(0, np.union1d(cuts[0], np.flatnonzero(np.diff(drive)) + 1))
    for cut in cuts:
        parts = list(pairwise([0, *cut, len(x)]))
        if len(cut) and all(end - start >= 3 and np.ptp(x[start:end]) > 0.1 * np.ptp(x) for start, end in parts):
            return [series.select(np.arange(start, end), f"from row {series.rows[start]}") for start, end in parts]
    return [series]
