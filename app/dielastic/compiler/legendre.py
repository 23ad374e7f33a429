"""The form given the field: solve ∂e/∂d0 = e0 for d0, and turn the tangent of e into that of Ψ = e − e0 · d0.

Every test here compares like with like, so the solve is the same in any units.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from dielastic.compiler.algebra import all_finite, invert, largest, product, symmetric
from dielastic.compiler.law import Law, Response
from dielastic.compiler.program import HUGE, TINY, Value, Values, array, inner, iterate, trace

MAX_ITERATIONS = 200
# A last Newton step of this relative size leaves an error near its square.
LAST_STEP = 1e-7
# Where e is almost flat, Newton's step is far too long. So a step may be only this many times the one before.
GROWTH = 4


def respond_at_field(law: Law, F: Values, e0: Values, tangent: bool) -> Response:
    d0, found = solve_d0(law, F, e0) if law.electric else (e0 * 0, e0[0] * 0 + 1)
    return at_solution(law, F, e0, d0, found, tangent)


def at_solution(law: Law, F: Values, e0: Values, d0: Values, found: Value, tangent: bool) -> Response:
    if not law.electric:  # Only e0 = 0 has a solution. The tangent's electric blocks stay zero.
        direct = law.respond(F, e0 * 0, tangent)
        return replace(
            direct,
            conjugate=e0 * 0,
            converged=found & (largest(e0) <= 0),
            admissible=direct.admissible & all_finite(e0),
        )
    direct = law.respond(F, d0, tangent)
    result = replace(
        direct,
        energy=direct.energy - inner(e0, d0),
        conjugate=d0,
        tangent=None if direct.tangent is None else _transformed(direct.tangent),
        converged=found,
    )
    return replace(result, admissible=direct.admissible & all_finite(e0) & (~found | all_finite(result.numbers())))


def solve_d0(law: Law, F: Values, e0: Values) -> tuple[Values, Value]:
    """d0 and whether it was found, by Newton from zero. Where it was not, d0 is zero."""
    step = law.derived("newton", lambda: trace("newton", 20 + len(law.step), partial(_newton_step, law)))
    state = iterate(step, [0.0] * 6 + [HUGE, 0.0], [*F.flat, *e0, *law.step], MAX_ITERATIONS)
    return state[7].choose(state[:3], 0.0), state[7]


def _newton_step(law: Law, values: Values) -> list[Value]:
    """Tries `base + step`. A step that overshoots and raises the residual is cut."""
    base, step, (lowest, _), F, target, in_time = np.split(values, [3, 6, 8, 17, 20])
    d0 = base + step
    field, K = law.in_step(in_time).field_and_slope(F, d0)
    inverse, convex = invert(K)
    residual = target - field
    newton = product(inverse, residual)
    size, length, taken = largest(residual), largest(newton), largest(step)
    found = convex & (length <= LAST_STEP * largest(d0))

    # The residual may not move at all, but a step that falls short has lowered e − e0 · d0.
    better = convex & ((size < lowest) | (inner(residual, step / taken.at_least(TINY)) > 0))
    stuck = ~better & ~(taken > 1e-12 * largest(base))
    longer = newton * (taken > 0).choose(GROWTH * taken / length.at_least(GROWTH * taken + TINY), 1.0)
    shorter = step * (lowest.at_most(size) / size.at_least(TINY)).sqrt().at_least(1e-3).at_most(0.5)
    base = found.choose(d0 + newton, better.choose(d0, base))
    return [*base, *better.choose(longer, shorter), better.choose(size, lowest), found, found | stuck]


def _transformed(tangent: Values) -> Values:
    """[[A, B], [Bᵀ, K]] becomes [[A − B K⁻¹ Bᵀ, B K⁻¹], [K⁻¹ Bᵀ, −K⁻¹]]."""
    inverse, _ = invert(tangent[9:, 9:])
    B = tangent[:9, 9:]
    mixed = product(B, inverse)
    A = symmetric(array(tangent[i, j] - inner(mixed[i], B[j]) for i, j in zip(*np.triu_indices(9), strict=True)), 9)
    return np.block([[A, mixed], [mixed.T, -inverse]])
