"""Several fits in the general basis, judged by load paths that they did not see. The model is their mean.

A few load paths leave much of the general basis open, and fits that are equally good then differ between the paths.
The error of their mean is never above the mean of their errors.

Each variant of the basis runs one short heat for each fold of the data, which it leaves out. The best heats then
go on with all folds, since a path may hold what no other does, and those that fit and predict well are the members.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dielastic.arrays import Array, Indices, Mask
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.network import Network
from dielastic_training.fits.networks.balance import Balance
from dielastic_training.fits.networks.general_basis import Cone, GeneralAnsatz
from dielastic_training.fits.networks.mean import mean_of
from dielastic_training.fits.networks.race import Start, go_on, losses_on, residuals_on, run_all, run_start
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import DataScales

FOLDS = 5
# The heats take this share of the steps. Steps are dear, so the heats and the finals run on samples.
HEAT_SHARE, HEAT_STATES, SAMPLE_STATES, JUDGED_STATES = 0.2, 300, 1000, 5000
# This bounds the time of the calibration, and the nodes of the model.
MAX_MEMBERS = 4
# A loss this many times another, which is twice the error, is clearly worse.
CLEARLY = 4
# On the calibration data, the mean's loss may be this many times the least.
SLACK = 1.5
# With a left-out loss below this, an error of about 1%, the data settles the fit and a mean would only be slower.
SETTLED = 1e-4


@dataclass(frozen=True)
class Committee:
    members: list[Start]  # Best first.
    losses: list[list[float]]  # Of every start.
    chosen: int  # The start that became the best member.
    states: int  # How many the members were fitted to.
    left_out: list[tuple[Network, Dataset]]  # Whole load paths, each with a fit that did not see them.


def convene(
    recipe: Recipe, data: Dataset, validation: Dataset | None, scales: DataScales, balance: Balance | None
) -> Committee:
    sample, judge = data.thinned(SAMPLE_STATES, recipe.seed), (validation or data).thinned(JUDGED_STATES, recipe.seed)
    cones: list[Cone] = ["free"] if recipe.unconstrained else ["directions", "factors"]
    variants = [GeneralAnsatz(recipe, sample, scales, balance, cone) for cone in cones]
    count = recipe.starts if "starts" in recipe.model_fields_set else FOLDS
    folds = split(data)[:count]
    seen = [data.select(np.flatnonzero(~rows | rows.all())).thinned(HEAT_STATES, recipe.seed) for rows in folds]
    unseen = [data.select(np.flatnonzero(rows)) for rows in folds]

    # Heat `number` of a variant is at variant * count + number, and leaves out the fold number % len(folds).
    steps = int(HEAT_SHARE * recipe.step_count) + 1
    jobs = [partial(run_start, each, seen[at % len(seen)], at, steps) for each in variants for at in range(count)]
    heats = run_all(jobs, f"{'balanced ' * bool(balance)}steps in the general basis", steps, len(seen[0]))
    by_fold = [losses_on(heats[at::count], fold.thinned(HEAT_STATES, recipe.seed)) for at, fold in enumerate(unseen)]
    # A geometric mean, so that one fold which no variant can predict does not decide.
    left_out_losses = np.exp(np.log(np.add(by_fold, 1e-300)).mean(axis=0))

    # Given layers are the model's own, so they leave no room for a second member.
    seats = MAX_MEMBERS if left_out_losses.min() > SETTLED and "layers" not in recipe.model_fields_set else 1
    finalists = _finalists(losses_on(heats, validation or sample).reshape(-1, count), left_out_losses, seats)
    sample = sample.thinned(2 * SAMPLE_STATES // len(finalists), recipe.seed)
    finals = go_on([heats[at] for at in finalists], sample, recipe.step_count - steps + 1)
    ranked = rank(losses_on(finals, judge), None if validation else left_out_losses[finalists // count])[:seats]
    ranked = ranked[: how_many(residuals_on([finals[at] for at in ranked], judge), 1 if validation else SLACK)]

    starts = dict(enumerate(heats)) | dict(zip(finalists.tolist(), finals, strict=True))
    firsts = np.unique(finalists[ranked] // count) * count
    left_out = [(mean_of([heats[first + at].network() for first in firsts]), fold) for at, fold in enumerate(unseen)]
    return Committee(
        members=[finals[at] for at in ranked],
        losses=[each.losses for each in starts.values()],
        chosen=int(finalists[ranked[0]]),
        states=len(sample),
        left_out=left_out if len(data.names) > 1 else [],
    )


def split(data: Dataset) -> list[Mask]:
    """The rows of each fold: whole load paths, or if there is only one, stretches of it."""
    fold = data.path % FOLDS if len(data.names) > 1 else np.arange(len(data)) * FOLDS // len(data)
    return [fold == number for number in np.unique(fold)]


def _finalists(losses: Array, left_out_losses: Array, seats: int) -> Indices:
    """The best heats of each variant. One that predicts clearly worse sends only one, as it may yet fit far better."""
    share = max(seats // len(losses), 1)
    counts = np.where(left_out_losses <= CLEARLY * left_out_losses.min(), share, 1)
    return np.hstack([at * len(row) + row.argsort()[: counts[at]] for at, row in enumerate(losses)])


def rank(losses: Array, left_out_losses: Array | None) -> Indices:
    """Best first, those that do not fit clearly worse than the best, nor predict clearly worse than another such."""
    order = losses.argsort()
    order = order[losses[order] <= CLEARLY * losses.min()]
    if left_out_losses is None:
        return order
    return order[left_out_losses[order] <= CLEARLY * left_out_losses[order].min()]


def how_many(residuals: Array, slack: float) -> int:
    """The most of the first rows whose mean has at most `slack` times the least loss of such a mean."""
    means = residuals.cumsum(axis=0) / np.arange(1, len(residuals) + 1)[:, None]
    losses = np.square(means).sum(axis=1)
    return int(np.flatnonzero(losses <= slack * losses.min())[-1]) + 1
