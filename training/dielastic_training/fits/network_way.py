"""What the ways that fit a network share. On curves they start from a sum of terms, and go on in rounds."""

from dataclasses import replace

import numpy as np

from dielastic.tables.curves import Curves
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.folds import LeftOut
from dielastic_training.data.known import without_dielectric
from dielastic_training.data.linearised import linearised
from dielastic_training.data.task import Task
from dielastic_training.energy.dielectric import completed
from dielastic_training.energy.network import Network
from dielastic_training.export.build import draft
from dielastic_training.fits.base import Fitted
from dielastic_training.fits.networks.fitting import RACE_STATES, Calibrated, calibrate
from dielastic_training.fits.networks.unseen import left_out_of
from dielastic_training.fits.terms.solution import solve
from dielastic_training.scores.curves import CurveFit
from dielastic_training.scores.tensors import DataScales

MAX_ROUNDS = 5
# The rounds end when the predicted stresses and charges change by less than this share.
SETTLED = 1e-4


def needs_network(task: Task) -> bool:
    """Curves alone are too little data for one, unless the recipe asks for it."""
    return (task.tensors is not None or task.recipe.shapes_network) and not task.recipe.viscoelastic


def fit_network(task: Task, basis: str) -> Fitted:
    if not task.curves:
        assert task.tensors is not None
        fitter = _Fitter(task, basis)
        return fitter.fitted(fitter.fit(task.tensors), [])
    solution = solve(task)
    compressible = task.compressible or solution.estimate.regression.dictionary.compressible
    assert solution.curves is not None
    fitter = _Fitter(replace(task, curves=solution.curves, compressible=compressible, validation=None), basis)
    tensors = task.tensors and task.tensors.thinned(RACE_STATES, task.recipe.seed)
    return fitter.fitted(fitter.in_rounds(solution.curves, tensors, solution.estimate.network), solution.remarks)


class _Fitter:
    """Fits what is not given, and adds what is. Each fit goes on from the last."""

    def __init__(self, task: Task, basis: str) -> None:
        recipe = task.recipe.model_copy(update={"basis": basis})
        self._task, self._recipe = task, recipe if task.compressible else recipe.without_volume()
        self._last: Calibrated | None = None
        self._left_out: LeftOut | None = None

    def _unknown(self, data: Dataset) -> Dataset:
        return without_dielectric(data, self._recipe.permittivity) if self._recipe.permittivity else data

    def _completed(self, network: Network) -> Network:
        return completed(network, self._recipe.permittivity, self._recipe.bulk_modulus, self._task.compressible)

    def fit(self, data: Dataset) -> Calibrated:
        data, validation = self._unknown(data), self._task.validation and self._unknown(self._task.validation)
        if self._last and self._last.refit:
            self._last = self._last.refit(data)
        else:
            scales = DataScales.of(data, self._recipe.scaling)
            self._last = calibrate(self._recipe, data, validation, scales)
            self._left_out = left_out_of(self._recipe, self._last, data, scales)
        return replace(self._last, network=self._completed(self._last.network))

    def in_rounds(self, curves: Curves, tensors: Dataset | None, network: Network) -> Calibrated:
        """Gauss-Newton on the specimens' equilibrium. If the rounds do not settle, the closest fit is kept."""
        model, results = draft(network), list[tuple[tuple[int, float], Calibrated]]()
        before = CurveFit.of(model, curves)
        while before.solved.any() and len(results) < MAX_ROUNDS:
            volumetric = None if self._task.compressible else network.volumetric
            stiffness = 2 * volumetric.alpha * network.scales.stress if volumetric else 0.0
            calibrated = self.fit(Dataset.joined([linearised(curves, model).dataset(stiffness), tensors]))
            network, model = calibrated.network, draft(calibrated.network)
            after = CurveFit.of(model, curves)
            if max(each or 0 for each in replace(after, errors=after.errors - before.errors).relative()) < SETTLED:
                return calibrated
            results.append(((int(np.count_nonzero(~after.solved)), after.overall.score), calibrated))
            before = after
        return min(results, key=lambda each: each[0])[1]

    def fitted(self, calibrated: Calibrated, remarks: list[str]) -> Fitted:
        recipe = self._recipe
        method = (
            f"{'Adam' if recipe.paper else 'Levenberg-Marquardt'} on {calibrated.states} states; "
            f"start {calibrated.chosen + 1} of {max(recipe.starts, len(calibrated.losses))}, seed {recipe.seed}"
        )
        if len(calibrated.members) > 1:
            method += f"; the mean of {len(calibrated.members)} fits"
        if calibrated.balanced:
            method += "; balanced loss"
        return Fitted(
            calibrated.network,
            method,
            self._task,
            left_out=self._left_out,
            remarks=remarks,
            rivals=[self._completed(each) for each in calibrated.members],
            losses=calibrated.losses,
            chosen=calibrated.chosen,
        )
