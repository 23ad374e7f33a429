"""One calibration of a study, and the grids of them."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dielastic import __version__
from dielastic.engine import Model
from dielastic_training.data.dataset import Dataset, load_dataset
from dielastic_training.export.build import build
from dielastic_training.fits.networks.invariant_basis import InvariantAnsatz
from dielastic_training.fits.networks.race import run_start
from dielastic_training.materials import MATERIALS
from dielastic_training.parallel import Advance
from dielastic_training.recipe import Generated, Recipe
from dielastic_training.scores.tensors import DataScales, Fit
from dielastic_training.study.baseline import Baseline


@dataclass(frozen=True)
class Grid:
    name: str
    path_counts: tuple[int, ...]
    repeats: int
    scored_paths: int  # Of the 30,000 concentric ones.
    epochs: tuple[int, int]  # On the composites, and on ti.
    mesh: int
    states: int = 100  # On each path of the composites.


FULL = Grid("full", tuple(2**power for power in range(4, 12)), 10, 30_000, (2500, 5000), 6)
SMALL = Grid("small", (16, 64, 256), 2, 2000, (2500, 5000), 4)

_MODEL_A = {
    "symmetry": "transverse",
    "inputs": ["I1_bar", "I2_bar", "J", "-J", "I5", "J1_ti", "J2_ti"],
    "structural_tensor": np.diag([0.35, 0.35, 1]).tolist(),
}
_TEST_PATHS = {"laminate": ["mixed,d0_1=0:2,d0_3=-3:0"], "cubic": ["mixed", "mixed,F11=0.5,F12=-0.4,d0_3=0:2"]}


@dataclass(frozen=True)
class Trial:
    """Model A is the paper's polyconvex network, and B its baseline."""

    model: str
    recipe: Recipe
    folder: Path

    @property
    def file(self) -> Path:
        key = f"{__version__} {self.model} {self.recipe.model_dump_json()}"
        return self.folder / f"trial-{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"

    def datasets(self) -> tuple[Dataset, Dataset]:
        return load_dataset(self.recipe.data, None, self.folder), load_dataset(self.recipe.test, None, self.folder)

    def run(self, data: Dataset, test: Dataset, advance: Advance) -> bytes:
        """Its result, as JSON."""
        recipe = self.recipe
        if self.model == "B":
            baseline = Baseline(recipe.layers, np.random.default_rng(recipe.seed))
            baseline.fit(data, (recipe.step_count, recipe.learning_rate, recipe.batch_size), advance)
            parameters, predictions = len(baseline.theta), [baseline.predict(each) for each in (data, test)]
        else:
            ansatz = InvariantAnsatz(recipe, data, DataScales.of(data, scaling=False))
            network = run_start(ansatz, data, 0, recipe.step_count, advance).network()
            parameters = sum(np.size(layer.weight) + len(layer.bias) for layer in network.layers)
            model = Model(build(network), "trial", threads=1)
            predictions = [(r.P, r.e0) for r in (model.evaluate(each.F, each.d0) for each in (data, test))]
        scores = [
            Fit.of(each, P, e0, DataScales()).overall.score
            for each, (P, e0) in zip((data, test), predictions, strict=True)
        ]
        result = {
            "material": recipe.description,
            "model": self.model,
            "layers": "-".join(map(str, recipe.layers)),
            "parameters": parameters,
            "paths": len(data.names),
            "seed": recipe.seed,
            "calibration": scores[0],
            "test": scores[1],
        }
        return json.dumps(result).encode()


def plan_trials(grid: Grid, folder: Path) -> list[Trial]:
    def trial(model: str, data: Generated, test: Generated, **choices: Any) -> Trial:
        recipe = Recipe(description=data.material, data=[data], test=[test], paper=True, scaling=False, **choices)
        return Trial(model, recipe, folder)

    trials = []
    for seed in range(grid.repeats):
        for material, symmetry in (("laminate", "transverse"), ("cubic", "cubic")):
            cell: dict[str, Any] = {"mesh": grid.mesh} if material == "cubic" else {}
            data, test = (
                Generated(material=material, set=cell, paths=[f"{path},states={grid.states}" for path in paths])
                for paths in (MATERIALS[material].standard_paths.values(), _TEST_PATHS[material])
            )
            for layers in ([8], [16, 16]):
                trials.append(trial("A", data, test, symmetry=symmetry, layers=layers, seed=seed, steps=grid.epochs[0]))
        schedule = {"seed": seed, "steps": grid.epochs[1], "learning_rate": 0.005, "batch_size": 400}
        test = Generated(material="ti", concentric=f"paths={grid.scored_paths},draw=0")
        for count in grid.path_counts:
            data = Generated(material="ti", concentric=f"paths={count},draw={seed + 1}")
            for model, layers in (("A", [8]), ("A", [16, 16]), ("B", [16, 16]), ("B", [64] * 4)):
                trials.append(trial(model, data, test, layers=layers, **_MODEL_A, **schedule))
    return trials
