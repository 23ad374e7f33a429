"""Load paths: straight lines in (F, d0), with chosen stress components held at zero."""

import math
from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import InvalidRequest, brief
from dielastic.tables.columns import GROUPS, identify
from dielastic_training.materials.tensors import stack, unstack
from dielastic_training.options import assignments

PRESETS = {
    "uniaxial": "F11=0.5:1.5,P22=0,P33=0",
    "biaxial": "F11=0.75:1.5,F22=0.75:1.5,P33=0",
    "shear": "F12=-0.5:0.5",
    "mixed": "F11=0.5:1.5,F12=-0.4:0.4,P22=0,P33=0",
    "field": "d0_3=0:2,P11=0,P22=0,P33=0",
}
REST = stack(np.eye(3), np.zeros(3))

_STATE = GROUPS["F"] + GROUPS["d0"]


@dataclass(frozen=True)
class LoadPath:
    """`free` lists the components of F that are solved for, so that the same components of P are zero."""

    name: str
    start: tuple[float, ...]
    end: tuple[float, ...]
    free: tuple[int, ...]
    states: int

    def targets(self) -> Array:
        return np.linspace(self.start, self.end, self.states)


def parse_range(text: str) -> tuple[float, float]:
    """FROM:TO, or one number for both."""
    first, colon, last = text.partition(":")
    ends = float(first), float(last if colon else first)
    if not all(map(math.isfinite, ends)):
        raise ValueError("needs finite numbers")
    return ends


def parse_path(spec: str, name: str | None = None) -> LoadPath:
    """A preset, NAME=VALUE items, or a preset and the items that change it."""
    where, items = f"--path {brief(spec)}", [item.strip() for item in spec.split(",")]
    if "=" not in items[0] and items[0] not in PRESETS:
        raise InvalidRequest(f"{where}: unknown path. Choose from {', '.join(PRESETS)}, or write it as F11=0.5:1.5,…")
    preset = PRESETS[items.pop(0)].split(",") if items[0] in PRESETS else []
    given = assignments(items, where)
    label, states = given.pop("name", name or spec), given.pop("states", "100")
    if not (states.isdecimal() and 1 <= int(states) <= 10**6):
        raise InvalidRequest(f"{where}: states must be a whole number from 1 to 1000000.")

    components = _components(assignments(preset, where), where) | _components(given, where)
    ends = np.array([components.get(index) or (REST[index],) * 2 for index in range(12)])
    free = tuple(sorted(index for index, each in components.items() if each is None))
    path = LoadPath(label, tuple(ends[:, 0].tolist()), tuple(ends[:, 1].tolist()), free, int(states))
    if (np.linalg.det(unstack(path.targets())[0]) <= 0).any():
        raise InvalidRequest(f"{where}: det F ≤ 0 along it. Every stretch must stay positive.")
    return path


def _components(items: dict[str, str], where: str) -> dict[int, tuple[float, float] | None]:
    """The range of each component that is named, or None where its stress is held."""
    components: dict[int, tuple[float, float] | None] = {}
    for key, value in items.items():
        name = identify(key)[0]
        if name not in _STATE + GROUPS["P"]:
            raise InvalidRequest(f"{where}: unknown {brief(key)}. Use F11 … F33, d0_1 … d0_3, P11 … P33, states, name.")
        try:
            ends = parse_range(value)
        except ValueError:
            raise InvalidRequest(f"{where}: {key} needs a number or FROM:TO, not {brief(value)}.") from None
        held = name in GROUPS["P"]
        index = (GROUPS["P"] if held else _STATE).index(name)
        if held and any(ends):
            raise InvalidRequest(f"{where}: {key} can only be held at 0.")
        if index in components:
            raise InvalidRequest(f"{where}: {_STATE[index]} is fixed twice. Give it or its stress, not both.")
        components[index] = None if held else ends
    return components
