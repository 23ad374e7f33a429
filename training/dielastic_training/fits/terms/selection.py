"""The few terms, out of many, that explain the data: non-negative least squares under an information criterion."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from dielastic.arrays import Array, Indices

# No term is added to gain on a relative error below this.
EXACT = 1e-4
_CANDIDATES, _WORTH_A_STEP = 8, 0.01


class Prices(NamedTuple):
    """For each term."""

    parameters: Array  # How many it counts as, and infinite if it is barred.
    families: Indices
    fees: Array  # Paid once for each family that is used, times the logarithm of the number of measurements.


class _Choice(NamedTuple):
    criterion: float
    terms: tuple[int, ...]
    factors: Array


@dataclass(frozen=True)
class Problem:
    """‖matrix · factors − target‖ is the relative error, with factors ≥ 0."""

    matrix: Array
    target: Array
    count: float  # Of independent measurements.
    prices: Prices
    # Each row gives a stress in a state that may not have been measured, over the largest that was.
    elsewhere: Array

    def loss(self, factors: Array) -> float:
        used = np.flatnonzero(factors)
        return float(np.square(self.matrix[:, used] @ factors[used] - self.target).sum()) + EXACT**2

    def criterion(self, factors: Array) -> float:
        """Lower is better. Of two equal fits the simpler wins, and the one that is tamer elsewhere."""
        used, n = np.flatnonzero(factors), self.count
        parameters = np.minimum(self.prices.parameters[used], 4).sum()
        fees = self.prices.fees[used[np.unique(self.prices.families[used], return_index=True)[1]]].sum()
        # The last factor corrects the criterion for few measurements.
        penalty = (parameters + np.log(max(n, 8)) * fees) * n / max(n - parameters - 1, 1e-3)
        wildness = np.abs(self.elsewhere @ factors).max()
        return float(n * np.log(self.loss(factors)) + penalty + 2 * np.log1p(wildness**2))


def non_negative(matrix: Array, target: Array) -> Array:
    if not matrix.size:  # SciPy's solver aborts the process on this.
        return np.zeros(matrix.shape[1])
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    return nnls(matrix / sizes, target, maxiter=100 * len(sizes))[0] / sizes


def select(problem: Problem, simplest: Sequence[int], starts: Sequence[Sequence[int]]) -> Array:
    """The factors with the least criterion that adding, dropping and swapping terms can reach from these starts.

    The `simplest` terms are tried at every step, and of the others those that would gain most.
    """
    sizes = np.linalg.norm(problem.matrix, axis=0) + 1e-300
    unit, allowed = problem.matrix / sizes, np.flatnonzero(np.isfinite(problem.prices.parameters) & (sizes > 1e-200))
    if not len(allowed):
        return np.zeros(len(sizes))
    permitted, candidates = set(allowed.tolist()), unit[:, allowed]

    @cache
    def fit(terms: frozenset[int]) -> _Choice:
        factors, columns = np.zeros(len(sizes)), sorted(terms)
        factors[columns] = non_negative(unit[:, columns], problem.target) / sizes[columns]
        return _Choice(problem.criterion(factors), tuple(np.flatnonzero(factors).tolist()), factors)

    @cache
    def grown(terms: frozenset[int]) -> list[frozenset[int]]:
        basis = np.linalg.qr(unit[:, sorted(terms)])[0]
        residual, shared = problem.target - basis @ (problem.target @ basis), basis.T @ candidates
        gains = residual @ candidates / np.sqrt(np.maximum(1 - np.square(shared).sum(axis=0), 1e-13))
        promising = {*allowed[np.argsort(-gains)[:_CANDIDATES]].tolist(), *permitted.intersection(simplest)}
        return [terms | {each} for each in sorted(promising - terms)]

    def descend(choice: _Choice) -> _Choice:
        terms = frozenset(choice.terms)
        fewer = [terms - {dropped} for dropped in choice.terms]
        # Swaps are many, so they are tried only when no single term can be dropped or added.
        for bases, others in (([terms], filter(None, fewer)), (fewer, ())):
            trials = [*others, *(each for base in bases for each in grown(base))]
            best = min(map(fit, trials), key=lambda each: each.criterion, default=choice)
            if best.criterion < choice.criterion - _WORTH_A_STEP:
                return descend(best)
        return choice

    ends = [descend(fit(frozenset(permitted.intersection(terms)))) for terms in starts]
    return min(ends, key=lambda each: each.criterion).factors
