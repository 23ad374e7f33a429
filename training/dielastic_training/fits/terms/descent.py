"""Terms on curves: fit, solve the specimens with the new model, and fit again about those states.

This is Gauss-Newton on the specimens' equilibrium. A step is shortened until every measured state is a stable state
of the new model, and the curves gain what the linear problem promised.
"""

from dataclasses import dataclass, replace

import numpy as np

from dielastic import Model
from dielastic.arrays import Array
from dielastic.errors import InvalidRequest
from dielastic.tables.curves import Curves
from dielastic_training.data.artefacts import Artefact
from dielastic_training.data.linearised import Linearised, linearised
from dielastic_training.data.observations import KINDS, Observations
from dielastic_training.energy.dielectric import completed
from dielastic_training.energy.network import Network
from dielastic_training.export.build import draft
from dielastic_training.fits.terms.dictionary import Dictionary
from dielastic_training.fits.terms.regression import Regression
from dielastic_training.recipe import Recipe

# The most rounds, and the most in a row that bring no better fit.
MAX_ROUNDS, PATIENCE = 10, 2
# The rounds end when the loss is within this share of what the linear problem promised.
SETTLED = 2e-3
_STEPS = (1, 0.4, 0.15, 0.04)
# Stresses, charges and widths are weighed again if their scatters differ by the first factor, up to the second.
_UNEVEN, _MOST_UNEVEN = 2, 10


@dataclass(frozen=True)
class Estimate:
    factors: Array  # Of the terms, and then the amount of each artefact.
    network: Network
    regression: Regression  # About this very model, so its loss at `factors` is the true one.
    specimens: Linearised | None = None

    @property
    def loss(self) -> float:
        return self.regression.problem.loss(self.factors)

    @property
    def criterion(self) -> float:
        return self.regression.problem.criterion(self.factors)


@dataclass(frozen=True)
class Descent:
    recipe: Recipe
    dictionary: Dictionary
    curves: Curves
    weights: Array
    artefacts: list[Artefact]
    tensors: Observations | None
    observer: Model | None  # It has all the dictionary's relaxation times.

    def regression(self, data: Observations, weights: Array) -> Regression:
        """Of observations of these curves' entries that have these weights, and of the tensors."""
        others = np.zeros((len(data), len(self.artefacts)))
        for column, artefact in zip(others.T, self.artefacts, strict=True):
            column[:] = artefact.shape[weights > 0]
        if self.tensors:
            data, others = Observations.joined([data, self.tensors]), np.pad(others, ((0, len(self.tensors)), (0, 0)))
        regression = Regression.of(self.dictionary, data, others, [each.fee for each in self.artefacts])
        return replace(regression, only_strips=not self.tensors and bool(np.all(self.curves.tests == "uniaxial")))

    def estimate(self, factors: Array) -> Estimate | None:
        """None if a measured state is no stable state of this model."""
        terms = len(self.dictionary.terms)
        network = network_of(self.recipe, self.dictionary, factors[:terms])
        specimens = linearised(self.curves, draft(network), self.observer)
        if len(specimens.curves) < len(self.curves):
            return None
        regression = self.regression(data := specimens.observations(self.weights), self.weights)
        values = regression.data.values.copy()
        values[: len(data)] += regression.matrix[: len(data), :terms] @ factors[:terms]
        return Estimate(factors, network, replace(regression, data=replace(regression.data, values=values)), specimens)

    def steadied(self, factors: Array, term: str, amount: float) -> Estimate:
        """With as much more of this term as it takes to make the specimens stable."""
        added = amount * np.eye(len(factors))[self.dictionary.inputs.index(term)]
        for times in (0, 0.3, 0.6, 1, 2, 8, 64):
            if estimate := self.estimate(factors + times * added):
                return estimate
        raise InvalidRequest(
            "No stable model reaches the states of these curves. Check the units of the field and of the stress."
        )

    def run(self, start: Estimate) -> Estimate:
        best = self._rounds(start)
        if (scales := _rescaling(best)) is None:
            return best
        weighed = replace(self, weights=self.weights * scales[KINDS])
        return weighed._rounds(weighed.estimate(best.factors) or best)

    def _rounds(self, current: Estimate) -> Estimate:
        best, idle = current, 0
        for _ in range(MAX_ROUNDS):
            aim = current.regression.choose()
            if not (reached := self._towards(current, aim)):
                break
            promised, current = current.regression.problem.loss(aim), reached
            idle = 0 if current.criterion < best.criterion - 1 else idle + 1
            best = min(current, best, key=lambda each: each.criterion)
            if abs(current.loss - promised) <= SETTLED * promised or idle > PATIENCE:
                break
        return best

    def _towards(self, current: Estimate, aim: Array) -> Estimate | None:
        longest = 1.0
        if self.dictionary.field:  # The factor is 1/ε, and a stress is far from linear in it: ε may at most double.
            now, then = (each[np.flatnonzero(self.dictionary.is_electric)].sum() for each in (current.factors, aim))
            longest = now / max(2 * (now - then), now)
        for step in longest * np.array(_STEPS):
            factors = (1 - step) * current.factors + step * aim
            if not self.dictionary.stiffness(factors[: len(self.dictionary.terms)]) > 0:
                continue
            promised = current.regression.problem.loss(factors)
            allowed = promised + max(0.75 * abs(current.loss - promised), SETTLED * promised)
            if (reached := self.estimate(factors)) and reached.loss <= allowed:
                return reached
        return None


def network_of(recipe: Recipe, dictionary: Dictionary, factors: Array) -> Network:
    return completed(dictionary.network(factors), recipe.permittivity, recipe.bulk_modulus, dictionary.compressible)


def _rescaling(estimate: Estimate) -> Array | None:
    """For each kind of measurement, the factor of its weights that makes its scatter that of the stresses."""
    data = estimate.regression.data
    squares = np.bincount(data.kinds, (estimate.regression.residuals(estimate.factors) * data.weights) ** 2, 3)
    shares, enough = np.bincount(data.kinds, data.shares, 3), np.bincount(data.kinds, minlength=3) >= 8
    scatters = np.sqrt(squares / np.where(enough, shares, 1)) + 1e-4
    scales = np.where(enough & enough[0], np.clip(scatters[0] / scatters, 1 / _MOST_UNEVEN, _MOST_UNEVEN), 1)
    return scales if np.abs(np.log(scales)).max() > np.log(_UNEVEN) else None
