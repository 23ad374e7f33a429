"""The inputs of a network that is averaged over a group: components of C, cof C and d0 ⊗ d0 in the material's axes.

A : C, B : cof C and d0 · K d0 are convex in F, H and d0 while the matrices are positive semi-definite.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dielastic.arrays import Array
from dielastic_training.symmetries.base import Invariants
from dielastic_training.symmetries.forms import Forms
from dielastic_training.symmetries.polynomial import Polynomial

_ROWS, _COLUMNS = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
_COUNTS = np.where(_ROWS == _COLUMNS, 1.0, 2.0)
_FORMS = {"C": Forms.F, "cofC": Forms.H, "D": Forms.d0}

FAMILIES = {symbol: [f"{symbol}{i + 1}{j + 1}" for i, j in zip(_ROWS, _COLUMNS, strict=True)] for symbol in _FORMS}


def _component(symbol: str, at: int, q: Forms) -> Polynomial:
    pair = np.outer(q.axes[_ROWS[at]], q.axes[_COLUMNS[at]])
    return _FORMS[symbol](q, (pair + pair.T) / 2)


COMPONENTS: Invariants = {
    name: partial(_component, symbol, at) for symbol, names in FAMILIES.items() for at, name in enumerate(names)
}


def weights_of(A: Array) -> Array:
    """The factors of a family's six components in A : T."""
    return A[..., _ROWS, _COLUMNS] * _COUNTS


def matrix_of(weights: Array) -> Array:
    A = np.empty((*weights.shape[:-1], 3, 3))
    A[..., _ROWS, _COLUMNS] = A[..., _COLUMNS, _ROWS] = weights / _COUNTS
    return A


def places(names: Sequence[str]) -> dict[str, list[int]]:
    """Where the components of each family stand, among names that hold it whole."""
    return {symbol: [*map(names.index, family)] for symbol, family in FAMILIES.items() if family[0] in names}


def turnings(names: Sequence[str], group: Array) -> Array:
    """For each rotation Q, the matrix from these inputs at (F, d0) to those at (F Qᵀ, Q d0)."""
    matrices = np.tile(np.eye(len(names)), (len(group), 1, 1))
    turned = weights_of(group.swapaxes(1, 2)[:, None] @ matrix_of(np.eye(6)) @ group[:, None])
    for family in places(names).values():
        matrices[np.ix_(range(len(group)), family, family)] = turned
    return matrices
