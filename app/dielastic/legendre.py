"""The form given the field: solve ∂e/∂d0 = e0 for d0, and turn the tangent of e into that of Ψ = e − e0 · d0.

Every test here compares like with like, so the solve is the same in any units. Arrays have the batch last.
"""

from collections.abc import Callable

import numpy as np

from dielastic.arrays import Array, Mask

MAX_ITERATIONS = 200
# A last Newton step of this relative size leaves an error near its square.
LAST_STEP = 1e-7
# Where e is almost flat, Newton's step is far too long. So a step may be only this many times the one before.
GROWTH = 4
# K counts as singular when its principal minors are this small beside its trace.
SINGULAR = 1e-13


def invert(K: Array) -> tuple[Array, Mask]:
    """The inverse of each symmetric 3 × 3 matrix, and whether the matrix is positive definite."""
    trace = K[0, 0] + K[1, 1] + K[2, 2]
    a, b, c, d, e, f = K[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]] / trace
    bc, ac, ab = d * e - c * f, d * f - b * e, e * f - a * d
    adjugate = np.array([[b * c - d * d, bc, ac], [bc, a * c - e * e, ab], [ac, ab, a * b - f * f]])
    determinant = a * adjugate[0, 0] + f * bc + e * ac
    minors = adjugate[0, 0] + adjugate[1, 1] + adjugate[2, 2]
    return adjugate / (determinant * trace), (trace > 0) & (minors > SINGULAR) & (determinant > SINGULAR * minors)


@np.errstate(all="ignore")
def solve_d0(field_and_slope: Callable[[Array, Array], list[Array]], F: Array, e0: Array) -> tuple[Array, Mask]:
    """d0 and where it was found, by Newton from zero. A step that overshoots and raises the residual is cut.

    `field_and_slope(F, d0)` gives e0 of shape (N, 3) and K = ∂e0/∂d0 of shape (3, 3, N).
    """
    solution, found = np.zeros_like(e0), np.zeros(len(F), bool)
    active, target = np.arange(len(F)), e0.T.copy()
    base, step, lowest = np.zeros_like(target), np.zeros_like(target), np.full(len(F), np.inf)
    for iteration in range(MAX_ITERATIONS):
        d0 = base + step
        field, K = field_and_slope(F, d0.T.copy())
        inverse, convex = invert(K)
        residual = target - field.T
        newton = np.einsum("ijn,jn->in", inverse, residual)
        size, length, taken = _size(residual), _size(newton), _size(step)
        finished = convex & (length <= LAST_STEP * _size(d0))
        if finished.any():
            solution[active[finished]], found[active[finished]] = (d0 + newton).T[finished], True

        if iteration:
            newton *= np.fmin(GROWTH * taken / length, 1)
        better = convex & (size < lowest)
        if better.all():
            base, step, lowest = d0, newton, size
        else:
            # The residual may not move at all, but a step that falls short has lowered e − e0 · d0.
            better |= convex & (np.einsum("in,in->n", residual, step / taken) > 0)
            finished |= ~better & ~(taken > 1e-12 * _size(base))
            cut = np.fmin(np.fmax(np.sqrt(lowest / size), 1e-3), 0.5)
            base, step = np.where(better, d0, base), np.where(better, newton, cut * step)
            lowest = np.where(better, size, lowest)

        if finished.all():
            break
        if finished.any():
            rest = np.flatnonzero(~finished)
            F, active = F.take(rest, axis=0), active.take(rest)
            target, base, step, lowest = (each.take(rest, axis=-1) for each in (target, base, step, lowest))
    return solution, found


def _size(vectors: Array) -> Array:
    """The largest component, which unlike a sum of squares cannot overflow or vanish."""
    return np.abs(vectors).max(axis=0)


def transform_tangent(tangent: Array) -> None:
    """In place, [[A, B], [Bᵀ, K]] becomes [[A, 0], [0, 0]] − Uᵀ K⁻¹ U, with U = [Bᵀ, −I]. The batch is first."""
    inverse, _ = invert(tangent[:, 9:, 9:].transpose(1, 2, 0))
    U = tangent[:, 9:].copy()
    U[:, :, 9:] = -np.eye(3)
    tangent[:, 9:] = tangent[:, :9, 9:] = 0
    tangent -= U.swapaxes(1, 2).copy() @ (inverse.transpose(2, 0, 1).copy() @ U)
