"""Time in FElupe, which has none. The state variables are a model's history, and then the time at which it holds.

FElupe accepts state variables only when a solve converges. So a step to a clock's time has the right length after a
cut, and has no length when a converged state is evaluated again for its stress.
"""

from typing import Any

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import InvalidRequest
from dielastic.history import RELAXED


class Clock:
    """A key of a `Step`'s ramp, whose values are times in seconds. The material is at rest at 0."""

    def __init__(self) -> None:
        self.time: float | None = None

    def update(self, time: float) -> None:
        self.time = float(time)

    def checkpoint(self) -> float | None:
        return self.time

    def restore(self, checkpoint: float | None) -> None:
        self.time = checkpoint


def variable_count(history_size: int) -> int:
    return history_size + 1 if history_size else 0


def step_of(variables: Array | None, history_size: int, dt: float | None, clock: Clock) -> dict[str, Any]:
    """A model's arguments for the step from these state variables. A plot has none, and shows the relaxed material."""
    if variables is None or not history_size:
        return {}
    are_ours = np.shape(variables)[:1] == (variable_count(history_size),)
    if dt is None and clock.time is None:
        # The history follows, so that a later step in time starts from this relaxed state.
        return {"dt": RELAXED} if are_ours else {}
    if not are_ours:
        raise InvalidRequest(
            f"The material needs {variable_count(history_size)} state variables at each point, but their shape is "
            f"{np.shape(variables)}. In a sum, put this material first."
        )
    if clock.time is not None:
        if dt is not None:
            raise InvalidRequest("Give the material a dt or ramp its clock, not both.")
        reached = float(variables[-1].max())
        if not (dt := clock.time - reached) >= 0:
            raise InvalidRequest(f"The clock is at {clock.time:g} s, but the solid has already reached {reached:g} s.")
    return {"dt": dt, "history": np.moveaxis(variables[:-1], 0, -1)}


def variables_after(variables: Array, history: Array | None, dt: float | None, clock: Clock) -> Array:
    """A new array, since FElupe keeps the old one until the solve converges."""
    if history is None:
        return variables
    after = np.empty(variables.shape)
    after[:-1] = np.moveaxis(history, -1, 0)
    after[-1] = variables[-1] + (dt or 0) if clock.time is None else clock.time
    return after
