"""Sampling and calibrating in rounds, until fresh states are within the tolerance or more of them would not help."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dielastic.arrays import Array
from dielastic.console import percent, say
from dielastic.errors import NotConverged
from dielastic_training.calibration.pipeline import Outcome, calibrate_on
from dielastic_training.cells.cell_file import Design
from dielastic_training.cells.mesh import Mesh
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.measurements import Measurements
from dielastic_training.homogenisation.sampling import SHARES, Domain, rays
from dielastic_training.homogenisation.solving import Solutions, solve
from dielastic_training.recipe import Recipe

# Added rays are random. Those chosen near the largest errors did no better.
FIRST_RAYS, FRESH_RAYS, ADDED_RAYS = 24, 16, 12
MAX_ROUNDS = 6
# If the fitted states alone use up this share of the tolerance, the model is the limit, and not the data.
MODEL_SHARE = 0.8


@dataclass(frozen=True)
class Round:
    states: int  # That were fitted.
    model: str
    fitted: float
    fresh: float
    outcome: Outcome


@dataclass
class Campaign:
    design: Design
    mesh: Mesh
    domain: Domain
    choices: dict[str, Any]  # Of the recipe.
    tolerance: float
    seed: int
    folder: Path
    solved: list[Solutions] = field(default_factory=list)
    rounds: list[Round] = field(default_factory=list)

    @property
    def best(self) -> Round:
        return min(self.rounds, key=lambda each: each.fresh)

    def run(self) -> str:
        """Why it ended."""
        random, models = np.random.default_rng(self.seed), self._models()
        data, (name, choices) = self.sample(self.domain.ends(FIRST_RAYS, random), "states"), next(models)
        for number in range(1, MAX_ROUNDS + 1):
            fresh = self.sample(self.domain.ends(FRESH_RAYS, random), "fresh states")
            self.rounds.append(last := self.fit(name, choices, data, fresh))
            say(
                f"Round {number}: {name} on {len(data)} states is off by {percent(last.fitted)} on those, "
                f"and by {percent(last.fresh)} on {len(fresh)} fresh ones.",
                sys.stderr,
            )
            if last.fresh <= self.tolerance:
                return f"The tolerance of {percent(self.tolerance)} is met on fresh states."
            data = joined(data, fresh)
            if last.fitted <= MODEL_SHARE * self.tolerance:
                data = joined(data, self.sample(self.domain.ends(ADDED_RAYS, random), "more states"))
            elif following := next(models, None):
                name, choices = following
            else:
                return self._limit(data, fresh)
        return f"{self._missed()} It was still short of data after {MAX_ROUNDS} rounds. Ask for a smaller domain."

    def _missed(self) -> str:
        asked, reached = percent(self.tolerance), percent(self.best.fresh)
        return f"The tolerance of {asked} is not met: fresh states are off by {reached}."

    def _models(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Ever richer ones."""
        bases = self._recipe({}).bases
        yield "the default model", {"basis": bases[0]}
        if bases[0] == "invariants":
            yield "a network of 16 nodes", {"basis": "invariants", "layers": [16]}
        if "general" in bases:
            yield "a wider general basis", {"basis": "general", "layers": [10], "starts": 2}

    def _limit(self, data: Dataset, fresh: Dataset) -> str:
        free = self.fit(
            "", {"unconstrained": True, "basis": self._recipe({}).bases[0], "starts": 2}, data, fresh
        ).fitted
        start = f"{self._missed()} More states would not help, since the fitted ones are as far off."
        if free > min(each.fitted for each in self.rounds) / 2:
            return f"{start} A model that need not be polyconvex is off by {percent(free)}. Ask for a smaller domain."
        return (
            f"{start} The limit is that the cell is not polyconvex in this domain: a model that need not be fits "
            f"within {percent(free)}. Ask for a smaller domain, or give --unconstrained and lose the sure stability."
        )

    def _recipe(self, choices: dict[str, Any]) -> Recipe:
        return Recipe.model_validate({"data": [self.design.path.name], "seed": self.seed} | self.choices | choices)

    def sample(self, ends: Array, what: str) -> Dataset:
        """The stable states of these rays."""
        found = solve(self.mesh, self.design.phases, rays(ends), self.folder, what)
        first = sum(len(each.rows) for each in self.solved) // len(SHARES)
        self.solved.append(found)
        if np.count_nonzero(found.stable) < len(ends):
            raise NotConverged(
                f"The cell is unstable, or has no equilibrium, at {percent(1 - found.stable.mean())} of the states. "
                "Ask for a smaller --stretch or --d0."
            )
        labels = [f"ray {first + at // len(SHARES) + 1}" for at in np.flatnonzero(found.stable)]
        return Dataset.of(found.rows[found.stable], labels)

    def fit(self, name: str, choices: dict[str, Any], data: Dataset, fresh: Dataset) -> Round:
        sets = {
            key: Measurements(each, None, self.design.units, [])
            for key, each in (("calibration", data), ("test", fresh))
        }
        outcome = calibrate_on(self._recipe(choices), sets, list(self.design.warnings), diagnose=False)
        return Round(len(data), name, outcome.fits["calibration"].error, outcome.fits["test"].error, outcome)


def joined(first: Dataset, second: Dataset) -> Dataset:
    return replace(Dataset.joined([first, second]), seen=None, of_curves=None)
