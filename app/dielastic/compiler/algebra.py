"""Small pieces of linear algebra on the values of a program."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from dielastic.compiler.program import HUGE, Value, Values, array, inner

# A matrix counts as singular when its principal minors are this small beside its trace.
SINGULAR = 1e-13


def largest(values: Iterable[Value]) -> Value:
    """The largest size, which unlike a sum of squares cannot overflow or vanish."""
    return reduce(Value.at_least, map(abs, values))


def all_finite(values: Iterable[Value | float]) -> Value:
    """NaN and infinity survive a sum, and one with such small factors cannot overflow. Four sums run side by side."""
    distinct = list({each.node: each for each in values if isinstance(each, Value)}.values())
    parts = [distinct[start::4] for start in range(min(4, len(distinct)))]
    return abs(reduce(Value.__add__, (inner(part, [2.0**-10] * len(part)) for part in parts))) <= HUGE


def product(left: Values, right: Values) -> Values:
    """left @ right, with fused multiplications."""
    if right.ndim == 1:
        return array(inner(row, right) for row in left)
    return array(product(right.T, row) for row in left)


def cofactor(M: Values) -> Values:
    rows = zip(np.roll(M, -1, 0), np.roll(M, 1, 0), strict=True)
    return array(np.roll(a, -1) * np.roll(b, 1) - np.roll(a, 1) * np.roll(b, -1) for a, b in rows)


def determinant(M: Values) -> Value:
    return inner(M[0], np.roll(M[1], -1) * np.roll(M[2], 1) - np.roll(M[1], 1) * np.roll(M[2], -1))


def symmetric(upper: Values, size: int) -> Values:
    """The matrix with this upper triangle, row by row."""
    matrix, (rows, columns) = np.empty((size, size), object), np.triu_indices(size)
    matrix[rows, columns] = matrix[columns, rows] = upper
    return matrix


def invert(K: Values) -> tuple[Values, Value]:
    """The inverse of a symmetric 3 × 3 matrix, and whether the matrix is positive definite."""
    trace = K[0, 0] + K[1, 1] + K[2, 2]
    a, b, c, d, e, f = K[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]] * (1 / trace)
    adjugate = symmetric(
        array([b * c - d * d, d * e - c * f, d * f - b * e, a * c - e * e, e * f - a * d, a * b - f * f]), 3
    )
    determinant = inner([a, f, e], adjugate[0])
    minors = adjugate[0, 0] + adjugate[1, 1] + adjugate[2, 2]
    definite = (trace > 0) & (minors > SINGULAR) & (determinant > SINGULAR * minors)
    return adjugate * (1 / (determinant * trace)), definite
