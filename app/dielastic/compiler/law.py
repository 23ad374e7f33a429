"""A model's energy as routines of u = (F11, …, F33, d0_1, d0_2, d0_3), and what they return."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dielastic.compiler.algebra import all_finite, symmetric
from dielastic.compiler.program import Routine, Value, Values, call

_VALUES = ["energy", "P", "e0", "J", "range_margin"]
# The tensors of the graph that each routine returns. Of a symmetric one it returns the upper triangle.
TENSORS = {"gradient": _VALUES, "hessian": [*_VALUES, "tangent"], "slope": ["e0", "K"]}
ENTRIES = {
    "energy": np.arange(1),
    "P": np.arange(9),
    "e0": np.arange(3),
    "J": np.arange(1),
    "range_margin": np.arange(1),
    "tangent": np.ravel_multi_index(np.triu_indices(12), (12, 12)),
    "K": np.ravel_multi_index(np.triu_indices(3), (3, 3)),
}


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

    def numbers(self) -> list[Value]:
        return [self.energy, *self.P.flat, *self.conjugate, *([] if self.tangent is None else self.tangent.flat)]


@dataclass(frozen=True, eq=False)
class Law:
    gradient: Routine
    hessian: Routine
    slope: Routine
    electric: bool  # False if the energy does not depend on d0.
    _derived: dict[str, Routine] = field(default_factory=dict)

    @staticmethod
    def of(routines: dict[str, Routine], electric: bool) -> "Law":
        return Law(routines["gradient"], routines["hessian"], routines["slope"], electric)

    def derived(self, name: str, make: Callable[[], Routine]) -> Routine:
        """One routine of this name for all the forms, so that it is compiled or printed once."""
        return self._derived.get(name) or self._derived.setdefault(name, make())

    def respond(self, F: Values, d0: Values, tangent: bool) -> Response:
        results = call(self.hessian if tangent else self.gradient, [*F.flat, *d0])
        (energy,), P, e0, (J, margin), upper = np.split(results, [1, 10, 13, 15])
        admissible = (J > 0) & all_finite([*F.flat, *d0, energy, *P, *e0, J, *upper])
        hessian = symmetric(upper, 12) if tangent else None
        return Response(energy, P.reshape(3, 3), e0, hessian, margin >= 0, admissible, J * 0 + 1)

    def field_and_slope(self, F: Values, d0: Values) -> tuple[Values, Values]:
        """e0 and K = ∂e0/∂d0, at a fraction of the whole tangent's cost."""
        results = call(self.slope, [*F.flat, *d0])
        return results[:3], symmetric(results[3:], 3)
