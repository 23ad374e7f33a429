"""Plane stress: solve P13 = P23 = P33 = 0 for the third column of F, together with d0, and condense the tangent.

Both come from one Newton search for a minimum of e − e0 · d0. Where there is none, the film has collapsed.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from dielastic.compiler.algebra import all_finite, invert, largest, product, symmetric
from dielastic.compiler.law import Law, Response
from dielastic.compiler.legendre import LAST_STEP, MAX_ITERATIONS, at_solution
from dielastic.compiler.orientation import out_of_model
from dielastic.compiler.program import HUGE, TINY, Value, Values, array, inner, iterate, trace

# A stiff volume multiplies what is left of the thickness's error, so its last step is smaller than that of d0.
LAST_THICKNESS_STEP = 1e-8
# The most that a step moves the third column, beside the thickness.
LONGEST = 0.5
_COLUMN, _KEPT = [2, 5, 8], [0, 1, 3, 4, 11]


def respond_as_membrane(law: Law, F: Values, e0: Values, R: Values | None, tangent: bool) -> Response:
    """F and P are 2 × 2, and `conjugate` is d0_3 and then F33. The tangent is by F11, F12, F21, F22 and e0_3."""
    area = F[0, 0] * F[1, 1] - F[0, 1] * F[1, 0]
    axes = np.eye(3) if R is None else R
    # In the model's axes the state is `flat` + column ⊗ normal.
    flat, normal, field = np.vstack([product(F, axes[:2]), np.zeros(3)]), axes[2], product(axes.T, e0)
    name, fixed = (
        f"membrane_newton{'_oriented' * (R is not None)}",
        [*flat[:2].flat, *field, *law.step, *([] if R is None else normal)],
    )
    step = law.derived(name, lambda: trace(name, 14 + len(fixed), partial(_newton_step, law)))
    start = array([0.0, 0.0, 1 / area, 0.0, 0.0, 0.0])
    state = iterate(step, [*start, *[0.0] * 6, HUGE, 0.0], fixed, MAX_ITERATIONS)
    found = state[13]
    column, d0 = np.split(found.choose(state[:6], start), [3])

    solid = at_solution(law, flat + np.outer(column, normal), field, d0, found, tangent)
    solid = solid if R is None else out_of_model(solid, R)
    result = replace(
        solid,
        P=solid.P[:2, :2],
        conjugate=array([solid.conjugate[2], column[2]]),
        tangent=None if solid.tangent is None else _condensed(solid.tangent),
    )
    finite = ~solid.converged | all_finite(result.numbers())
    return replace(result, admissible=solid.admissible & (area > 0) & finite)


def _condensed(tangent: Values) -> Values:
    mixed = tangent[np.ix_(_KEPT, _COLUMN)]
    solved = product(mixed, invert(tangent[np.ix_(_COLUMN, _COLUMN)])[0])
    upper = (tangent[_KEPT[i], _KEPT[j]] - inner(solved[i], mixed[j]) for i, j in zip(*np.triu_indices(5), strict=True))
    return symmetric(array(upper), 5)


def _newton_step(law: Law, values: Values) -> list[Value]:
    """Tries `base + step`. It is cut if the slope along it has turned to more than half of what it was."""
    base, step, (descent, _), flat, target, in_time, normal = np.split(values, [6, 12, 14, 20, 23, 23 + len(law.step)])
    normal = normal if len(normal) else np.array([0.0, 0.0, 1.0])
    z = base + step
    F = np.vstack([flat.reshape(2, 3), np.zeros(3)]) + np.outer(z[:3], normal)
    gradient, hessian = law.in_step(in_time).across(F, z[3:], normal)
    gradient[3:] = gradient[3:] - target if law.electric else 0.0
    newton, convex, downhill = _direction(gradient, hessian, law.electric)
    length = largest(newton[:3])
    small = (length <= LAST_THICKNESS_STEP * z[2]) & (largest(newton[3:]) <= LAST_STEP * largest(z[3:]))

    slope = inner(gradient, step)
    better = downhill & (slope <= 0.5 * descent) & all_finite(newton)
    onward = newton * (LONGEST * z[2] / length.at_least(LONGEST * z[2]))
    cut = (descent / (descent + abs(slope) + TINY)).at_least(1e-3).at_most(0.5)
    stalled = ~(largest(step[:3]) > 1e-12 * base[2]) & ~(largest(step[3:]) > 1e-12 * largest(base[3:]))
    found = small & convex
    return [
        *found.choose(z + newton, better.choose(z, base)),
        *better.choose(onward, step * cut),
        better.choose(-inner(gradient, onward), descent * cut),
        found,
        small | (stalled & ~better) | (z[2] < 1e-9 * largest(flat)),
    ]


def _direction(gradient: Values, hessian: Values, electric: bool) -> tuple[Values, Value, Value]:
    """Newton's step, whether the energy is convex here, and whether the step leads downhill all the same."""
    A, B = hessian[:3, :3], hessian[:3, 3:]
    K_inverse, downhill = invert(hessian[3:, 3:]) if electric else (np.zeros((3, 3)), A[0, 0] * 0 + 1)
    mixed = product(B, K_inverse)
    S = A - product(mixed, B.T)
    S_inverse, convex = invert(S)
    stand_in = np.eye(3) * array([1 / largest([*A.flat])])
    column = product(convex.choose(S_inverse, stand_in), product(mixed, gradient[3:]) - gradient[:3])
    d0 = -product(mixed.T, column) - (product(K_inverse, gradient[3:]) if electric else 0.0)
    return np.concatenate([column, d0]), convex & downhill, downhill
