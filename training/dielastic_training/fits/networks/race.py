"""Several seeded starts, of which the one with the lowest loss wins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from dielastic.arrays import Array
from dielastic.errors import NotConverged
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.network import Network
from dielastic_training.fits.networks.adam import adam
from dielastic_training.fits.networks.ansatz import Ansatz
from dielastic_training.fits.networks.levenberg_marquardt import minimise
from dielastic_training.parallel import Advance, run_jobs

# Below this many steps times states, starting processes takes longer than the work.
_QUICK = 50_000


@dataclass(frozen=True)
class Start:
    ansatz: Ansatz
    theta: Array
    losses: list[float]

    def network(self) -> Network:
        return self.ansatz.network(torch.from_numpy(self.theta))


def run_start(ansatz: Ansatz, data: Dataset, number: int, steps: int, advance: Advance) -> Start:
    recipe, batch = ansatz.recipe, ansatz.batch(data)
    random = np.random.default_rng([recipe.seed, number])
    if not recipe.paper:
        theta, losses = minimise(ansatz, batch, ansatz.start_on(batch, random), steps, random, advance)
        return Start(ansatz, theta.numpy(), losses)

    def loss_of(theta: Tensor, rows: Tensor) -> Tensor:
        return ansatz.residuals(theta, batch[rows]).square().sum()

    schedule = (steps, recipe.learning_rate, recipe.batch_size)
    theta, losses = adam(loss_of, ansatz.start(random), ansatz.lower_bounds(), len(batch), schedule, random, advance)
    return Start(ansatz, theta.numpy(), losses)


def _go_on(start: Start, data: Dataset, steps: int, advance: Advance) -> Start:
    ansatz, random = start.ansatz, np.random.default_rng(start.ansatz.recipe.seed)
    theta, losses = minimise(ansatz, ansatz.batch(data), torch.from_numpy(start.theta), steps, random, advance)
    return replace(start, theta=theta.numpy(), losses=start.losses + losses)


def run_all(jobs: Sequence[Callable[[Advance], Start]], what: str, steps: int, states: int) -> list[Start]:
    return run_jobs(jobs, what, len(jobs) * steps, quick=len(jobs) * steps * states < _QUICK)


def run_starts(ansatz: Ansatz, data: Dataset, steps: int, what: str) -> list[Start]:
    jobs = [partial(run_start, ansatz, data, number, steps) for number in range(ansatz.recipe.starts)]
    return run_all(jobs, what, steps, len(data))


def go_on(starts: Sequence[Start], data: Dataset, steps: int) -> list[Start]:
    return run_all([partial(_go_on, start, data, steps) for start in starts], "final steps", steps, len(data))


def residuals_on(starts: Sequence[Start], judge: Dataset) -> Array:
    """A row for each start. They were scaled to the same data, so one batch serves them all."""
    batch = starts[0].ansatz.batch(judge)
    return torch.stack([each.ansatz.residuals(torch.from_numpy(each.theta), batch) for each in starts]).numpy()


def losses_on(starts: Sequence[Start], judge: Dataset) -> Array:
    """Infinite for a start that has failed."""
    losses = np.array([float(row.square().sum()) for row in torch.from_numpy(residuals_on(starts, judge))])
    if not np.isfinite(losses).any():
        raise NotConverged("No start reached a finite loss. Check the data for extreme states, and keep scaling on.")
    return np.where(np.isnan(losses), np.inf, losses)
