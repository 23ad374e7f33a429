"""A model on a load path, and what `simulate` returns."""

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from dielastic.arrays import SHAPES, Array, Mask
from dielastic.experiments.continuation import Kind, Stop
from dielastic.experiments.evaluable import Bounded
from dielastic.experiments.journey import Journey, TimedEvent
from dielastic.experiments.legs import Legs
from dielastic.experiments.load_path import NAMES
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
    time: float = 0.0
    work_lost: float = 0.0


@dataclass(frozen=True)
class RangeExit:
    """The state `index` is the first of a run outside the calibration range, and breaks these bounds."""

    index: int
    bounds: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Simulation:
    """The states that a path reached. `energy` is e(F, d0), whatever was prescribed.

    `time` and `work_lost` count from the path's start. `cycle_losses` has the work lost in each whole cycle.
    """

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
    time: Array = field(default_factory=lambda: np.zeros(0))
    work_lost: Array = field(default_factory=lambda: np.zeros(0))
    cycle_losses: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def pull_in(self) -> CriticalPoint | None:
        """The first peak of e0, or where a film collapses under its voltage."""
        return next((each for each in self.limits if each.kind == "peak" and each.quantity.startswith("e0")), None)


def simulate(model: Bounded, path: Legs, max_solves: int | None = None) -> Simulation:
    journey = Journey(model, path, max_solves)
    reached = journey.run()
    tensors = _tensors(reached.rows)
    F, d0 = tensors["F"], tensors["d0"]
    result = model.evaluate(F, d0, **_as_it_stands(reached.history))
    exits = np.flatnonzero(np.diff(result.in_range.astype(int), prepend=1) < 0)
    broken = model.broken_bounds(F[exits], d0[exits], **_as_it_stands(reached.history[exits])) if len(exits) else {}
    points = [_critical_point(model, event) for event in journey.events]
    return Simulation(
        version=result.version,
        name=path.name,
        **tensors,
        energy=result.energy,
        in_range=result.in_range,
        stable=reached.stable,
        limits=tuple(each for each in points if each.kind != "instability"),
        instabilities=tuple(each for each in points if each.kind == "instability"),
        range_exits=tuple(
            RangeExit(int(index), tuple(name for name in broken if broken[name][at])) for at, index in enumerate(exits)
        ),
        stop=journey.stop,
        reason=journey.reason,
        time=reached.time,
        work_lost=reached.lost,
        cycle_losses=np.array(journey.cycle_losses),
    )


def _as_it_stands(history: Array) -> dict[str, Any]:
    """The keywords that evaluate a state with its own history."""
    return {"dt": 0, "history": history} if history.size else {}


def _tensors(rows: Array) -> dict[str, Array]:
    parts = (*unstack(rows[..., :12]), *unstack(rows[..., 12:]))
    return {name: each.copy() for name, each in zip(("F", "d0", "P", "e0"), parts, strict=True)}


def _critical_point(model: Bounded, timed: TimedEvent) -> CriticalPoint:
    event = timed.event
    result = model.evaluate(*unstack(event.row), **_as_it_stands(timed.history))
    return CriticalPoint(
        event.kind,
        NAMES[event.column],
        float(event.row[event.column]),
        event.index,
        **_tensors(event.row),
        energy=float(result.energy),
        in_range=bool(result.in_range),
        time=float(timed.time),
        work_lost=float(timed.lost),
    )


def as_message(value: Any) -> Any:
    """A simulation as the route's JSON, with its arrays left as they are."""
    if is_dataclass(value):
        return {each.name: as_message(getattr(value, each.name)) for each in fields(value)}
    return [as_message(each) for each in value] if isinstance(value, tuple) else value


def from_message(message: dict[str, Any]) -> Simulation:
    """Keys that a newer service adds are ignored. An older one knows no time."""
    still = [0.0] * len(message["F"])
    message = {"time": still, "work_lost": still, "cycle_losses": []} | message

    def point(given: dict[str, Any]) -> CriticalPoint:
        given = {"time": 0.0, "work_lost": 0.0} | given
        tensors: dict[str, Any] = {name: np.array(given[name], float) for name in ("F", "d0", "P", "e0")}
        return CriticalPoint(**{each.name: given[each.name] for each in fields(CriticalPoint)} | tensors)

    values = {each.name: message[each.name] for each in fields(Simulation)}
    values |= {key: np.array(message[key], float).reshape(-1, *SHAPES[key]) for key in ("F", "d0", "P", "e0", "energy")}
    values |= {key: np.array(message[key], float) for key in ("time", "work_lost", "cycle_losses")}
    values |= {key: np.array(message[key], bool) for key in ("in_range", "stable")}
    values |= {key: tuple(map(point, message[key])) for key in ("limits", "instabilities")}
    values["range_exits"] = tuple(RangeExit(each["index"], tuple(each["bounds"])) for each in message["range_exits"])
    return Simulation(**values)
