"""The few terms, out of many, that explain the data: non-negative least squares under an information criterion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from dielastic.arrays import Array

# No term is added to gain on a relative error below this.
EXACT = 1e-4
_CANDIDATES = 8


class _Choice(NamedTuple):
    criterion: float
    terms: list[int]
    factors: Array


@dataclass(frozen=True)
class Problem:
    """‖matrix · factors − target‖ is the relative error, with factors ≥ 0."""

    matrix: Array
    target: Array
    count: float  # Of independent measurements.

    @staticmethod
    def of(matrix: Array, target: Array, count: float) -> "Problem":
        """With no more rows than columns, however many were measured."""
        reduced = np.asarray(np.linalg.qr(np.column_stack([matrix, target]), mode="r")) / np.linalg.norm(target)
        return Problem(reduced[:, :-1], reduced[:, -1], count)

    def loss(self, factors: Array) -> float:
        return float(np.square(self.matrix @ factors - self.target).sum()) + EXACT**2

    def standard_error(self, factors: Array, term: int) -> float:
        others = self.matrix[:, (factors > 0) & (np.arange(len(factors)) != term)]
        own = self.matrix[:, term] - others @ np.linalg.lstsq(others, self.matrix[:, term], rcond=None)[0]
        variance = self.loss(factors) / max(self.count - np.count_nonzero(factors), 1)
        return float(np.sqrt(variance / (own @ own + 1e-300)))


def non_negative(matrix: Array, target: Array) -> Array:
    if not matrix.size:  # SciPy's solver aborts the process on this.
        return np.zeros(matrix.shape[1])
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    return nnls(matrix / sizes, target, maxiter=100 * len(sizes))[0] / sizes


def select(problem: Problem, costs: Array, elsewhere: Array, simplest: Sequence[int]) -> Array:
    """The factors with the least Bayesian information criterion that adding, dropping and swapping terms can reach.

    `costs` counts the parameters of each term, and is infinite for one that is barred. Each row of `elsewhere` gives
    a stress in a state that may not have been measured, over the largest that was: of two equal fits the tamer wins.
    """
    sizes, n = np.linalg.norm(problem.matrix, axis=0) + 1e-300, problem.count
    unit, allowed = problem.matrix / sizes, np.flatnonzero(np.isfinite(costs) & (sizes > 1e-200))
    if not len(allowed):
        return np.zeros(len(costs))
    simplest = [each for each in simplest if each in allowed]

    def fit(terms: Sequence[int]) -> _Choice:
        factors = np.zeros(len(costs))
        factors[[*terms]] = non_negative(problem.matrix[:, terms], problem.target)
        used = np.flatnonzero(factors)
        parameters, wildness = costs[used].sum(), np.abs(elsewhere @ factors).max()
        # The last factor corrects the criterion for few measurements.
        penalty = np.log(max(n, 8)) * parameters * n / max(n - parameters - 1, 1e-3)
        return _Choice(n * np.log(problem.loss(factors)) + penalty + 2 * np.log1p(wildness**2), used.tolist(), factors)

    def grown(terms: list[int]) -> list[list[int]]:
        basis = np.linalg.qr(unit[:, terms])[0]
        new = unit[:, allowed] - basis @ (basis.T @ unit[:, allowed])
        gains = problem.target @ new / (np.linalg.norm(new, axis=0) + 1e-9)
        return [[*terms, each] for each in sorted({*allowed[np.argsort(-gains)[:_CANDIDATES]], *simplest} - {*terms})]

    def descend(choice: _Choice) -> _Choice:
        fewer = [[each for each in choice.terms if each != dropped] for dropped in choice.terms]
        trials = [*filter(None, fewer), *(terms for start in (choice.terms, *fewer) for terms in grown(start))]
        best = min(map(fit, trials), key=lambda each: each.criterion)
        return descend(best) if best.criterion < choice.criterion - 1e-6 else choice

    starts = (simplest[:1], simplest, allowed.tolist())
    return min((descend(fit(terms)) for terms in starts), key=lambda each: each.criterion).factors
