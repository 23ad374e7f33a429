"""The stages of `Forms` as rows, each with its first and second derivatives by the forms."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from dielastic_training.export.rows import Rows
from dielastic_training.symmetries.forms import Forms, J
from dielastic_training.symmetries.polynomial import ONE, ZERO, Polynomial, variable


class Stages:
    def __init__(self, rows: Rows, forms: Forms) -> None:
        # From a variable and a form to the derivative of the one by the other.
        self._derivatives = {("J", "J"): ONE, ("J-1", "J"): ONE, ("log J", "J"): J**-1}
        self._derivatives |= {(name, name): ONE for name in forms.definitions}
        for stage in forms.stages:
            self._add(rows, stage, ["J", *forms.definitions])

    def partial(self, polynomial: Polynomial, form: str) -> Polynomial:
        return polynomial.derivative(lambda name: self._derivatives.get((name, form), ZERO))

    def _add(self, rows: Rows, stage: dict[str, Polynomial], forms: Sequence[str]) -> None:
        """Each order is a tensor of its own, so that a graph without the tangent computes no second derivative."""
        first = {(name, form): self.partial(value, form) for name, value in stage.items() for form in forms}
        second = {
            (name, one, other): self.partial(first[name, one], other)
            for name in stage
            for one, other in combinations_with_replacement(forms, 2)
        }
        for order in ({(name,): value for name, value in stage.items()}, first, second):
            if named := {"/".join(key): value for key, value in order.items() if value}:
                rows.hold(rows.take([*named.values()]), [*map(variable, named)])
        self._derivatives |= {key: variable("/".join(key)) for key, value in first.items() if value}
        for (name, one, other), value in second.items():
            if value:
                row = variable(f"{name}/{one}/{other}")
                self._derivatives[f"{name}/{one}", other] = self._derivatives[f"{name}/{other}", one] = row
