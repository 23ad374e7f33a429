"""What a way to fit is, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dielastic.arrays import Array
from dielastic_training.data.folds import LeftOut
from dielastic_training.data.observations import Observations
from dielastic_training.data.task import Task
from dielastic_training.energy.network import Network


@dataclass(frozen=True)
class Fitted:
    network: Network
    method: str  # For the card.
    task: Task  # As it was fitted: a way may correct the curves, or find that the volume changes.
    left_out: LeftOut | None = None
    remarks: list[str] = field(default_factory=list)  # Warnings that only this way can give.
    # What the data leaves open: the least and the largest change of some responses, or other fits that are as good.
    band: Callable[[Observations], Array] | None = None
    rivals: Sequence[Network] = ()
    losses: Sequence[list[float]] = ()  # Of each seeded start, step by step.
    chosen: int = 0


@dataclass(frozen=True)
class Way:
    name: str
    suits: Callable[[Task], bool]
    fit: Callable[[Task], Fitted]
    # With an error below this, and no part of the data fitted poorly, no later way is tried.
    close_enough: float
