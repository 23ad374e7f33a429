"""F, d0, H, d and the forms as polynomials, with their derivatives by u = (F11, …, F33, d0_1, d0_2, d0_3)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dielastic_training.export.rows import Rows
from dielastic_training.symmetries.forms import Forms
from dielastic_training.symmetries.polynomial import ONE, ZERO, Polynomial, variable


def _symbols(name: str, *shape: int) -> NDArray[Any]:
    return np.array([variable(f"{name}{index}") for index in range(np.prod(shape))]).reshape(shape)


F, D0, H, D, HD0 = _symbols("F", 3, 3), _symbols("d0_", 3), _symbols("H", 3, 3), _symbols("d", 3), _symbols("Hd0_", 3)
U: list[Polynomial] = [*F.flat, *D0]


def branch_tensor(number: int) -> NDArray[Any]:
    """The symmetric A* of a relaxation time."""
    return _symbols(f"A{number:02}_", 6)[np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])]


def cofactor(A: NDArray[Any]) -> NDArray[Any]:
    def shifted(rows: int, columns: int) -> NDArray[Any]:
        return np.roll(A, (-rows, -columns), (0, 1))

    return shifted(1, 1) * shifted(2, 2) - shifted(1, 2) * shifted(2, 1)


# Each stage is quadratic in the ones before it.
_STAGES: list[dict[Polynomial, Polynomial]] = [
    dict(zip([*H.flat, *D], [*cofactor(F).flat, *(F @ D0)], strict=True)),
    dict(zip(HD0, H @ D0, strict=True)),
]
_DEFINITIONS = _STAGES[0] | _STAGES[1]


def derivative(polynomial: Polynomial, index: int) -> Polynomial:
    """∂/∂u[index]"""

    def inner(name: str) -> Polynomial:
        symbol = variable(name)
        if symbol in _DEFINITIONS:
            return derivative(_DEFINITIONS[symbol], index)
        return ONE if symbol == U[index] else ZERO

    return polynomial.derivative(inner)


def add_state(rows: Rows) -> None:
    """Products with a constant matrix put the batch last, and add a row of ones on the way."""
    graph, identity = rows.graph, np.eye(13)
    u = graph.op("Gemm", identity[:, :9], graph.reshape("F", -1, 9), identity[:, 12:], transB=1)
    rows.hold(graph.op("Gemm", identity[:, 9:12], "d0", u, transB=1), [*U, ONE])


def add_forms(rows: Rows, forms: Forms) -> dict[str, list[Polynomial]]:
    """Compute J and the forms from the state, and return the gradient of each."""
    values = {
        name: form.of(F, H, D0, D, HD0, form.A if form.branch is None else branch_tensor(form.branch))
        for name, form in forms.definitions.items()
    }
    for stage in _STAGES if any(form.kind == "Hd0" for form in forms.definitions.values()) else _STAGES[:1]:
        rows.hold(rows.take([*stage.values()]), [*stage])
    rows.hold(rows.take([F[0] @ H[0], *values.values()]), [variable(name) for name in ["J", *values]])
    gradients = {name: [derivative(value, index) for index in range(12)] for name, value in values.items()}
    return {"J": [*H.flat, ZERO, ZERO, ZERO]} | gradients
