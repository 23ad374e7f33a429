"""Calibration from several seeded starts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from dielastic.arrays import Array
from dielastic.errors import NotConverged
from dielastic_training.calibration.adam import adam
from dielastic_training.calibration.ansatz import Ansatz
from dielastic_training.calibration.assembly import to_network
from dielastic_training.calibration.balance import Balance
from dielastic_training.calibration.dataset import Dataset
from dielastic_training.calibration.dictionary import Dictionary
from dielastic_training.calibration.levenberg_marquardt import minimise
from dielastic_training.calibration.recipe import Recipe
from dielastic_training.calibration.scoring import DataScales, Fit
from dielastic_training.energy import energy_of, join
from dielastic_training.materials.tensors import unstack
from dielastic_training.network import Network
from dielastic_training.parallel import Advance, run_jobs

# The starts race on a sample of a large table, and only the winner goes on to a larger one.
RACE_STATES = 3000
FINAL_STATES = 50_000


@dataclass(frozen=True)
class Calibrated:
    network: Network
    states: int  # How many were fitted.
    losses: Sequence[list[float]] = ()  # Of each start.
    chosen: int = 0
    balanced: bool = False
    refit: "Callable[[Dataset], Calibrated] | None" = None  # Goes on from here, on slightly changed data.
    selected: tuple[Dictionary, Array] | None = None  # The factors of its terms, if it came from a dictionary.


@dataclass(frozen=True)
class Start:
    theta: np.ndarray[tuple[int], np.dtype[np.float64]]
    losses: list[float]


def run_start(ansatz: Ansatz, data: Dataset, number: int, advance: Advance) -> Start:
    recipe, batch = ansatz.recipe, ansatz.batch(data)
    random = np.random.default_rng([recipe.seed, number])
    if not recipe.paper:
        theta, losses = minimise(ansatz, batch, ansatz.start(random), recipe.step_count, random, advance)
        return Start(theta.numpy(), losses)

    def loss_of(theta: Tensor, rows: Tensor) -> Tensor:
        return ansatz.residuals(theta, batch[rows]).square().sum()

    schedule = (recipe.step_count, recipe.learning_rate, recipe.batch_size)
    theta, losses = adam(loss_of, ansatz.start(random), ansatz.lower_bounds(), len(batch), schedule, random, advance)
    return Start(theta.numpy(), losses)


def _refine(ansatz: Ansatz, data: Dataset, start: Start, steps: int, advance: Advance) -> Start:
    random = np.random.default_rng(ansatz.recipe.seed)
    theta, losses = minimise(ansatz, ansatz.batch(data), torch.from_numpy(start.theta), steps, random, advance)
    return Start(theta.numpy(), start.losses + losses)


def calibrate(recipe: Recipe, data: Dataset, validation: Dataset | None, scales: DataScales) -> Calibrated:
    """With the plain loss, and again with the balanced one if the first fit shows that a part was drowned."""
    torch.set_num_threads(1)  # Sums then have one order, so a seed gives one model on any number of cores.
    fitted = data.thinned(FINAL_STATES, recipe.seed)
    plain = _race(recipe, fitted, validation, scales, None)
    if recipe.paper or recipe.loss == "plain":
        return plain
    before = fit_of(plain.network, fitted, scales)
    if recipe.loss == "auto" and not before.drowned:
        return plain
    balance = Balance.of(fitted, before.P, before.e0)
    shear_scales = DataScales.of(data, recipe.scaling, stress=float(balance.typical[0]))
    balanced = _race(recipe, fitted, validation, shear_scales, balance)
    after = fit_of(balanced.network, fitted, scales)
    return balanced if recipe.loss == "balanced" or after.worst < before.worst else plain


def fit_of(network: Network, data: Dataset, scales: DataScales) -> Fit:
    u = join(data.F, data.d0).requires_grad_()
    P, e0 = unstack(torch.autograd.grad(energy_of(network)(u).sum(), u)[0].numpy())
    return Fit.of(data, P, e0, scales)


def _race(
    recipe: Recipe, data: Dataset, validation: Dataset | None, scales: DataScales, balance: Balance | None
) -> Calibrated:
    """The start with the lowest loss wins: on the validation data, or without any, on the calibration data."""
    sample = data if recipe.paper else data.thinned(RACE_STATES, recipe.seed)
    ansatz = Ansatz(recipe, sample, scales, balance)
    jobs = [partial(run_start, ansatz, sample, number) for number in range(recipe.starts)]
    total, what = (
        recipe.starts * recipe.step_count,
        "epochs" if recipe.paper else "balanced steps" if balance else "steps",
    )
    starts = run_jobs(jobs, what, total, quick=total * len(sample) < 50_000)

    judge = ansatz.batch(validation.thinned(FINAL_STATES, recipe.seed) if validation else data)
    losses = [float(ansatz.residuals(torch.from_numpy(start.theta), judge).square().sum()) for start in starts]
    if not any(map(math.isfinite, losses)):
        raise NotConverged("No start reached a finite loss. Check the data for extreme states, and keep scaling on.")
    chosen = int(np.nanargmin(losses))
    if balance:  # The errors of this fit show the noise better than those of the drowned one.
        fit = fit_of(to_network(ansatz, torch.from_numpy(starts[chosen].theta)), data, scales)
        ansatz.balance = Balance.of(data, fit.P, fit.e0)
    if balance or len(sample) < len(data):
        steps = recipe.step_count // 10 + 1
        (starts[chosen],) = run_jobs([partial(_refine, ansatz, data, starts[chosen], steps)], "final steps", steps)
    result = _result(ansatz, starts[chosen], len(data))
    return replace(result, losses=[start.losses for start in starts], chosen=chosen)


def _result(ansatz: Ansatz, start: Start, states: int) -> Calibrated:
    def refit(data: Dataset) -> Calibrated:
        steps = ansatz.recipe.step_count // 4 + 1
        return _result(ansatz, run_jobs([partial(_refine, ansatz, data, start, steps)], "steps", steps)[0], len(data))

    network = to_network(ansatz, torch.from_numpy(start.theta))
    return Calibrated(network, states, [start.losses], balanced=ansatz.balance is not None, refit=refit)
