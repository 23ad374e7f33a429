"""The card of a calibrated model: its range, its constants and where it came from."""

from pathlib import Path

import numpy as np

from dielastic import __version__
from dielastic.card import Calibration, CalibrationRange
from dielastic_training.calibration import bounds
from dielastic_training.calibration.choice import Candidate
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.linearised import linearised
from dielastic_training.data.measurements import Measurements, under_field
from dielastic_training.data.timing import window
from dielastic_training.energy.dielectric import PROBING, is_ideal, permittivity_of, vacuum_in
from dielastic_training.energy.moduli import STIFFNESS, bulk_modulus, prony_moduli, shear_modulus
from dielastic_training.energy.network import Network
from dielastic_training.export.build import draft
from dielastic_training.fits.base import Fitted
from dielastic_training.scores.tensors import DataScales

PAPER = "Klein, Ortigosa, Martínez-Frutos and Weeger (2022), doi:10.1016/j.cma.2022.115501"
# Keys of the provenance.
CONSTANTS = ("shear modulus", "relaxation", "bulk modulus", "permittivity")


def describe(data: Measurements, best: Candidate) -> Calibration:
    fitted, task, recipe = best.fitted, best.fitted.task, best.fitted.task.recipe
    electric = bool(recipe.permittivity or (task.curves and under_field(task.curves).any()))
    electric |= bool(data.tensors and DataScales.of(data.tensors, recipe.scaling).permittivity)
    sources = [
        Path(each).name if isinstance(each, str) else f"generated {Path(each.material).name}" for each in recipe.data
    ]
    provenance = {
        "software": f"dielastic {__version__}",
        "method": PAPER,
        "data": f"{', '.join(dict.fromkeys(sources))}: {data.summary()}",
        "fit": fitted.method,
    }
    if best.note:
        provenance["basis"] = best.note
    if task.curves or recipe.permittivity or not task.compressible:
        provenance |= _constants(data.units, fitted)
    units = recipe.units or ", ".join(f"{name} in {unit}" for name, unit in data.units.items())
    return Calibration(
        description=recipe.description,
        units=units or Calibration().units,
        column_units=data.units,
        electric_response_calibrated=electric,
        calibration_range=_range(data, fitted, electric),
        provenance=provenance,
    )


def _range(data: Measurements, fitted: Fitted, electric: bool) -> CalibrationRange:
    network, task, measured = fitted.network, fitted.task, data.tensors
    if specimens := task.curves and linearised(task.curves, draft(network)):
        measured = Dataset.joined([specimens.dataset(), data.tensors])
    assert measured is not None
    states = measured
    if electric and (task.recipe.permittivity or (task.curves and _only_probes(states, network))):
        states = bounds.under_actuation(states, task.recipe.permittivity or permittivity_of(network) or 0.0)
    found = bounds.calibration_range(states, network.stored_card(), electric)
    if electric and not data.tensors and not is_ideal(network):
        found = bounds.with_electrode_area(found, measured)
    if specimens and specimens.branches is not None:
        found = bounds.with_history(found, measured.F[: len(specimens.curves)], specimens.branches)
    return found if task.compressible else bounds.with_room_for_volume(found, states, bulk_modulus(network))


def _only_probes(states: Dataset, network: Network) -> bool:
    return bool(np.abs(states.e0 * states.d0).max() < PROBING * max(shear_modulus(network), np.abs(states.P).max()))


def _constants(units: dict[str, str], fitted: Fitted) -> dict[str, str]:
    network, recipe, unit = fitted.network, fitted.task.recipe, f" {units.get('P', '')}".rstrip()
    origin = "as given" if recipe.bulk_modulus else f"not measured: the default of {STIFFNESS} × the shear modulus"
    values = {"shear modulus": f"{shear_modulus(network):.4g}{unit} at small strain"}
    if network.relaxation_times and fitted.task.curves and (spanned := window(fitted.task.curves)):
        moduli = prony_moduli(network)
        series = ", ".join(
            f"{G:.3g}{unit} at {time:g} s" for G, time in zip(moduli, network.relaxation_times, strict=True)
        )
        values["shear modulus"] += f" when relaxed, and {shear_modulus(network) + sum(moduli):.4g}{unit} in an instant"
        values["relaxation"] = f"{series}. It is known for times from {spanned[0]:.2g} s to {spanned[1]:.4g} s"
        origin = origin.replace("the shear", "the instant shear")
    values["bulk modulus"] = f"{bulk_modulus(network):.6g}{unit}, {'fitted' if fitted.task.compressible else origin}"
    if permittivity := permittivity_of(network):
        relative = f" (relative {permittivity / vacuum:.3g})" if (vacuum := vacuum_in(units)) else ""
        # Only a sum of terms shows that the data asked for more.
        richer = "a network of the field" if fitted.losses else "not an ideal dielectric"
        kind = "an ideal dielectric" if is_ideal(network) else richer
        values["permittivity"] = (
            f"{permittivity:.4g}{relative} at rest, {'as given' if recipe.permittivity else 'fitted'}; {kind}"
        )
    return values
