"""A model on a load path, and what `simulate` returns."""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from dielastic.arrays import SHAPES, Array, Mask
from dielastic.experiments.continuation import Event, Kind, Stop, Walk
from dielastic.experiments.evaluable import Bounded
from dielastic.experiments.law import Law
from dielastic.experiments.load_path import NAMES, LoadPath
from dielastic.tensors import unstack


@dataclass(frozen=True, eq=False)
class CriticalPoint:
    """A state between those of the path, after the first `index` of them. There `quantity` has `value`."""

    kind: Kind
    quantity: str
    value: float
    index: int
    F: Array
    d0: Array
    P: Array
    e0: Array
    energy: float
    in_range: bool


@dataclass(frozen=True)
class RangeExit:
    """The state `index` is the first of a run outside the calibration range, and breaks these bounds."""

    index: int
    bounds: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Simulation:
    """The states that a path reached. `energy` is e(F, d0), whatever was prescribed."""

    version: str
    name: str
    F: Array
    d0: Array
    P: Array
    e0: Array
    energy: Array
    in_range: Mask
    stable: Mask
    limits: tuple[CriticalPoint, ...]
    instabilities: tuple[CriticalPoint, ...]
    range_exits: tuple[RangeExit, ...]
    stop: Stop
    reason: str

    @property
    def pull_in(self) -> CriticalPoint | None:
        """The first peak of e0."""
        return next((each for each in self.limits if each.kind == "peak" and each.quantity.startswith("e0")), None)


def simulate(model: Bounded, path: LoadPath) -> Simulation:
    walk = Walk(Law.of(model), path)
    blocks = [(np.empty((0, 24)), np.empty(0, bool)), *walk]
    rows, stable = (np.concatenate(each) for each in zip(*blocks, strict=True))
    tensors = _tensors(rows)
    result = model.evaluate(tensors["F"], tensors["d0"])
    exits = np.flatnonzero(np.diff(result.in_range.astype(int), prepend=1) < 0)
    broken = model.broken_bounds(tensors["F"][exits], tensors["d0"][exits]) if len(exits) else {}
    points = [_critical_point(model, event) for event in walk.events]
    return Simulation(
        version=result.version,
        name=path.name,
        **tensors,
        energy=result.energy,
        in_range=result.in_range,
        stable=stable,
        limits=tuple(each for each in points if each.kind != "instability"),
        instabilities=tuple(each for each in points if each.kind == "instability"),
        range_exits=tuple(
            RangeExit(int(index), tuple(name for name in broken if broken[name][at])) for at, index in enumerate(exits)
        ),
        stop=walk.stop,
        reason=walk.reason,
    )


def _tensors(rows: Array) -> dict[str, Array]:
    parts = (*unstack(rows[..., :12]), *unstack(rows[..., 12:]))
    return {name: each.copy() for name, each in zip(("F", "d0", "P", "e0"), parts, strict=True)}


def _critical_point(model: Bounded, event: Event) -> CriticalPoint:
    result = model.evaluate(*unstack(event.row))
    return CriticalPoint(
        event.kind,
        NAMES[event.column],
        float(event.row[event.column]),
        event.index,
        **_tensors(event.row),
        energy=float(result.energy),
        in_range=bool(result.in_range),
    )


def as_message(value: Any) -> Any:
    """A simulation as the route's JSON, with its arrays left as they are."""
    if is_dataclass(value):
        return {each.name: as_message(getattr(value, each.name)) for each in fields(value)}
    return [as_message(each) for each in value] if isinstance(value, tuple) else value


def from_message(message: dict[str, Any]) -> Simulation:
    """Keys that a newer service adds are ignored."""

    def point(given: dict[str, Any]) -> CriticalPoint:
        tensors: dict[str, Any] = {name: np.array(given[name], float) for name in ("F", "d0", "P", "e0")}
        return CriticalPoint(**{each.name: given[each.name] for each in fields(CriticalPoint)} | tensors)

    values = {each.name: message[each.name] for each in fields(Simulation)}
    values |= {key: np.array(message[key], float).reshape(-1, *SHAPES[key]) for key in ("F", "d0", "P", "e0", "energy")}
    values |= {key: np.array(message[key], bool) for key in ("in_range", "stable")}
    values |= {key: tuple(map(point, message[key])) for key in ("limits", "instabilities")}
    values["range_exits"] = tuple(RangeExit(each["index"], tuple(each["bounds"])) for each in message["range_exits"])
    return Simulation(**values)
