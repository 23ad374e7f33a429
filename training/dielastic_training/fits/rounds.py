"""Calibration on curves: fit, solve the specimens with the new model, and fit again about those states."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dielastic import Model
from dielastic.arrays import Mask
from dielastic.errors import InvalidRequest
from dielastic.tables.curves import Curves
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.linearised import isochoric, linearised, measured
from dielastic_training.data.measurements import under_field
from dielastic_training.energy.dielectric import ideal_response, without_dielectric
from dielastic_training.energy.network import Network
from dielastic_training.export.build import build
from dielastic_training.fits.networks.fitting import Calibrated
from dielastic_training.fits.terms.dictionary import IDEAL, Dictionary
from dielastic_training.materials.tensors import stack
from dielastic_training.recipe import Recipe
from dielastic_training.scores.curves import CurveFit
from dielastic_training.scores.tensors import percent

# A network's rounds are far dearer, and start from the dictionary's model.
MAX_ROUNDS, NETWORK_ROUNDS = 16, 5
# The rounds end when the predicted stresses and charges change by less than this share.
SETTLED = 1e-4
# Standard errors of the permittivity beyond which it gets a warning, and is not taken at all.
UNSURE, UNKNOWN = 0.05, 0.4
NO_EFFECT = (
    "The field does not lower the curves' stress by anything that stands out from their scatter, so it was left out. "
    "Check its column, give --permittivity, or add a capacitance or a curve under a higher voltage."
)


def draft(network: Network) -> Model:
    """For a few thousand states, compiling would take longer than it saves."""
    return Model(build(network), "draft", engine="onnxruntime")


def has_field(curves: Curves) -> bool:
    return bool(under_field(curves).any())


def count_stresses(curves: Curves) -> int:
    """Those measured under strain."""
    strained = (np.eye(3) != isochoric(curves, 1.0).F).any(axis=(1, 2))
    return int(np.isfinite(measured(curves)[strained, :9]).sum())


def widens(curves: Curves) -> Mask:
    """The rows where a field moves a free side."""
    return (curves.tests == "uniaxial") & under_field(curves)


def without_field(curves: Curves) -> Curves:
    return replace(curves, columns=curves.columns | dict.fromkeys(["e0_3", "d0_3"], np.full(len(curves), np.nan)))


def first_permittivity(recipe: Recipe, curves: Curves, tensors: Dataset | None) -> float | None:
    """That of an ideal dielectric, from the charge, or else from how the field lowers the stress, if it does."""
    unit = isochoric(curves, 1.0)
    ratios = measured(curves)[:, 11] / np.where(unit.d0[:, 2], unit.d0[:, 2], np.nan)
    if not np.isnan(ratios).all():
        if not np.nanmedian(ratios) > 0:
            raise InvalidRequest("d0_3 and e0_3 have opposite signs, or d0_3 is zero under a field. Check the columns.")
        return float(np.nanmedian(ratios))
    # The electric stress is in proportion to ε under a voltage, and to 1/ε under a charge.
    at_voltage = np.nan_to_num(curves.columns["e0_3"]) != 0
    unit = unit.select(np.flatnonzero(at_voltage | ~unit.d0.any(axis=1))) if at_voltage.any() else unit
    if not (unit.P.any() or tensors):
        raise InvalidRequest(
            "Every stress is zero, which fixes only the ratio of permittivity to stiffness. "
            "Give --permittivity, or add a capacitance or a curve under load."
        )
    electric = stack(ideal_response(unit.F, unit.d0, 1.0)[0], 0 * unit.d0)
    unloaded = _unloaded(tensors)
    dictionary = Dictionary(recipe, Dataset.joined([replace(unit, d0=0 * unit.d0, e0=0 * unit.e0), unloaded]))
    problem = dictionary.problem(np.pad(electric, ((0, len(unloaded or ())), (0, 0))))
    factors = dictionary.choose(problem)
    error = problem.standard_error(factors, len(factors) - 1) / factors[-1] if factors[-1] else np.inf
    return None if error > UNKNOWN else float(factors[-1] if at_voltage.any() else 1 / factors[-1])


def doubt_of_permittivity(calibrated: Calibrated) -> list[str]:
    if not (calibrated.selected and IDEAL in calibrated.selected[0].inputs):
        return []
    dictionary, factors = calibrated.selected
    at = dictionary.inputs.index(IDEAL)
    if not factors[at] or (error := dictionary.problem().standard_error(factors, at) / factors[at]) <= UNSURE:
        return []
    return [f"The curves fix the permittivity only to about {percent(error)}. A capacitance would fix it better."]


def _unloaded(tensors: Dataset | None) -> Dataset | None:
    return (tensors and tensors.select(np.flatnonzero(~tensors.d0.any(axis=1)))) or None


def first_data(curves: Curves, tensors: Dataset | None, permittivity: float | None) -> Dataset:
    """The mechanical part of all data, for a first model."""
    guess = without_dielectric(isochoric(curves, permittivity or 1.0), permittivity or 1.0)
    if tensors and not guess.seen_entries().any():  # Then the stiffness must come from the tensors, field or not.
        return without_dielectric(tensors, permittivity or 1.0)
    return Dataset.joined([guess, _unloaded(tensors)])


def in_rounds(
    curves: Curves, tensors: Dataset | None, network: Network, fit: Callable[[Dataset], Calibrated], fits_volume: bool
) -> Calibrated:
    """Gauss-Newton on the specimens' equilibrium. If the rounds do not settle, the closest to the curves is kept."""
    model, results = draft(network), list[tuple[float, Calibrated]]()
    before = CurveFit.of(model, curves)
    while before.solved.any() and len(results) < (
        MAX_ROUNDS if not results or results[-1][1].selected else NETWORK_ROUNDS
    ):
        alpha = network.volumetric.alpha * network.scales.stress if network.volumetric and not fits_volume else 0.0
        calibrated = fit(Dataset.joined([linearised(curves, model, 2 * alpha), tensors]))
        network = calibrated.network
        model = draft(network)
        after = CurveFit.of(model, curves)
        if max(each or 0 for each in replace(after, errors=after.errors - before.errors).relative()) < SETTLED:
            return calibrated
        results.append((after.overall.score, calibrated))
        before = after
    if not results:
        raise InvalidRequest(
            "No model reaches the states of these curves. Check the units of the field and the stress."
        )
    return min(results, key=lambda each: each[0])[1]
