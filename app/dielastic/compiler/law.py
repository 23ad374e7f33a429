"""A model's energy as routines of u = (F11, …, F33, d0_1, d0_2, d0_3), and what they return."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from dielastic.arrays import Indices
from dielastic.compiler.algebra import all_finite, product, symmetric
from dielastic.compiler.program import Routine, Value, Values, call
from dielastic.history import RELAXED

_VALUES = ["energy", "P", "e0", "J", "range_margin"]
# The entries that the routines return of a symmetric tensor: its upper triangle. Of any other they return all.
_UPPER = {name: np.ravel_multi_index(np.triu_indices(size), (size, size)) for name, size in (("tangent", 12), ("K", 3))}


def tensors_of(history_size: int) -> dict[str, list[str]]:
    """The tensors of the graph that each routine returns."""
    step = ["history_margin", "dissipation", "next_history"] if history_size else []
    return {"gradient": [*_VALUES, *step], "hessian": [*_VALUES, "tangent", *step], "slope": ["e0", "K"]}


def entries_of(tensor: str) -> Indices | slice:
    return _UPPER.get(tensor, slice(None))


def input_count(history_size: int) -> int:
    """u, and then dt and the history, if there is one."""
    return 13 + history_size if history_size else 12


@dataclass(frozen=True)
class Response:
    """In either form. `conjugate` is the electric vector that was not given."""

    energy: Value
    P: Values
    conjugate: Values
    tangent: Values | None
    in_range: Value
    admissible: Value
    converged: Value
    state: Values  # (F, d0) as the model saw them.
    history: Values  # After the step, in the model's axes. It is empty for an elastic model.
    dissipation: Value  # The energy that the step lost, for each unit of reference volume.

    def numbers(self) -> list[Value]:
        return [self.energy, *self.P.flat, *self.conjugate, *([] if self.tangent is None else self.tangent.flat)]

    def step_numbers(self) -> list[Value]:
        return [*self.history, self.dissipation]


@dataclass(frozen=True, eq=False)
class Law:
    gradient: Routine
    hessian: Routine
    slope: Routine
    electric: bool  # False if the energy does not depend on d0.
    history_size: int = 0
    _derived: dict[str, Routine] = field(default_factory=dict)
    _step: tuple[Value | float, ...] | None = None

    @staticmethod
    def of(routines: dict[str, Routine], electric: bool, history_size: int) -> "Law":
        return Law(routines["gradient"], routines["hessian"], routines["slope"], electric, history_size)

    def in_step(self, step: Iterable[Value | float]) -> "Law":
        """The law of one time step, from dt and then the history. It is an elastic energy, so every form takes it."""
        return replace(self, _step=tuple(step)) if self.history_size else self

    @property
    def step(self) -> list[Value | float]:
        """What the routines take after u. Without a step, the material is relaxed."""
        if not self.history_size:
            return []
        return [RELAXED, *[0.0] * self.history_size] if self._step is None else list(self._step)

    def derived(self, name: str, make: Callable[[], Routine]) -> Routine:
        """One routine of this name for all the forms, so that it is compiled or printed once."""
        return self._derived.get(name) or self._derived.setdefault(name, make())

    def respond(self, F: Values, d0: Values, tangent: bool) -> Response:
        results = call(self.hessian if tangent else self.gradient, [*F.flat, *d0, *self.step])
        (energy,), P, e0, (J, margin), upper, of_step = np.split(results, [1, 10, 13, 15, 15 + 78 * tangent])
        admissible = (J > 0) & all_finite([*F.flat, *d0, energy, *P, *e0, J, *upper, *of_step])
        dissipation = J * 0
        if self.history_size:
            admissible, dissipation = admissible & (of_step[0] >= 0) & (J * 0 + self.step[0] >= 0), of_step[1]
        hessian, state = symmetric(upper, 12) if tangent else None, np.append(F, d0)
        return Response(
            energy, P.reshape(3, 3), e0, hessian, margin >= 0, admissible, J * 0 + 1, state, of_step[2:], dissipation
        )

    def field_and_slope(self, F: Values, d0: Values) -> tuple[Values, Values]:
        """e0 and K = ∂e0/∂d0, at a fraction of the whole tangent's cost."""
        results = call(self.slope, [*F.flat, *d0, *self.step])
        return results[:3], symmetric(results[3:], 3)

    def across(self, F: Values, d0: Values, normal: Values) -> tuple[Values, Values]:
        """The gradient and Hessian by (a, d0), where F changes by a ⊗ normal. A constant normal needs few entries."""
        along = np.zeros((6, 12), object)
        along[0, :3] = along[1, 3:6] = along[2, 6:9] = normal
        along[3:, 9:] = np.eye(3)
        used = [at for at in range(12) if any(isinstance(each, Value) or each for each in along[:, at])]
        places = 15 + symmetric(np.arange(78), 12)[np.ix_(used, used)]
        chosen = [*(1 + at for at in used), *places[np.triu_indices(len(used))]]
        if self.hessian.nodes:
            name = f"across_{len(used)}"
            results = call(self.derived(name, lambda: self.hessian.only(name, chosen)), [*F.flat, *d0, *self.step])
        else:  # ONNX Runtime computes it, and only as a whole.
            results = call(self.hessian, [*F.flat, *d0, *self.step])[chosen]
        along, hessian = along[:, used], symmetric(results[len(used) :], len(used))
        hessian = product(product(along, hessian), along.T)
        return product(along, results[: len(used)]), symmetric(hessian[np.triu_indices(6)], 6)
