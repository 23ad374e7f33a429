"""What an experiment needs of a model. The engine runs experiments, so they cannot import it."""

from typing import Protocol

from numpy.typing import ArrayLike

from dielastic.arrays import Mask
from dielastic.card import Card
from dielastic.results import Result


class Evaluable(Protocol):
    card: Card

    def evaluate(
        self,
        F: ArrayLike,
        d0: ArrayLike | None = None,
        tangent: bool = False,
        *,
        dt: float | None = None,
        history: ArrayLike | None = None,
    ) -> Result: ...


class Bounded(Evaluable, Protocol):
    def broken_bounds(
        self, F: ArrayLike, d0: ArrayLike | None = None, *, dt: float | None = None, history: ArrayLike | None = None
    ) -> dict[str, Mask]: ...
