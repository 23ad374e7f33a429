"""A table's column of time. An elastic model only carries it along, so it stays text until it is used."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.errors import InvalidFile, brief
from dielastic.tables.columns import NO_UNIT, identify, plain
from dielastic.tables.gaps import is_gap
from dielastic.tables.numbers import Notation

_SECONDS = {
    spelling: size
    for size, spellings in {
        1e-6: "us µs μs",
        1e-3: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds sek sekunden secondes seg segundos secondi 秒 초 с",
        60.0: "min mins minute minutes minuten minutos minuti 分 分钟 мин",
        3600.0: "h hr hrs hour hours std stunden heures horas",
        86400.0: "d day days",
    }.items()
    for spelling in spellings.split()
}


def seconds_in(unit: str) -> float | None:
    return 1.0 if unit in NO_UNIT else _SECONDS.get(unit.lower().rstrip("."))


def _unit_of_time(heading: str) -> str | None:
    name, unit = identify(heading, lambda text: "time" if plain(text) == "time" or text.strip() == "t" else None)
    return unit if name else None


def time_heading(texts: Mapping[str, Sequence[str]]) -> str | None:
    return next((heading for heading in texts if _unit_of_time(heading) is not None), None)


def times_in(source: Path, rows: Indices, texts: Mapping[str, Sequence[str]]) -> Array | None:
    """In seconds, and NaN in an empty cell. `texts` holds the columns that the table carries along."""
    if (heading := time_heading(texts)) is None:
        return None
    if (size := seconds_in(_unit_of_time(heading) or "")) is None:
        raise InvalidFile(f"{source}: the column {brief(heading)} has no known unit of time. Use s, ms, min or h.")
    notation, times = Notation([], texts[heading]), np.full(len(rows), np.nan)
    for at, cell in enumerate(texts[heading]):
        try:
            times[at] = np.nan if is_gap(cell) else size * notation.read(cell)
        except ValueError as cause:
            raise InvalidFile(f"{source}: row {rows[at]}, column time: {brief(cell)} {cause}.") from None
    return times


def check_order(source: Path, rows: Indices, times: Array) -> None:
    """Of one curve or path."""
    if np.isnan(times).any():
        raise InvalidFile(f"{source}: row {rows[np.isnan(times)][0]} has no time, and others of its path have one.")
    before = np.append(0, times[:-1])
    if len(back := np.flatnonzero(times < before)):
        raise InvalidFile(
            f"{source}: row {rows[back[0]]}: the time goes from {before[back[0]]:g} to {times[back[0]]:g}. It starts "
            "at 0 and never runs backwards within a path, so give each test a name of its own in a column `path`."
        )
