"""Newton's method on a batch of states, for the components whose conjugate is prescribed. These are `held`.

Every test is on scaled numbers, so the iteration is the same in any units.
"""

from typing import NamedTuple

import numpy as np

from dielastic.arrays import Array, Indices, Mask
from dielastic.experiments.law import Law
from dielastic.tensors import cofactor, unstack

# Of the relative correction that the remaining residual calls for.
TOLERANCE = 1e-11
# Beside a singular point the correction is noise, and only a residual at the level of rounding shows convergence.
ROUNDING = 2e-15
MAX_ITERATIONS = 14
# A correction above this size must be well below the one before. Otherwise it may be heading for another branch.
SMALL_STEP, CONTRACTION = 1e-3, 0.7
# A free rotation has no stiffness, and is not an instability.
NEUTRAL = 1e-9


class Border(NamedTuple):
    """Makes the load an unknown too. It moves the twelve controls at `rates`, and no correction has a part along
    `normal`, which has 13 entries: the state's, and the load's."""

    rates: Array
    normal: Array


class Solution(NamedTuple):
    u: Array
    conjugates: Array
    tangent: Array
    load: Array  # How far a border has moved it.
    converged: Mask


@np.errstate(all="ignore")
def correct(
    law: Law,
    guess: Array,
    held: Indices,
    controls: Array,
    radius: float,
    border: Border | None = None,
    estimate: Array | None = None,
) -> Solution:
    """Solves within `radius` of each guess. `estimate` is a tangent to start from, for a law that has none."""
    count = len(guess)
    tangents = np.zeros((count, 12, 12)) if estimate is None else estimate.copy()
    found = Solution(guess.copy(), np.full((count, 12), np.nan), tangents, np.zeros(count), np.zeros(count, bool))
    columns = held if border is None else np.union1d(held, np.flatnonzero(border.rates))
    active, last, stale = np.arange(count), np.full(count, np.inf), np.full(count, estimate is None)
    for _ in range(MAX_ITERATIONS):
        u = found.u[active]
        conjugates, tangent = law(u)
        if tangent is None:
            tangent = tangents[active]
            if len(columns) and (renew := stale[active] & np.isfinite(conjugates).all(1)).any():
                tangent[renew] = law.differences(u[renew], conjugates[renew], columns)
        found.conjugates[active], tangents[active] = conjugates, tangent
        wanted = controls[active] if border is None else controls[active] + found.load[active, None] * border.rates
        scales = law.scales(u)
        step, load, size = newton_step(tangent, scales, held, (wanted - conjugates)[:, held], border)
        size[~np.isfinite(conjugates).all(1)] = np.nan
        found.converged[active] = size <= TOLERANCE

        u = moved(u, step, held, scales)
        going = (size > TOLERANCE) & (size <= np.maximum(CONTRACTION * last[active], SMALL_STEP))
        going &= (np.abs(u - guess[active]) / scales).max(1) <= radius
        stale[active], last[active] = (size > 1e-4) | (size > 0.03 * last[active]), size
        if not len(active := active[going]):
            break
        found.u[active] = u[going]
        found.load[active] += load[going]
    return found


def newton_step(
    tangent: Array, scales: Array, held: Indices, residual: Array, border: Border | None, along: float = 0
) -> tuple[Array, Array, Array]:
    """The change of the state and of the load, and its relative size. `along` is its part along a border's normal."""
    count, unknowns = len(tangent), len(held)
    matrix = tangent[:, held[:, None], held] * scales[:, None, held]
    step, load = np.zeros((count, 12)), np.zeros(count)
    if border is not None:
        driven = border.rates.copy()
        driven[held] = 0
        column, sizes = tangent[:, held] @ driven - border.rates[held], np.abs(matrix).max(2, initial=0)
        effects = np.abs(column) / np.where(sizes > 0, sizes, np.inf)
        unit = 1 / np.maximum(effects.max(1, initial=1), (np.abs(driven) / scales).max(1))
        inner, matrix = matrix, np.empty((count, unknowns + 1, unknowns + 1))
        matrix[:, :-1, :-1], matrix[:, :-1, -1] = inner, column * unit[:, None]
        matrix[:, -1, :-1] = border.normal[held] * scales[:, held]
        matrix[:, -1, -1] = (border.normal[:12] @ driven + border.normal[12]) * unit
        residual = np.concatenate([residual, np.full((count, 1), along)], axis=1)
    elif not unknowns:
        return step, load, np.zeros(count)
    solution, size = _solve(matrix, residual)
    if border is not None:
        load = solution[:, -1] * unit
        step = load[:, None] * driven
    step[:, held] = solution[:, :unknowns] * scales[:, held]
    return step, load, size


def _solve(matrix: Array, residual: Array) -> tuple[Array, Array]:
    """A direction with no stiffness is left alone. If it has a residual, the size says so."""
    sizes = np.maximum(np.abs(matrix).max(2), 1e-300)
    matrix, residual = matrix / sizes[..., None], (residual / sizes)[..., None]
    finite = np.isfinite(matrix).all((1, 2)) & np.isfinite(residual).all((1, 2))
    matrix[~finite], residual[~finite] = np.eye(matrix.shape[1]), 0
    if (regular := np.abs(np.linalg.det(matrix)) > 1e-9).all():
        solution = np.linalg.solve(matrix, residual)
    else:
        solution = np.empty(residual.shape)
        solution[regular] = np.linalg.solve(matrix[regular], residual[regular])
        solution[~regular] = np.linalg.pinv(matrix[~regular], 1e-11) @ residual[~regular]
    size = np.maximum(np.abs(solution), np.abs(matrix @ solution - residual)).max((1, 2))
    size[np.abs(residual).max((1, 2)) <= ROUNDING] = 0
    size[~finite], solution[~finite] = np.nan, np.nan
    return solution[..., 0], size


def moved(u: Array, step: Array, held: Indices, scales: Array) -> Array:
    """u + step, bent so that J changes only as the step does to first order.

    In a rubber, the second order would give a pressure far above the true stress, and a useless tangent.
    """
    straight, free = u + step, held[held < 9]
    if not len(free):
        return straight
    H, J = cofactor(unstack(u)[0])
    wanted, bent = J.ravel() + (H.reshape(-1, 9) * step[:, :9]).sum(1), straight.copy()
    weights = scales[:, free] ** 2
    for _ in range(3):
        H, J = cofactor(unstack(bent)[0])
        slope = H.reshape(-1, 9)[:, free]
        bent[:, free] += slope * weights * ((wanted - J.ravel()) / (slope**2 * weights).sum(1))[:, None]
    slight = (np.abs(bent - straight) / scales).max(1) <= (np.abs(step) / scales).max(1)
    return np.where(slight[:, None], bent, straight)


@np.errstate(all="ignore")
def stability(tangent: Array, held: Indices) -> Array:
    """Positive where the state is a minimum of the energy less the work of the held loads."""
    block = tangent[:, held[:, None], held]
    roots = np.sqrt(np.abs(np.einsum("nii->ni", block)))
    roots[roots == 0] = 1
    block = block / roots[:, :, None] / roots[:, None, :]
    finite = np.isfinite(block).all((1, 2))
    block[~finite] = 0
    return np.where(finite, np.linalg.eigvalsh(block).min(1, initial=1) + NEUTRAL, -1)
