"""Load paths: straight lines in twelve controls. Each is a component of (F, d0), or its conjugate in (P, e0)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import InvalidRequest, TooLarge, brief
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


def distinct_names(paths: Sequence[LoadPath]) -> list[str]:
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


def parse_path(spec: str, name: str | None = None, max_states: int = MAX_STATES) -> LoadPath:
    """A preset, NAME=VALUE items, or a preset and the items that change it."""
    if not isinstance(spec, str) or len(spec) > MAX_LENGTH:
        raise InvalidRequest(f"A path is a text of at most {MAX_LENGTH} characters, such as F11=1:2,P22=0,P33=0.")
    where, items = f"path {brief(spec)}", [item.strip() for item in spec.split(",")]
    if "=" not in items[0] and items[0] not in PRESETS:
        raise InvalidRequest(f"{where}: unknown path. Choose from {', '.join(PRESETS)}, or write it as F11=0.5:1.5,…")
    preset = PRESETS[items.pop(0)].split(",") if items[0] in PRESETS else []
    given = assignments(items, where)
    label, states = given.pop("name", name or spec), given.pop("states", "100")
    if not (states.isdecimal() and 1 <= int(states) <= MAX_STATES):
        raise InvalidRequest(f"{where}: states must be a whole number from 1 to {MAX_STATES}.")
    if int(states) > max_states:
        raise TooLarge(f"{where}: it has {states} states, and the limit is {max_states}. Ask for fewer.")

    controls = _controls(assignments(preset, where), where) | _controls(given, where)
    free = tuple(sorted(index for index, (held, _) in controls.items() if held))
    ends = np.array([controls[index][1] if index in controls else (REST[index],) * 2 for index in range(12)])
    _check_volume(ends, free, int(states), where)
    return LoadPath(label, tuple(ends[:, 0].tolist()), tuple(ends[:, 1].tolist()), free, int(states))


@np.errstate(all="ignore")
def _check_volume(ends: Array, free: tuple[int, ...], states: int, where: str) -> None:
    F = np.where(np.isin(np.arange(12), free), REST, ends.T)[:, :9]
    shares = np.linspace(0, 1, states)[:, None]
    for block in np.split(shares, range(2**14, states, 2**14)):
        if (determinant(unstack((1 - block) * F[0] + block * F[1])[0]) <= 0).any():
            raise InvalidRequest(f"{where}: det F ≤ 0 along it. Every stretch must stay positive.")


def _controls(items: dict[str, str], where: str) -> dict[int, tuple[bool, tuple[float, float]]]:
    """For each component that is named: whether it is its conjugate that is given, and the range."""
    controls: dict[int, tuple[bool, tuple[float, float]]] = {}
    for key, value in items.items():
        name, unit = identify(key)
        if name not in NAMES:
            raise InvalidRequest(
                f"{where}: unknown {brief(key)}. Use F11 … F33, P11 … P33, d0_1 … d0_3, e0_1 … e0_3, states, name."
            )
        if unit:
            raise InvalidRequest(f"{where}: {brief(key)} has a unit. Give {name} alone, in the material's units.")
        try:
            ends = parse_range(value)
        except ValueError:
            raise InvalidRequest(f"{where}: {key} needs a number or FROM:TO, not {brief(value)}.") from None
        held, index = divmod(NAMES.index(name), 12)
        if index in controls:
            raise InvalidRequest(f"{where}: {NAMES[index]} is fixed twice. Give it or {NAMES[index + 12]}, not both.")
        controls[index] = bool(held), ends
    return controls
