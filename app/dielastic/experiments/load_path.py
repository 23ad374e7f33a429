"""Load paths: straight lines in twelve controls. Each is a component of (F, d0), or its conjugate in (P, e0)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import InvalidRequest, brief
from dielastic.experiments.law import REST
from dielastic.tables.columns import GROUPS, identify
from dielastic.tensors import determinant, unstack

PRESETS = {
    "uniaxial": "F11=0.5:1.5,P22=0,P33=0",
    "biaxial": "F11=0.75:1.5,F22=0.75:1.5,P33=0",
    "shear": "F12=-0.5:0.5",
    "mixed": "F11=0.5:1.5,F12=-0.4:0.4,P22=0,P33=0",
    "field": "d0_3=0:2,P11=0,P22=0,P33=0",
}
# The 24 numbers of a row.
NAMES = GROUPS["F"] + GROUPS["d0"] + GROUPS["P"] + GROUPS["e0"]
MAX_STATES = 10**6
MAX_LENGTH = 2000
_SETTINGS = ("states", "name", "time", "cycles")

# For each component that is named: whether it is its conjugate that is given, and the range.
Controls = dict[int, tuple[bool, tuple[float, float]]]


@dataclass(frozen=True)
class LoadPath:
    """`free` lists the components of (F, d0) that are solved for. There `start` and `end` are those of (P, e0)."""

    name: str
    start: tuple[float, ...]
    end: tuple[float, ...]
    free: tuple[int, ...]
    states: int

    def targets(self) -> Array:
        return np.linspace(self.start, self.end, self.states)


class Named(Protocol):
    @property
    def name(self) -> str: ...


def distinct_names(paths: Sequence[Named]) -> list[str]:
    names = [path.name for path in paths]
    return [name if names.count(name) == 1 else f"{name}-{index + 1}" for index, name in enumerate(names)]


def assignments(texts: Iterable[str], where: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InvalidRequest(f"{where}: {brief(text)} is not of the form NAME=VALUE.")
        if name in pairs:
            raise InvalidRequest(f"{where}: {brief(name)} is given twice.")
        pairs[name] = value
    return pairs


def parse_range(text: str) -> tuple[float, float]:
    """FROM:TO, or one number for both."""
    first, colon, last = text.partition(":")
    ends = float(first), float(last if colon else first)
    if not math.isfinite(ends[1] - ends[0]):
        raise ValueError("needs finite numbers")
    return ends


def parse_path(spec: str, name: str | None = None) -> LoadPath:
    """One line with no time: a preset, NAME=VALUE items, or a preset and the items that change it."""
    first, *more = split_legs(spec)
    preset, given = read_items(first, where := f"path {brief(spec)}")
    if more or "time" in given or "cycles" in given:
        raise InvalidRequest(
            f"{where}: legs, time and cycles are for simulate. A reference material is elastic, "
            "so give each leg as a path of its own."
        )
    label, states = given.pop("name", name or spec), pop_count(given, "states", 100, where)
    controls = read_controls(preset, where) | read_controls(given, where)
    free = tuple(sorted(index for index, (held, _) in controls.items() if held))
    ends = np.array([controls[index][1] if index in controls else (REST[index],) * 2 for index in range(12)])
    check_volume(ends, free, states, where)
    return LoadPath(label, tuple(ends[:, 0].tolist()), tuple(ends[:, 1].tolist()), free, states)


def split_legs(spec: str) -> list[str]:
    """A semicolon in a name belongs to it, unless a leg follows."""
    if not isinstance(spec, str) or len(spec) > MAX_LENGTH:
        raise InvalidRequest(f"A path is a text of at most {MAX_LENGTH} characters, such as F11=1:2,P22=0,P33=0.")
    first, *others = spec.split(";")
    legs = [first]
    for text in others:
        key, equals, _ = (each.strip() for each in text.split(",")[0].partition("="))
        is_leg = equals and (key in _SETTINGS or identify(key)[0] in NAMES)
        if not is_leg and legs[-1].split(",")[-1].partition("=")[0].strip() == "name":
            legs[-1] += f";{text}"
        else:
            legs.append(text)
    return legs


def read_items(text: str, where: str) -> tuple[dict[str, str], dict[str, str]]:
    """Those of the preset, if there is one, and the others."""
    items = [item.strip() for item in text.split(",")]
    if "=" not in items[0] and items[0] not in PRESETS:
        raise InvalidRequest(f"{where}: unknown path. Choose from {', '.join(PRESETS)}, or write it as F11=0.5:1.5,…")
    preset = PRESETS[items.pop(0)].split(",") if items[0] in PRESETS else []
    return assignments(preset, where), assignments(items, where)


def pop_count(items: dict[str, str], key: str, default: int, where: str) -> int:
    if (text := items.pop(key, None)) is None:
        return default
    if not (text.isdecimal() and 1 <= int(text) <= MAX_STATES):
        raise InvalidRequest(f"{where}: {key} must be a whole number from 1 to {MAX_STATES}.")
    return int(text)


@np.errstate(all="ignore")
def check_volume(ends: Array, free: tuple[int, ...], states: int, where: str) -> None:
    F = np.where(np.isin(np.arange(12), free), REST, ends.T)[:, :9]
    shares = np.linspace(0, 1, states)[:, None]
    for block in np.split(shares, range(2**14, states, 2**14)):
        if (determinant(unstack((1 - block) * F[0] + block * F[1])[0]) <= 0).any():
            raise InvalidRequest(f"{where}: det F ≤ 0 along it. Every stretch must stay positive.")


def read_controls(items: dict[str, str], where: str, open_ends: bool = False) -> Controls:
    """With `open_ends`, `:TO` starts where the component is, and `:` stays there. Such an end is NaN."""
    controls: Controls = {}
    for key, value in items.items():
        name, unit = identify(key)
        if name not in NAMES:
            raise InvalidRequest(
                f"{where}: unknown {brief(key)}. Use F11 … F33, P11 … P33, d0_1 … d0_3, e0_1 … e0_3, "
                f"{', '.join(_SETTINGS)}."
            )
        if unit:
            raise InvalidRequest(f"{where}: {brief(key)} has a unit. Give {name} alone, in the material's units.")
        try:
            if open_ends and value.startswith(":"):
                ends = math.nan, parse_range(f"0{value}")[1] if value[1:] else math.nan
            else:
                ends = parse_range(value)
        except ValueError:
            raise InvalidRequest(f"{where}: {key} needs a number or FROM:TO, not {brief(value)}.") from None
        held, index = divmod(NAMES.index(name), 12)
        if index in controls:
            raise InvalidRequest(f"{where}: {NAMES[index]} is fixed twice. Give it or {NAMES[index + 12]}, not both.")
        controls[index] = bool(held), ends
    return controls
