"""Calibration of a network in one basis, and the choice of its loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch

from dielastic.tensors import unstack
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.autograd import energy_of, join
from dielastic_training.energy.network import Network
from dielastic_training.fits.networks.balance import Balance
from dielastic_training.fits.networks.committee import convene
from dielastic_training.fits.networks.invariant_basis import InvariantAnsatz
from dielastic_training.fits.networks.mean import mean_of
from dielastic_training.fits.networks.race import Start, go_on, losses_on, run_starts
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import POOR, DataScales, Fit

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
    # In the general basis: the relative error in P on load paths that a fit did not see, if there are two or more,
    left_out_error: float | None = None
    # and the equally good fits whose mean is `network`.
    members: list[Network] = field(default_factory=list)


def calibrate(recipe: Recipe, data: Dataset, validation: Dataset | None, scales: DataScales) -> Calibrated:
    """In the recipe's first basis. With the plain loss, and again with the balanced one if a part was drowned."""
    data = data.thinned(FINAL_STATES, recipe.seed)
    validation = validation and validation.thinned(FINAL_STATES, recipe.seed)
    fit = _on_invariants if recipe.bases[0] == "invariants" else _by_committee
    plain = fit(recipe, data, validation, scales, None)
    if recipe.paper or recipe.loss == "plain":
        return plain
    before = fit_of(plain.network, data, scales)
    # A fit that is far off as a whole has another fault.
    if recipe.loss == "auto" and (not before.drowned or before.overall.P_error > 2 * POOR):
        return plain
    balance = Balance.of(data, before.P, before.e0)
    shear_scales = DataScales.of(data, recipe.scaling, stress=float(balance.typical[0]))
    balanced = fit(recipe, data, validation, shear_scales, balance)
    after = fit_of(balanced.network, data, scales)
    # The small states are not worth a fit that is poor as a whole.
    is_better = after.worst < before.worst and after.error <= max(POOR, before.error)
    return balanced if recipe.loss == "balanced" or is_better else plain


def fit_of(network: Network, data: Dataset, scales: DataScales) -> Fit:
    u = join(data.F, data.d0).requires_grad_()
    P, e0 = unstack(torch.autograd.grad(energy_of(network)(u).sum(), u)[0].numpy())
    return Fit.of(data, P, e0, scales)


def _on_invariants(
    recipe: Recipe, data: Dataset, validation: Dataset | None, scales: DataScales, balance: Balance | None
) -> Calibrated:
    """The start with the lowest loss wins: on the validation data, or without any, on the calibration data."""
    what = "epochs" if recipe.paper else f"{'balanced ' * bool(balance)}steps"
    sample = data if recipe.paper else data.thinned(RACE_STATES, recipe.seed)
    starts = run_starts(InvariantAnsatz(recipe, sample, scales, balance), sample, recipe.step_count, what)
    chosen = int(losses_on(starts, validation or data).argmin())
    (starts[chosen],) = _finished([starts[chosen]], data, len(sample))
    return replace(_result([starts[chosen]], len(data)), losses=[start.losses for start in starts], chosen=chosen)


def _by_committee(
    recipe: Recipe, data: Dataset, validation: Dataset | None, scales: DataScales, balance: Balance | None
) -> Calibrated:
    committee = convene(recipe, data, validation, scales, balance)
    data = data.thinned(FINAL_STATES // len(committee.members), recipe.seed)
    members, losses = _finished(committee.members, data, committee.states), [*committee.losses]
    losses[committee.chosen] = members[0].losses
    result = _result(members, len(data), error_on_folds(committee.left_out, scales))
    return replace(result, losses=losses, chosen=committee.chosen)


def error_on_folds(folds: list[tuple[Network, Dataset]], scales: DataScales) -> float | None:
    if not folds:
        return None
    fits = [fit_of(network, fold, scales) for network, fold in folds]
    P, e0 = np.concatenate([each.P for each in fits]), np.concatenate([each.e0 for each in fits])
    return Fit.of(Dataset.joined([each.data for each in fits]), P, e0, scales).overall.P_error


def _finished(members: list[Start], data: Dataset, states: int) -> list[Start]:
    """After a few more steps on all the data, if they have seen only `states` of it, or if the loss is balanced."""
    ansatz = members[0].ansatz
    if ansatz.balance:  # The errors of this fit show the noise better than those of the drowned one.
        fit = fit_of(mean_of([each.network() for each in members]), data, ansatz.scales)
        for each in members:
            each.ansatz.balance = Balance.of(data, fit.P, fit.e0)
    return go_on(members, data, ansatz.recipe.step_count // 10 + 1) if ansatz.balance or states < len(data) else members


def _result(members: list[Start], states: int, left_out_error: float | None = None) -> Calibrated:
    ansatz, networks = members[0].ansatz, [each.network() for each in members]

    def refit(data: Dataset) -> Calibrated:
        return _result(go_on(members, data, ansatz.recipe.step_count // 4 + 1), len(data), left_out_error)

    return Calibrated(
        mean_of(networks),
        states,
        [each.losses for each in members],
        balanced=ansatz.balance is not None,
        refit=refit,
        left_out_error=left_out_error,
        members=networks if networks[0].average else [],
    )
