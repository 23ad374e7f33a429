"""The inputs M1, M2, … of a network with relaxation times. Each is 3 in a relaxed material, and more in any other.

Within a time step M = J^(−2/3) tr(F A* Fᵀ) + 3 (1 − p), where A* is positive semi-definite and, like p, known before
the step. So M is convex in (F, J), and a step is an elastic, polyconvex energy. `export/step.py` gives A* and p.
"""

from fractions import Fraction
from functools import partial

from dielastic.history import MAX_RELAXATION_TIMES
from dielastic_training.symmetries.base import Invariants
from dielastic_training.symmetries.forms import Forms, J, offset_of
from dielastic_training.symmetries.polynomial import Polynomial


def _branch(number: int, q: Forms) -> Polynomial:
    return J ** Fraction(-2, 3) * q.branch(number) + offset_of(number)


BRANCHES: Invariants = {f"M{number + 1}": partial(_branch, number) for number in range(MAX_RELAXATION_TIMES)}
