"""A dictionary's terms against observations: which to keep, how they predict unseen data, and what is left open."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dielastic.arrays import Array, Mask
from dielastic_training.data.observations import STRESS, Observations
from dielastic_training.fits.terms.dictionary import Dictionary
from dielastic_training.fits.terms.prices import elsewhere, prices_of, unresolved
from dielastic_training.fits.terms.selection import Prices, Problem, non_negative, select
from dielastic_training.symmetries.norms import POWER_OF

# A model fits as well as the chosen one if its χ² is no more than this higher: two standard deviations.
AS_WELL = 4
# A left-out state counts if it lies no further than this beyond those that were seen.
_REACH = 1.02


@dataclass(frozen=True)
class Regression:
    """`matrix` has a column for each term, and then one for each of `fees`: things that are not the material's."""

    dictionary: Dictionary
    data: Observations
    matrix: Array
    fees: Array
    only_strips: bool = False

    @staticmethod
    def of(dictionary: Dictionary, data: Observations, others: Array | None = None, fees: object = ()) -> "Regression":
        matrix = dictionary.responses(data)
        matrix = matrix if others is None else np.column_stack([matrix, others])
        return Regression(dictionary, data, matrix, np.asarray(fees, float))

    @cached_property
    def problem(self) -> Problem:
        data, extra = self.data, len(self.fees)
        own = prices_of(self.dictionary, data, self.only_strips)
        weighted = np.column_stack([self.matrix, data.values]) * data.weights[:, None]
        weighted /= max(float(np.linalg.norm(data.weights * data.sizes)), 0.5)
        if len(weighted) > weighted.shape[1]:  # No more rows than columns, however many were measured.
            weighted = np.asarray(np.linalg.qr(weighted, mode="r"))
        weighted = np.asfortranarray(weighted)  # The search takes it column by column.
        prices = Prices(
            np.append(own.parameters, np.ones(extra)),
            np.append(own.families, -2 - np.arange(extra)),
            np.append(own.fees, self.fees),
        )
        probes = np.pad(elsewhere(self.dictionary, data), ((0, 0), (0, extra)))
        return Problem(weighted[:, :-1], weighted[:, -1], data.count(), prices, probes)

    def choose(self) -> Array:
        dictionary = self.dictionary
        others = [*range(len(dictionary.terms), self.matrix.shape[1])]
        plain = np.flatnonzero(~np.isin(dictionary.names, [*POWER_OF]))
        simplest = [*plain[~dictionary.is_node[plain]].tolist(), *others]
        starts = [simplest[:1], simplest, [*plain.tolist(), *others], range(self.matrix.shape[1])]
        return select(self.problem, simplest, starts)

    def residuals(self, factors: Array) -> Array:
        return self.matrix @ factors - self.data.values

    def left_out_error(self, factors: Array, folds: list[Mask]) -> float | None:
        """Each fold of states is predicted by terms that were chosen and fitted without it."""
        data, terms, errors, sizes = self.data, len(self.dictionary.terms), [], []
        extents = data.extents()[data.state]
        for fold in folds:
            unseen = fold[data.state]
            if not (data.sizes[~unseen & (data.kinds == STRESS)] > 0).any():
                continue
            scored = unseen & (data.kinds == STRESS) & (extents <= _REACH * extents[~unseen].max(axis=0)).all(axis=1)
            if scored.any():
                without = replace(self, data=data.select(~unseen), matrix=self.matrix[~unseen]).choose()
                errors += [*self.residuals(np.append(without[:terms], factors[terms:]))[scored]]
                sizes += [*data.sizes[scored]]
        return float(np.linalg.norm(errors) / np.linalg.norm(sizes)) if any(sizes) else None

    def independent_count(self, factors: Array) -> float:
        """Errors that run on from one point to the next are the model's or the specimen's, and do not average out."""
        residuals = (self.residuals(factors) * self.data.weights)[np.argsort(self.data.kinds, kind="stable")]
        correlation = max(float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300)), 0.0)
        spare = max(self.problem.count - np.count_nonzero(factors), 1)
        return float(max(spare * (1 - correlation) / (1 + correlation), min(spare, 4)))

    def band(self, factors: Array, probes: Observations, barred: Mask | None = None) -> Array:
        """The least and the largest change of each probe, as two rows, among the fits that are as good.

        Each of a few probes is pulled up and down, over the whole dictionary, until the fit is no longer as good.
        """
        problem, responses = self.problem, np.pad(self.dictionary.responses(probes), ((0, 0), (0, len(self.fees))))
        limit = problem.loss(factors) * (1 + AS_WELL / self.independent_count(factors))
        left_out = np.pad(unresolved(self.dictionary, self.data), (0, len(self.fees)))
        matrix = problem.matrix * ~(left_out if barred is None else left_out | barred)
        changes = [np.zeros(len(responses))]
        for row in responses[np.unique(np.linspace(0, len(responses) - 1, 4).round().astype(int))]:
            row = row / (abs(row @ factors) + 1e-300) * np.sign(row @ factors) * matrix.any(axis=0)
            for goal in (0.0, 10.0):
                weakest, strongest = -9.0, 2.0
                for _ in range(10):
                    pull = 10 ** (middle := (weakest + strongest) / 2)
                    other = non_negative(np.vstack([matrix, pull * row]), np.append(problem.target, pull * goal))
                    if problem.loss(other) <= limit:
                        weakest, changes = middle, [*changes, responses @ (other - factors)]
                    else:
                        strongest = middle
        return np.array([np.min(changes, axis=0), np.max(changes, axis=0)])
