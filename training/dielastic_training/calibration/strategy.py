"""Which fit suits which data."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dielastic.errors import InvalidRequest
from dielastic.tables.curves import Curves
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.faults import has_constant_volume, has_free_face
from dielastic_training.data.measurements import Measurements
from dielastic_training.energy.dielectric import vacuum_in, with_dielectric, without_dielectric
from dielastic_training.energy.moduli import with_bulk_modulus, without_pressure
from dielastic_training.fits import rounds as on_curves
from dielastic_training.fits.networks.fitting import RACE_STATES, Calibrated, calibrate, fit_of
from dielastic_training.fits.terms.dictionary import Dictionary
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import POOR_PATH, DataScales

# Tensors that are fitted this well need no other attempt, and one must be this many times better to replace the first.
CLOSE, CLEARLY = 0.005, 2
CONSTANT_VOLUME = (
    "det F is 1 in every row, so the bulk modulus is not calibrated. Add states whose volume changes, "
    "or if the material is incompressible, give --bulk-modulus."
)
UNIAXIAL_ONLY = (
    "Only uniaxial curves were measured. They hardly fix the response to biaxial stretch, on which actuation and "
    "pull-in depend. Add an equibiaxial or a pure-shear curve."
)
LEAST_STRESSES = 5
FEW_STRESSES = (
    f"Fewer than {LEAST_STRESSES} stresses were measured away from rest. Very different models pass through so few, "
    "so a small error proves nothing. Add points."
)


@dataclass(frozen=True)
class Outcome:
    calibrated: Calibrated
    fits_volume: bool
    curves: Curves | None  # As they were fitted.
    warnings: list[str]


def calibrate_on(recipe: Recipe, data: Measurements, validation: Dataset | None) -> Outcome:
    _check_permittivity(recipe, data)
    tensors, curves = data.tensors, data.curves
    if curves and recipe.paper:
        raise InvalidRequest("paper: the paper's set-up needs tensors, and cannot be fitted to curves.")
    constant = tensors is not None and has_constant_volume(tensors.F, tensors.P)
    incompressible = tensors is None or recipe.bulk_modulus is not None
    incompressible |= bool(
        tensors and constant and not recipe.paper and (curves or has_free_face(tensors.F, tensors.P))
    )
    if curves:
        return _with_curves(recipe, curves, tensors, incompressible)
    assert tensors is not None
    if incompressible:
        return Outcome(_without_volume(recipe, tensors, validation), False, None, [])
    whole = _Fitter(recipe, True, validation).network(tensors)
    if constant and not recipe.paper:
        # With det F = 1 the pressure may be a function of F, or only hold the volume. Then it cannot be fitted.
        score = fit_of(whole.network, tensors, DataScales.of(tensors, True)).overall
        if (score.pressure_error or 0) > CLOSE:
            other = _without_volume(recipe, tensors, validation)
            gain = (score.deviatoric_error or 0) / _error(other, without_pressure(tensors))
            if gain > CLEARLY or (score.pressure_error or 0) > POOR_PATH:
                return Outcome(other, False, None, [])
    return Outcome(whole, True, None, [CONSTANT_VOLUME] * constant)


class _Fitter:
    """Fits what is not given, and adds what is. A network goes on from its last fit."""

    def __init__(self, recipe: Recipe, fits_volume: bool, validation: Dataset | None = None) -> None:
        self._recipe = recipe if fits_volume else recipe.without_volume()
        self._fits_volume, self._validation = fits_volume, validation and self._unknown(validation)
        self._last: Calibrated | None = None

    def _unknown(self, data: Dataset) -> Dataset:
        return without_dielectric(data, self._recipe.permittivity) if self._recipe.permittivity else data

    def _completed(self, calibrated: Calibrated) -> Calibrated:
        network, recipe = calibrated.network, self._recipe
        network = with_dielectric(network, recipe.permittivity) if recipe.permittivity else network
        return replace(
            calibrated, network=network if self._fits_volume else with_bulk_modulus(network, recipe.bulk_modulus)
        )

    def dictionary(self, data: Dataset, plain: bool = False) -> Calibrated:
        dictionary = Dictionary(self._recipe, data := self._unknown(data))
        factors = dictionary.choose(dictionary.problem(), plain)
        return self._completed(Calibrated(dictionary.network(factors), len(data), selected=(dictionary, factors)))

    def network(self, data: Dataset) -> Calibrated:
        data, refit = self._unknown(data), self._last and self._last.refit
        scales = DataScales.of(data, self._recipe.scaling)
        self._last = refit(data) if refit else calibrate(self._recipe, data, self._validation, scales)
        return self._completed(self._last)


def _error(calibrated: Calibrated, data: Dataset) -> float:
    return fit_of(calibrated.network, data, DataScales.of(data, True)).worst + 1e-300


def _without_volume(recipe: Recipe, tensors: Dataset, validation: Dataset | None) -> Calibrated:
    fitter, data = _Fitter(recipe, False, validation and without_pressure(validation)), without_pressure(tensors)
    if recipe.shapes_network:
        return fitter.network(data)
    few = fitter.dictionary(data.thinned(RACE_STATES, recipe.seed))
    if _error(few, data) <= CLOSE:
        return few
    many = fitter.network(data)
    return many if CLEARLY * _error(many, data) < _error(few, data) else few


def _with_curves(recipe: Recipe, curves: Curves, tensors: Dataset | None, incompressible: bool) -> Outcome:
    tensors = tensors and tensors.thinned(RACE_STATES, recipe.seed)
    shears = tensors and without_pressure(tensors)
    permittivity, warnings = recipe.permittivity, list[str]()
    if not permittivity and tensors and tensors.d0.any():
        permittivity = DataScales.of(tensors, True).permittivity
    elif not permittivity and on_curves.has_field(curves):
        permittivity = on_curves.first_permittivity(recipe, curves, shears)
        if not permittivity:
            curves, warnings = on_curves.without_field(curves), [on_curves.NO_EFFECT]
    mechanical = _Fitter(recipe.model_copy(update={"permittivity": None}), False)
    network = mechanical.dictionary(on_curves.first_data(curves, shears, permittivity)).network
    network = with_dielectric(network, permittivity) if permittivity else network
    if on_curves.widens(curves).any():  # The first guess of the width is rough, and a rich model would chase it.
        plain = partial(_Fitter(recipe, False).dictionary, plain=True)
        network = on_curves.in_rounds(curves, shears, network, plain, False).network

    calibrated = on_curves.in_rounds(curves, shears, network, _Fitter(recipe, False).dictionary, False)
    warnings += on_curves.doubt_of_permittivity(calibrated)
    if recipe.shapes_network or not incompressible or (shears and _error(calibrated, shears) > 4 * CLOSE):
        fit, data = _Fitter(recipe, not incompressible).network, shears if incompressible else tensors
        many = on_curves.in_rounds(curves, data, calibrated.network, fit, not incompressible)
        is_needed = recipe.shapes_network or not incompressible
        if is_needed or (shears and CLEARLY * _error(many, shears) < _error(calibrated, shears)):
            calibrated = many
    warnings += [UNIAXIAL_ONLY] * bool(not tensors and np.all(curves.tests == "uniaxial"))
    warnings += [FEW_STRESSES] * (not tensors and on_curves.count_stresses(curves) < LEAST_STRESSES)
    return Outcome(calibrated, not incompressible, curves, warnings)


def _check_permittivity(recipe: Recipe, data: Measurements) -> None:
    # Where only a stress in MPa is named, the field is taken to be in V/µm, as `dielastic import` writes it.
    vacuum = vacuum_in(data.units if {"d0", "e0"} & data.units.keys() else data.units | _field_unit(data.units))
    if recipe.permittivity and vacuum and not 0.99 < recipe.permittivity / vacuum < 1e5:
        raise InvalidRequest(
            f"permittivity: {recipe.permittivity:g} is {recipe.permittivity / vacuum:.3g} times that of vacuum, which "
            f"is {vacuum:.5g} in the table's units. Give the absolute one: for a relative 3, {3 * vacuum:.5g}."
        )


def _field_unit(units: dict[str, str]) -> dict[str, str]:
    return {"MPa": {"e0": "V/µm"}, "Pa": {"e0": "V/m"}}.get(units.get("P", ""), {})


def doubt_of_units(recipe: Recipe, units: dict[str, str]) -> list[str]:
    """Where the stress has a unit, but none of the field shows whether a permittivity is plausible."""
    unchecked = "P" in units and not vacuum_in(_field_unit(units) | units)
    if not (unchecked and 1 < (recipe.permittivity or 0) < 100):
        return []
    return [
        f"The permittivity {recipe.permittivity:g} is taken as absolute, in {units['P']} per squared unit of e0, "
        "though it looks like a relative one."
    ]
