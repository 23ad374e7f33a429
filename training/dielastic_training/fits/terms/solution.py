"""The sum of terms that a task's data supports, with what is to be said of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from dielastic import Model
from dielastic.arrays import Array
from dielastic.console import percent
from dielastic.errors import InvalidRequest
from dielastic.tables.curves import Curves
from dielastic_training.data.artefacts import corrected, possible_artefacts
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.known import without_dielectric, without_pressure
from dielastic_training.data.linearised import CHARGE, as_measured, isochoric, linearised, measured
from dielastic_training.data.measurements import under_field
from dielastic_training.data.observations import KINDS, STRESS, Observations, electric_stress
from dielastic_training.data.task import Task
from dielastic_training.data.timing import candidate_times, window
from dielastic_training.energy.dielectric import permittivity_of
from dielastic_training.energy.moduli import with_bulk_modulus
from dielastic_training.energy.network import Layer, Network
from dielastic_training.export.build import draft
from dielastic_training.fits.terms import field as electric
from dielastic_training.fits.terms.descent import Descent, Estimate, network_of
from dielastic_training.fits.terms.dictionary import IDEAL, Dictionary, FieldTerms
from dielastic_training.fits.terms.regression import Regression
from dielastic_training.scores.tensors import DataScales

MAX_STATES = 3000
# Where the stress gives no first estimate of the permittivity, the rounds start from this relative one.
_TYPICAL = 2.5


@dataclass(frozen=True)
class Solution:
    estimate: Estimate
    curves: Curves | None  # As they were fitted: without artefacts, and without a field that shows no effect.
    tensors: Dataset | None
    remarks: list[str] = field(default_factory=list)


def solve(task: Task) -> Solution:
    tensors = task.tensors and task.tensors.thinned(MAX_STATES, task.recipe.seed)
    if tensors and task.compressible:  # Terms are then only a start for a network.
        tensors = without_pressure(tensors)
    if tensors and task.recipe.permittivity:
        tensors = without_dielectric(tensors, task.recipe.permittivity)
    task = replace(task, tensors=tensors)
    if task.curves:
        return _on_curves(task, task.curves)
    assert tensors is not None
    scales, data = DataScales.of(tensors, scaling=True), Observations.of_tensors(tensors)
    terms = FieldTerms(scales.permittivity, falling=True, saturating=True) if scales.permittivity else None
    regression = Regression.of(Dictionary(task.recipe, data, scales.stress, False, terms), data)
    factors = regression.choose()
    return Solution(
        Estimate(factors, network_of(task.recipe, regression.dictionary, factors), regression), None, tensors
    )


def _on_curves(task: Task, curves: Curves) -> Solution:
    """The permittivity is given, or measured by tensors or a charge, or shows only in the stress, or not at all."""
    if given := task.recipe.permittivity:
        return _with_permittivity(task, electric.without_charge(curves), given)
    known = electric.permittivity_from_charge(curves, task.vacuum)
    if task.tensors and task.tensors.d0.any():
        known = known or DataScales.of(task.tensors, scaling=True).permittivity
    if known:
        solution = _fit(task, curves, known, is_known=True)
        electric.check_above_vacuum(permittivity_of(solution.estimate.network) or np.inf, task.vacuum)
        return _with_doubts(solution, curves) if under_field(curves).any() and not task.tensors else solution
    return _from_stress(task, curves) if under_field(curves).any() else _fit(task, curves, None)


def _with_permittivity(task: Task, curves: Curves, permittivity: float) -> Solution:
    solution = _fit(task, curves, permittivity, is_known=True)
    if not (under_field(curves).any() and _stress_of(curves, None)):
        return solution
    plain = _fit(task, electric.without_field(curves), None, isochoric(curves, permittivity).weights())
    if not electric.stands_out(plain.estimate, solution.estimate):
        return solution
    before, after = (percent(each.estimate.loss**0.5) for each in (plain, solution))
    remark = (
        f"With the given permittivity the curves are off by {after}, and with their field left out by {before}. "
        "Check --permittivity and the field's unit."
    )
    return replace(solution, remarks=[*solution.remarks, remark])


def _from_stress(task: Task, curves: Curves) -> Solution:
    if not (_stress_of(curves, None) or task.tensors):
        raise InvalidRequest(
            "Every stress is zero, which fixes only the ratio of permittivity to stiffness. "
            "Give --permittivity, or add a capacitance or a curve under load."
        )
    first = _permittivity_from_stress(task, curves) or _TYPICAL * (task.vacuum or 0)
    weights = isochoric(curves, first or 1.0).weights() if first else None
    plain, relative = _fit(task, electric.without_field(curves), None, weights), None
    if first:
        solution = _fit(task, curves, first, weights)
        if electric.stands_out(solution.estimate, plain.estimate):
            relative = (permittivity_of(solution.estimate.network) or 0) / task.vacuum if task.vacuum else np.inf
            if relative >= 1:
                return _with_doubts(solution, curves)
    return replace(plain, remarks=[*plain.remarks, electric.why_left_out(curves, relative)])


def _with_doubts(solution: Solution, curves: Curves) -> Solution:
    doubts = electric.doubts(curves, electric.uncertainty(solution.estimate))
    return replace(solution, remarks=[*solution.remarks, *doubts])


def _permittivity_from_stress(task: Task, curves: Curves) -> float | None:
    """To first order. The electric stress is in proportion to ε under a voltage, and to 1/ε under a charge."""
    at_voltage = np.nan_to_num(curves.columns["e0_3"]) != 0
    if at_voltage.any():
        curves = curves.select(np.flatnonzero(at_voltage | ~under_field(curves)))
    plain, unit = isochoric(electric.without_field(curves), 1.0), isochoric(curves, 1.0)
    weights = plain.weights() * (KINDS == STRESS)
    times, _, branches = _in_time(task, curves)
    data, column = replace(plain, branches=branches).observations(weights), (plain.misfit - unit.misfit)[weights > 0]
    if task.tensors:
        data = Observations.joined([data, Observations.of_tensors(task.tensors)])
    dictionary = Dictionary(task.recipe, data, _stress_of(curves, task.tensors), False, None, times)
    others = np.pad(column, (0, len(data) - len(column)))[:, None]
    factor = float(Regression.of(dictionary, data, others, [0]).choose()[-1])
    if not factor:
        return None
    # A strip widens in the field, which adds to the effect. From too high a start it would widen without end.
    caution = 0.5 if electric.only_strips(curves) else 1.0
    return max(caution * factor if at_voltage.any() else 1 / factor, task.vacuum or 0)


def _in_time(task: Task, curves: Curves) -> tuple[list[float], Model | None, Array | None]:
    """The relaxation times to choose from, a rubber that keeps a history for each, and its branches on the curves."""
    if not (task.recipe.viscoelastic and (spanned := window(curves))):
        return [], None, None
    times = candidate_times(*spanned)
    rubber = Network(
        invariants=["I1"],
        relaxation_times=times,
        layers=[Layer(weight=[[0.5]], bias=[0.0])],
        linear={"-log(J)": 1.0},
    )
    observer = draft(with_bulk_modulus(rubber, None))
    return times, observer, linearised(electric.without_field(curves), observer).branches


def _stress_of(curves: Curves, tensors: Dataset | None) -> float:
    stresses = np.nan_to_num(measured(curves)[:, :9])
    return float(max(np.abs(stresses).max(axis=1).mean(), np.abs(tensors.P).max(axis=(1, 2)).mean() if tensors else 0))


def _fit(
    task: Task, curves: Curves, permittivity: float | None, weights: Array | None = None, is_known: bool = False
) -> Solution:
    """`permittivity` is a first estimate, or None for curves with no field."""
    times, observer, branches = _in_time(task, curves)
    guess = replace(isochoric(curves, permittivity or 1.0), branches=branches)
    weights = guess.weights() if weights is None else weights
    own_stress = electric_stress(guess.states[:, :12], guess.states[:, 12:])
    if not (np.any(weights[:, :9] * (np.abs(np.nan_to_num(guess.misfit[:, :9])) > 0)) or task.tensors):
        raise InvalidRequest(
            "No stress was measured, and a capacitance says nothing of the stiffness. Add a curve under load."
        )
    stress = _stress_of(curves, task.tensors) or float(own_stress.mean())
    terms = None
    if permittivity and not task.recipe.permittivity:
        terms = electric.field_terms(curves, permittivity, stress)
        if task.tensors and task.tensors.d0.any():
            terms = replace(terms, falling=True, saturating=True)
    tensors = Observations.of_tensors(task.tensors) if task.tensors else None
    artefacts = possible_artefacts(curves, is_known)

    def descent(data: Observations, compressible: bool) -> Descent:
        data = Observations.joined([data, tensors]) if tensors else data
        dictionary = Dictionary(task.recipe, data, stress, compressible, terms, times)
        return Descent(task.recipe, dictionary, curves, weights, artefacts, tensors, observer)

    def start(of: Descent, regression: Regression) -> Array:
        factors = np.pad(regression.choose(), (0, len(artefacts) - len(regression.fees)))
        if terms:
            factors[np.flatnonzero(of.dictionary.is_electric)] = 0
            factors[of.dictionary.inputs.index(IDEAL)] = of.dictionary.ideal_factor(terms.permittivity)
        return factors

    stresses = weights * (KINDS == STRESS)
    data = guess.observations(stresses)
    rubber = descent(data, False)
    mechanical = replace(data, u=data.u * (np.arange(12) < 9))  # The guess has taken the field's stress out.
    # I2 holds the area, which a voltage pulls out with an energy of this times its square.
    holding = max((permittivity or 0) * np.nanmax(np.append(guess.states[:, 12 + CHARGE], 0) ** 2) / 2, stress / 100)
    best = rubber.run(rubber.steadied(start(rubber, rubber.regression(mechanical, stresses)), "I2", holding))

    if len(strips := as_measured(curves)) and not task.recipe.bulk_modulus:
        as_tensors = Observations.of_tensors(strips)
        foam = descent(Observations.joined([as_tensors, data]), True)
        other = foam.run(foam.steadied(start(foam, Regression.of(foam.dictionary, as_tensors)), "-log(J)", stress))
        best = min(best, other, key=lambda each: _criterion_by(each, weights))

    amounts = best.factors[len(best.regression.dictionary.terms) :]
    remarks = [each.remark(amount, curves) for each, amount in zip(artefacts, amounts, strict=True) if amount]
    return Solution(best, corrected(curves, artefacts, amounts), task.tensors, remarks)


def _criterion_by(estimate: Estimate, weights: Array) -> float:
    """With the curves' first weights, since each descent may have weighed them again."""
    data = estimate.regression.data
    first = np.append(own := weights[weights > 0], data.weights[len(own) :])
    return replace(estimate.regression, data=replace(data, weights=first)).problem.criterion(estimate.factors)
