"""A model's energy as routines of u = (F11, …, F33, d0_1, d0_2, d0_3), and what they return."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dielastic.compiler.algebra import all_finite, product, symmetric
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
    state: Values  # (F, d0) as the model saw them.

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
        return Response(energy, P.reshape(3, 3), e0, hessian, margin >= 0, admissible, J * 0 + 1, np.append(F, d0))

    def field_and_slope(self, F: Values, d0: Values) -> tuple[Values, Values]:
        """e0 and K = ∂e0/∂d0, at a fraction of the whole tangent's cost."""
        results = call(self.slope, [*F.flat, *d0])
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
            results = call(self.derived(name, lambda: self.hessian.only(name, chosen)), [*F.flat, *d0])
        else:  # ONNX Runtime computes it, and only as a whole.
            results = call(self.hessian, [*F.flat, *d0])[chosen]
        along, hessian = along[:, used], symmetric(results[len(used) :], len(used))
        hessian = product(product(along, hessian), along.T)
        return product(along, results[: len(used)]), symmetric(hessian[np.triu_indices(6)], 6)
