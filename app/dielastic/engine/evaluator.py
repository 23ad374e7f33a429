"""The methods that a model has, whether it runs in this process or in a service."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import ArrayLike, NDArray

from dielastic import model_file
from dielastic.arrays import Mask
from dielastic.card import Card
from dielastic.compiler.forms import Form, outputs_of
from dielastic.engine.bounds import broken_bounds
from dielastic.engine.states import States
from dielastic.experiments.legs import parse_legs
from dielastic.experiments.simulation import Simulation, simulate
from dielastic.results import FieldResult, MembraneResult, Result

Tensors = dict[str, NDArray[Any]]


def output_names(form: Form) -> list[str]:
    return [*outputs_of(form), "in_range"]


class Evaluator(ABC):
    card: Card

    def evaluate(
        self,
        F: ArrayLike,
        d0: ArrayLike | None = None,
        tangent: bool = False,
        *,
        orientation: ArrayLike | None = None,
        dt: float | None = None,
        history: ArrayLike | None = None,
    ) -> Result:
        """e, P and e0 at F of shape (…, 3, 3) and d0 of shape (…, 3). A missing d0 is zero.

        `orientation` is a rotation, or one for each state, whose columns are the model's axes.
        With `dt`, the states end a time step of so many seconds, which began with the `history` that the last converged
        step returned, or at rest. Without it, the material is fully relaxed.
        """
        return Result(**self._fields(Form("d0", bool(tangent)), F, d0, orientation, dt, history))

    def evaluate_at_field(
        self,
        F: ArrayLike,
        e0: ArrayLike,
        tangent: bool = False,
        *,
        orientation: ArrayLike | None = None,
        dt: float | None = None,
        history: ArrayLike | None = None,
    ) -> FieldResult:
        """Ψ, P and d0 at F of shape (…, 3, 3) and e0 of shape (…, 3)."""
        return FieldResult(**self._fields(Form("e0", bool(tangent)), F, e0, orientation, dt, history))

    def evaluate_membrane(
        self,
        F: ArrayLike,
        e0: ArrayLike | None = None,
        tangent: bool = False,
        *,
        orientation: ArrayLike | None = None,
        dt: float | None = None,
        history: ArrayLike | None = None,
    ) -> MembraneResult:
        """Plane stress, at F of shape (…, 2, 2) and e0 of shape (…) across the thickness. A missing e0 is zero."""
        return MembraneResult(**self._fields(Form("e0", bool(tangent), membrane=True), F, e0, orientation, dt, history))

    def simulate(self, path: str) -> Simulation:
        """The states along a load path such as "P11=0.02,P22=0.02,P33=0,d0_3=0:0.01", and its limit points."""
        return simulate(self, parse_legs(path))

    def broken_bounds(
        self,
        F: ArrayLike,
        d0: ArrayLike | None = None,
        *,
        orientation: ArrayLike | None = None,
        dt: float | None = None,
        history: ArrayLike | None = None,
    ) -> dict[str, Mask]:
        """Why states are not `in_range`: each bound of the card's range that some break, and which of them do."""
        states = States.of(Form("d0", False), F, d0, orientation).in_step(self.card.history_size, dt, history)
        return broken_bounds(*model_file.unpack(self._file()), states)

    @abstractmethod
    def _file(self) -> bytes: ...

    def _fields(
        self,
        form: Form,
        F: ArrayLike,
        field: ArrayLike | None,
        orientation: ArrayLike | None,
        dt: float | None,
        history: ArrayLike | None,
    ) -> dict[str, Any]:
        states = States.of(form, F, field, orientation).in_step(self.card.history_size, dt, history)
        version, tensors = self._respond(states)
        return {"tangent": None, "version": version, "_F": states.inputs[0].copy(), **tensors}

    @abstractmethod
    def _respond(self, states: States) -> tuple[str, Tensors]:
        """The version of the model that answered, and the outputs, with the batch's shape."""
