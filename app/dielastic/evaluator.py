"""The two methods that a model has, whether it runs in this process or in a service."""

from abc import ABC, abstractmethod
from typing import Any, Literal

from numpy.typing import ArrayLike, NDArray

from dielastic.arrays import SHAPES
from dielastic.card import Card
from dielastic.results import FieldResult, Result
from dielastic.states import States

Given = Literal["d0", "e0"]
Tensors = dict[str, NDArray[Any]]

CONJUGATE: dict[Given, Given] = {"d0": "e0", "e0": "d0"}


def output_names(given: Given, tangent: bool = True) -> list[str]:
    return ["energy", "P", CONJUGATE[given], *(["tangent"] if tangent else []), "in_range"]


class Evaluator(ABC):
    card: Card

    def evaluate(self, F: ArrayLike, d0: ArrayLike | None = None, tangent: bool = False) -> Result:
        """e, P and e0 at F of shape (…, 3, 3) and d0 of shape (…, 3). A missing d0 is zero."""
        return Result(**self._fields(States.of(F, d0, "d0"), "d0", tangent))

    def evaluate_at_field(self, F: ArrayLike, e0: ArrayLike, tangent: bool = False) -> FieldResult:
        """Ψ, P and d0 at F of shape (…, 3, 3) and e0 of shape (…, 3)."""
        return FieldResult(**self._fields(States.of(F, e0, "e0"), "e0", tangent))

    def _fields(self, states: States, given: Given, tangent: bool) -> dict[str, Any]:
        version, tensors = self._respond(states, given, tangent)
        shaped = {name: array.reshape(states.batch + SHAPES[name]) for name, array in tensors.items()}
        return {"tangent": None, "version": version, "_F": states.F.reshape(*states.batch, 3, 3), **shaped}

    @abstractmethod
    def _respond(self, states: States, given: Given, tangent: bool) -> tuple[str, Tensors]:
        """The version of the model that answered, and the outputs for a flat batch."""
