"""Calibration of a network: the choice of its basis and of its loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import torch

from dielastic.arrays import Array
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.autograd import energy_of, join
from dielastic_training.energy.network import Network
from dielastic_training.fits.networks.balance import Balance
from dielastic_training.fits.networks.general_basis import Cone, GeneralAnsatz
from dielastic_training.fits.networks.invariant_basis import InvariantAnsatz
from dielastic_training.fits.networks.race import Start, best, go_on, run_starts
from dielastic_training.fits.terms.dictionary import Dictionary
from dielastic_training.materials.tensors import unstack
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import POOR, DataScales, Fit, percent

# The starts race on a sample of a large table, and only the winner goes on to a larger one.
RACE_STATES = 3000
FINAL_STATES = 50_000
# The general basis has more starts and dearer steps, so it has heats first: this share of the steps, on few states.
HEAT_SHARE, HEAT_STATES, GENERAL_RACE_STATES = 0.2, 400, 1000
# Without validation data, learned directions must divide the loss by this, since fixed ones generalise better.
LEARNED_HANDICAP = 4


@dataclass(frozen=True)
class Calibrated:
    network: Network
    states: int  # How many were fitted.
    losses: Sequence[list[float]] = ()  # Of each start.
    chosen: int = 0
    balanced: bool = False
    choice: str = ""  # A sentence, if both bases were tried.
    refit: "Callable[[Dataset], Calibrated] | None" = None  # Goes on from here, on slightly changed data.
    selected: tuple[Dictionary, Array] | None = None  # The factors of its terms, if it came from a dictionary.


def calibrate(recipe: Recipe, data: Dataset, validation: Dataset | None, scales: DataScales) -> Calibrated:
    """On invariants, and again in the general basis if those fit poorly."""
    data, validation = (
        data.thinned(FINAL_STATES, recipe.seed),
        validation and validation.thinned(FINAL_STATES, recipe.seed),
    )
    first = _in_basis(recipe, recipe.bases[0], data, validation, scales)
    if len(recipe.bases) == 1 or not fit_of(first.network, data, scales).verdict("calibration"):
        return first
    second = _in_basis(recipe, recipe.bases[1], data, validation, scales)
    before, after = (fit_of(each.network, validation or data, scales).error for each in (first, second))
    choice = (
        f"the invariants fit poorly ({percent(before)}), so the general basis was tried ({percent(after)}), "
        f"and {'is kept' if after < before else 'the invariants are kept'}"
    )
    return replace(second if after < before else first, choice=choice)


def _in_basis(recipe: Recipe, basis: str, data: Dataset, validation: Dataset | None, scales: DataScales) -> Calibrated:
    """With the plain loss, and again with the balanced one if the first fit shows that a part was drowned."""
    plain = _race(recipe, basis, data, validation, scales, None)
    if recipe.paper or recipe.loss == "plain":
        return plain
    before = fit_of(plain.network, data, scales)
    # A fit that is far off as a whole has another fault.
    if recipe.loss == "auto" and (not before.drowned or before.overall.P_error > 2 * POOR):
        return plain
    balance = Balance.of(data, before.P, before.e0)
    shear_scales = DataScales.of(data, recipe.scaling, stress=float(balance.typical[0]))
    balanced = _race(recipe, basis, data, validation, shear_scales, balance)
    after = fit_of(balanced.network, data, scales)
    # The small states are not worth a fit that is poor as a whole.
    is_better = after.worst < before.worst and after.error <= max(POOR, before.error)
    return balanced if recipe.loss == "balanced" or is_better else plain


def fit_of(network: Network, data: Dataset, scales: DataScales) -> Fit:
    u = join(data.F, data.d0).requires_grad_()
    P, e0 = unstack(torch.autograd.grad(energy_of(network)(u).sum(), u)[0].numpy())
    return Fit.of(data, P, e0, scales)


def _race(
    recipe: Recipe, basis: str, data: Dataset, validation: Dataset | None, scales: DataScales, balance: Balance | None
) -> Calibrated:
    """The start with the lowest loss wins: on the validation data, or without any, on the calibration data."""
    judge, what = validation or data, "epochs" if recipe.paper else f"{'balanced ' * bool(balance)}steps"
    if basis == "invariants":
        sample = data if recipe.paper else data.thinned(RACE_STATES, recipe.seed)
        starts = run_starts([InvariantAnsatz(recipe, sample, scales, balance)], sample, recipe.step_count, what)
        chosen = best(starts, judge)
    else:
        sample = data.thinned(GENERAL_RACE_STATES, recipe.seed)
        cones: list[Cone] = ["free"] if recipe.unconstrained else ["directions", "factors"]
        entrants = [GeneralAnsatz(recipe, sample, scales, balance, cone) for cone in cones]
        heat, count = int(HEAT_SHARE * recipe.step_count) + 1, recipe.starts
        starts = run_starts(entrants, sample.thinned(HEAT_STATES, recipe.seed), heat, f"{what} in the general basis")
        finalists = [at + best(starts[at : at + count], validation or sample) for at in range(0, len(starts), count)]
        finals = go_on([starts[at] for at in finalists], sample, recipe.step_count - heat + 1)
        for at, final in zip(finalists, finals, strict=True):
            starts[at] = final
        chosen = finalists[best(finals, judge, 1 if validation else [1, LEARNED_HANDICAP][: len(finals)])]
    if balance:  # The errors of this fit show the noise better than those of the drowned one.
        fit = fit_of(starts[chosen].network(), data, scales)
        starts[chosen].ansatz.balance = Balance.of(data, fit.P, fit.e0)
    if balance or len(sample) < len(data):
        (starts[chosen],) = go_on([starts[chosen]], data, recipe.step_count // 10 + 1)
    return replace(_result(starts[chosen], len(data)), losses=[start.losses for start in starts], chosen=chosen)


def _result(start: Start, states: int) -> Calibrated:
    def refit(data: Dataset) -> Calibrated:
        return _result(go_on([start], data, start.ansatz.recipe.step_count // 4 + 1)[0], len(data))

    return Calibrated(start.network(), states, [start.losses], balanced=start.ansatz.balance is not None, refit=refit)
