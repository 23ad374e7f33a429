"""Paths of several legs, which may take time and go in cycles."""

import math
from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import InvalidRequest, TooLarge, brief
from dielastic.experiments.law import REST
from dielastic.experiments.load_path import (
    MAX_STATES,
    Controls,
    LoadPath,
    check_volume,
    pop_count,
    read_controls,
    read_items,
    split_legs,
)
from dielastic.history import LONGEST, SHORTEST

MAX_SWEEPS = 20_000


@dataclass(frozen=True)
class Leg:
    """An end that is NaN lies where the leg finds that control. A leg with no `time` is fully relaxed."""

    line: LoadPath
    time: float | None
    cycles: int

    @property
    def sweeps(self) -> int:
        """A sweep runs one way along the line."""
        return 2 * self.cycles or 1


@dataclass(frozen=True)
class Legs:
    name: str
    legs: tuple[Leg, ...]

    @property
    def states(self) -> int:
        """At most, since a sweep that starts where the last one ended does not repeat that state."""
        return sum(leg.sweeps * leg.line.states for leg in self.legs)

    @property
    def is_timed(self) -> bool:
        return self.legs[-1].time is not None


def parse_legs(spec: str, max_states: int = MAX_STATES, max_sweeps: int = MAX_SWEEPS) -> Legs:
    texts, name, states = split_legs(spec), spec, 100
    legs: list[Leg] = []
    for number, text in enumerate(texts, 1):
        where = f"path {brief(spec)}" + (f", leg {number}" if len(texts) > 1 else "")
        preset, given = read_items(text, where)
        name, counted = given.pop("name", name), "states" in given
        states, cycles = pop_count(given, "states", states, where), pop_count(given, "cycles", 0, where)
        time = _read_time(given.pop("time", None), where)
        if time is None and legs and legs[-1].time is not None:
            raise InvalidRequest(f"{where}: it follows a leg with a time, so it needs time= too. 0 is an instant.")
        named = read_controls(preset, where) | read_controls(given, where, open_ends=True)
        free, ends = _continued(legs[-1] if legs else None, named)
        moves = any(first != last and not math.isnan(last) for _, (first, last) in named.values())
        if cycles and not moves:
            raise InvalidRequest(f"{where}: cycles needs a ramp to go along, such as F11=1:2.")
        count = states if moves or time or counted or len(texts) == 1 else 1
        line = LoadPath(name, tuple(ends[:, 0].tolist()), tuple(ends[:, 1].tolist()), free, count)
        legs.append(Leg(line, time, cycles))
        _check_size(Legs(name, tuple(legs)), max_states, max_sweeps, f"path {brief(spec)}")
        check_volume(np.where(np.isnan(ends), REST[:, None], ends), free, count, where)
    return Legs(name, tuple(legs))


def _continued(last: Leg | None, named: Controls) -> tuple[tuple[int, ...], Array]:
    """The free components and the ends of all twelve controls, with what is not named left as it was."""
    was_free = last.line.free if last else ()
    left = (last.line.start if last.cycles else last.line.end) if last else REST
    free = tuple(index for index in range(12) if (named[index][0] if index in named else index in was_free))
    here = np.array([left[i] if (i in free) == (i in was_free) else np.nan for i in range(12)])
    ends = np.array([named[index][1] if index in named else (np.nan, np.nan) for index in range(12)])
    return free, np.where(np.isnan(ends), here[:, None], ends)


def _read_time(text: str | None, where: str) -> float | None:
    if text is None:
        return None
    try:
        time = float(text)
    except ValueError:
        time = math.nan
    if not (time == 0 or SHORTEST <= time <= LONGEST):
        raise InvalidRequest(
            f"{where}: time is the leg's duration in seconds, 0 or from {SHORTEST:g} to {LONGEST:g}, not {brief(text)}."
        )
    return abs(time)


def _check_size(path: Legs, max_states: int, max_sweeps: int, where: str) -> None:
    if (sweeps := sum(leg.sweeps for leg in path.legs)) > max_sweeps:
        raise TooLarge(f"{where}: it has {sweeps} legs and half cycles, and the limit is {max_sweeps}. Ask for fewer.")
    if path.states > max_states:
        raise TooLarge(f"{where}: it has {path.states} states, and the limit is {max_states}. Ask for fewer.")
