"""Invariants of a material with the symmetry of a cube."""

from collections.abc import Callable

import numpy as np

from dielastic.arrays import Array
from dielastic_training.symmetries.base import QUARTER_TURN, Symmetry
from dielastic_training.symmetries.polynomial import Polynomial, total


def _squares(form: Callable[[Array], Polynomial], axes: Array) -> Polynomial:
    return total(form(np.outer(a, a)) ** 2 for a in axes)


CUBIC = Symmetry(
    polyconvex={
        "J1_cub": lambda q: _squares(q.F, q.axes),
        "J2_cub": lambda q: _squares(q.H, q.axes),
        "J3_cub": lambda q: q.d0(),  # Σ (d0 · a)² over three orthonormal axes is just I4
        "J4_cub": lambda q: _squares(q.d0, q.axes),
    },
    paper_inputs=("J1_cub", "J2_cub", "J3_cub"),
    default_inputs=("J1_cub", "J2_cub", "J4_cub"),
    curve_inputs={"J1_cub": None, "J2_cub": None},
    generators=(QUARTER_TURN, [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
)
