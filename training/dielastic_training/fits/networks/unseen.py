"""How well a network predicts data that it did not see."""

from functools import partial

import numpy as np

from dielastic_training.data.dataset import Dataset
from dielastic_training.data.folds import LeftOut, folds
from dielastic_training.fits.networks.fitting import Calibrated, error_on_folds
from dielastic_training.fits.networks.invariant_basis import InvariantAnsatz
from dielastic_training.fits.networks.race import run_all, run_start
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import DataScales

# These fits only judge the real one, so they get few states and half its steps.
STATES = 600


def left_out_of(recipe: Recipe, calibrated: Calibrated, data: Dataset, scales: DataScales) -> LeftOut | None:
    """A fit from a fresh start for each fold, and for no more folds than the recipe has starts."""
    if recipe.basis == "general":  # Its committee has left paths out already.
        return None if calibrated.left_out_error is None else LeftOut(calibrated.left_out_error, "load path")
    what, parts = folds({"load path": data.path})
    seen = [data.select(np.flatnonzero(~rows)).thinned(STATES, recipe.seed) for rows in parts[: recipe.starts]]
    if recipe.paper or not seen:
        return None
    ansatz, steps = InvariantAnsatz(recipe, data.thinned(STATES, recipe.seed), scales, None), recipe.step_count // 2 + 1
    jobs = [partial(run_start, ansatz, each, number, steps) for number, each in enumerate(seen)]
    starts = run_all(jobs, "steps without a part of the data", steps, len(seen[0]))
    unseen = [data.select(np.flatnonzero(rows)).thinned(STATES, recipe.seed) for rows in parts]
    error = error_on_folds([(start.network(), fold) for start, fold in zip(starts, unseen, strict=False)], scales)
    return LeftOut(error, what) if error is not None and np.isfinite(error) else None
