"""From measurements and a recipe to what the fits are given."""

import numpy as np

from dielastic.errors import InvalidRequest
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.faults import has_constant_volume, has_free_face
from dielastic_training.data.known import without_pressure
from dielastic_training.data.measurements import Measurements
from dielastic_training.data.task import Task
from dielastic_training.data.timing import window
from dielastic_training.energy.dielectric import vacuum_in
from dielastic_training.recipe import Recipe


def tasks_of(recipe: Recipe, data: Measurements, validation: Dataset | None) -> list[Task]:
    """There are two for tensors with det F = 1. Their pressure may be a function of F, or only hold the volume."""
    tensors, curves, vacuum = data.tensors, data.curves, vacuum_in(_with_field_unit(data.units))
    _check_permittivity(recipe, vacuum)
    if curves and recipe.paper:
        raise InvalidRequest("paper: the paper's set-up needs tensors, and cannot be fitted to curves.")
    if recipe.viscoelastic:
        _check_viscoelastic(recipe, data)
    if curves and len(np.unique(curves.angle % 180)) > 1:
        recipe = recipe.for_angles()
    whole = Task(recipe, tensors, curves, validation, True, vacuum)
    shears, validation = tensors and without_pressure(tensors), validation and without_pressure(validation)
    incompressible = Task(recipe, shears, curves, validation, False, vacuum)
    if tensors is None or recipe.bulk_modulus is not None:
        return [incompressible]
    if recipe.paper or not has_constant_volume(tensors.F, tensors.P):
        return [whole]
    return [incompressible] if curves or has_free_face(tensors.F, tensors.P) else [whole, incompressible]


def _check_viscoelastic(recipe: Recipe, data: Measurements) -> None:
    if not (data.curves and window(data.curves)):
        raise InvalidRequest(
            "viscoelastic: no curve has a time. Import whole tests with `dielastic import --branch whole`, "
            "and give it --rate if the file has no column of time."
        )
    if data.tensors and recipe.bulk_modulus is None and not has_constant_volume(data.tensors.F, data.tensors.P):
        raise InvalidRequest(
            "viscoelastic: the tensors change their volume, which only an elastic network can follow. "
            "Leave them out, or give --bulk-modulus so that their pressure is not fitted."
        )


def _check_permittivity(recipe: Recipe, vacuum: float | None) -> None:
    if recipe.permittivity and vacuum and not 0.99 < recipe.permittivity / vacuum < 1e5:
        raise InvalidRequest(
            f"permittivity: {recipe.permittivity:g} is {recipe.permittivity / vacuum:.3g} times that of vacuum, which "
            f"is {vacuum:.5g} in the table's units. Give the absolute one: for a relative 3, {3 * vacuum:.5g}."
        )


def _with_field_unit(units: dict[str, str]) -> dict[str, str]:
    """Where only a stress in MPa is named, the field is taken to be in V/µm, as `dielastic import` writes it."""
    if {"d0", "e0"} & units.keys():
        return units
    return units | {"MPa": {"e0": "V/µm"}, "Pa": {"e0": "V/m"}}.get(units.get("P", ""), {})


def doubt_of_units(recipe: Recipe, units: dict[str, str]) -> list[str]:
    """Where the stress has a unit, but none of the field shows whether a permittivity is plausible."""
    unchecked = "P" in units and not vacuum_in(_with_field_unit(units))
    if not (unchecked and 1 < (recipe.permittivity or 0) < 100):
        return []
    return [
        f"The permittivity {recipe.permittivity:g} is taken as absolute, in {units['P']} per squared unit of e0, "
        "though it looks like a relative one."
    ]
