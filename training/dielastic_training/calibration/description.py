"""The card of a calibrated model: its range, its constants and where it came from."""

from pathlib import Path

import numpy as np

from dielastic import __version__
from dielastic.card import Calibration, CalibrationRange
from dielastic_training.calibration.bounds import calibration_range, under_actuation, with_room_for_volume
from dielastic_training.calibration.strategy import Outcome
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.linearised import linearised
from dielastic_training.data.measurements import Measurements
from dielastic_training.energy.dielectric import permittivity_of, vacuum_in
from dielastic_training.energy.moduli import STIFFNESS, bulk_modulus, shear_modulus
from dielastic_training.energy.network import Network
from dielastic_training.fits.rounds import draft, has_field
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import DataScales
from dielastic_training.symmetries import is_electric

PAPER = "Klein, Ortigosa, Martínez-Frutos and Weeger (2022), doi:10.1016/j.cma.2022.115501"
# Keys of the provenance.
CONSTANTS = ("shear modulus", "bulk modulus", "permittivity")
# A field whose stress stays under this share of the shear modulus only probes the capacitance.
PROBING = 1e-3


def describe(recipe: Recipe, data: Measurements, outcome: Outcome) -> Calibration:
    calibrated, curves = outcome.calibrated, outcome.curves
    electric = bool(recipe.permittivity or (curves and has_field(curves)))
    electric |= bool(data.tensors and DataScales.of(data.tensors, recipe.scaling).permittivity)
    sources = [Path(each).name if isinstance(each, str) else f"generated {each.material}" for each in recipe.data]
    fit = f"Terms selected by non-negative least squares on {calibrated.states} states"
    if not calibrated.selected:
        fit = (
            f"{'Adam' if recipe.paper else 'Levenberg-Marquardt'} on {calibrated.states} states; "
            f"start {calibrated.chosen + 1} of {max(recipe.starts, len(calibrated.losses))}, seed {recipe.seed}"
            f"{'; balanced loss' * calibrated.balanced}"
        )
    units = recipe.units or ", ".join(f"{name} in {unit}" for name, unit in data.units.items())
    return Calibration(
        description=recipe.description,
        units=units or Calibration().units,
        column_units=data.units,
        electric_response_calibrated=electric,
        calibration_range=_range(recipe, data, outcome, electric),
        provenance={
            "software": f"dielastic {__version__}",
            "method": PAPER,
            "data": f"{', '.join(dict.fromkeys(sources))}: {data.summary()}",
            "fit": fit,
            **({"basis": calibrated.choice} if calibrated.choice else {}),
            **(
                _constants(recipe, data.units, outcome)
                if curves or recipe.permittivity or not outcome.fits_volume
                else {}
            ),
        },
    )


def _range(recipe: Recipe, data: Measurements, outcome: Outcome, electric: bool) -> CalibrationRange:
    network = outcome.calibrated.network
    states = (
        Dataset.joined([linearised(outcome.curves, draft(network)), data.tensors]) if outcome.curves else data.tensors
    )
    assert states is not None
    if electric and (recipe.permittivity or (outcome.curves and _only_probes(states, network))):
        states = under_actuation(states, recipe.permittivity or permittivity_of(network) or 0.0)
    bounds = calibration_range(states, network.stored_card(), electric)
    return bounds if outcome.fits_volume else with_room_for_volume(bounds, states, bulk_modulus(network))


def _only_probes(states: Dataset, network: Network) -> bool:
    return bool(np.abs(states.e0 * states.d0).max() < PROBING * max(shear_modulus(network), np.abs(states.P).max()))


def _constants(recipe: Recipe, units: dict[str, str], outcome: Outcome) -> dict[str, str]:
    network, unit = outcome.calibrated.network, f" {units.get('P', '')}".rstrip()
    origin = "as given" if recipe.bulk_modulus else f"not measured: the default of {STIFFNESS} × the shear modulus"
    values = [
        f"{shear_modulus(network):.4g}{unit} at small strain",
        f"{bulk_modulus(network):.6g}{unit}, {'fitted' if outcome.fits_volume else origin}",
    ]
    if permittivity := permittivity_of(network):
        relative = f" (relative {permittivity / vacuum:.3g})" if (vacuum := vacuum_in(units)) else ""
        # Only a dictionary's terms show that the data asked for more.
        richer = "not an ideal dielectric" if outcome.calibrated.selected else "a network of the field"
        kind = "an ideal dielectric" if _is_ideal(network) else richer
        values.append(
            f"{permittivity:.4g}{relative} at rest, {'as given' if recipe.permittivity else 'fitted'}; {kind}"
        )
    return dict(zip(CONSTANTS, values, strict=False))


def _is_ideal(network: Network) -> bool:
    weights = np.count_nonzero(network.layers[0].weight, axis=0)
    used = [*network.linear, *(name for name, weighs in zip(network.invariants, weights, strict=True) if weighs)]
    return [name for name in used if is_electric(name)] == ["I5/J"]
