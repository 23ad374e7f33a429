"""A film with electrodes on its faces, under an equibiaxial dead load: how far a voltage stretches it, and pull-in."""

from collections.abc import Mapping
from dataclasses import dataclass

from dielastic import Model
from dielastic.experiments.simulation import Simulation
from dielastic_training.calibration.pipeline import Outcome
from dielastic_training.energy.dielectric import is_ideal, permittivity_of
from dielastic_training.energy.moduli import shear_modulus
from dielastic_training.energy.network import Network, Scales
from dielastic_training.export.build import draft

# The dead loads are about those that give these stretches with no field.
PRESTRETCHES = (1.2, 1.5)
# The charge grows until a neo-Hookean film would have this many times its stretch with no field.
_REACH = 2
_FREE = "P12=0,P13=0,P23=0,P33=0,e0_1=0,e0_2=0"


@dataclass(frozen=True)
class Actuation:
    load: float  # The nominal stress along X1 and X2.
    path: Simulation | None
    failure: str = ""

    def sentence(self, units: Mapping[str, str]) -> str:
        if (path := self.path) is None:
            return f"Pull-in is not known, because the simulation failed: {self.failure}"
        pull_in, last = path.pull_in, _state(path.e0[-1, 2], path.F[-1, 0, 0], units)
        if pull_in:
            text = f"Pull-in is at {_state(pull_in.value, pull_in.F[0, 0], units)}."
            if not pull_in.in_range:
                text += " That is outside the calibrated range, so it is an extrapolation."
        else:
            text = f"There is no pull-in up to {last}, where the simulation "
            text += "ends." if path.stop == "end" else "could go no further."
            if not path.in_range.all():
                text += f" {'Part' if path.in_range.any() else 'All'} of the way is outside the calibrated range."
        earlier = [each for each in path.instabilities if not pull_in or each.index < pull_in.index]
        if not path.stable[0]:
            text += " The film is unstable even with no field, so it may not follow this curve."
        elif earlier:
            text += f" The film turns unstable before that, at {_state(earlier[0].e0[2], earlier[0].F[0, 0], units)}."
        return text

    def as_reference(self, units: Mapping[str, str]) -> str:
        """Of the ideal dielectric, whose range is not the calibrated one."""
        start = "As an ideal dielectric with the permittivity at rest, the same film"
        if (path := self.path) is None:
            return f"{start} could not be simulated."
        if path.pull_in:
            return f"{start} pulls in at {_state(path.pull_in.value, path.pull_in.F[0, 0], units)}."
        return f"{start} has no pull-in up to {_state(path.e0[-1, 2], path.F[-1, 0, 0], units)}."


def _state(field: float, stretch: float, units: Mapping[str, str]) -> str:
    return f"a field of {field:.4g} {units.get('e0', '')}".rstrip() + f" and a stretch of {stretch:.3g}"


def is_electric(outcome: Outcome) -> bool:
    return outcome.model.card.electric_response_calibrated


def actuate(model: Model, network: Network, prestretch: float = 1.0, load: float = 0.0) -> Actuation:
    """Without a load, the one for the prestretch is found. No error is raised, as it would lose the calibration."""
    try:
        modulus, permittivity = shear_modulus(network), permittivity_of(network)
        if not permittivity or modulus <= 0:
            return Actuation(load, None, "the model is not stable at rest.")
        if prestretch != 1 and not load:
            stretched = model.simulate(f"F11=1:{prestretch},F22=1:{prestretch},{_FREE},states=2").P[1]
            load = float(f"{(stretched[0, 0] + stretched[1, 1]) / 2:.2g}")
        charge = (_REACH * prestretch) ** 3 * (permittivity * modulus) ** 0.5
        path = model.simulate(f"P11={load},P22={load},{_FREE},d0_3=0:{charge},states=200")
    except Exception as error:
        return Actuation(load, None, str(error))
    return Actuation(load, path) if len(path.F) else Actuation(load, None, path.reason)


def films(outcome: Outcome) -> list[tuple[Actuation, Actuation | None]]:
    """The free film and the loaded ones. Unless the model is an ideal dielectric, each comes with one that is."""
    network, permittivity = outcome.network, permittivity_of(outcome.network)
    own = {each: actuate(outcome.model, network, each) for each in (1.0, *PRESTRETCHES)}
    if not permittivity or is_ideal(network):
        return [(film, None) for film in own.values()]
    try:
        ideal = draft(_as_ideal(network, permittivity))
    except Exception as error:
        return [(film, Actuation(film.load, None, str(error))) for film in own.values()]
    return [(film, actuate(ideal, network, prestretch, film.load)) for prestretch, film in own.items()]


def _as_ideal(network: Network, permittivity: float) -> Network:
    """With so large a scale of d0, every input is as it is with no field, and only the ideal dielectric's term acts."""
    scales = Scales(stress=network.scales.stress, d0=1e9 * network.scales.d0)
    linear = network.linear | {"I5/J": scales.d0**2 / (2 * permittivity * scales.stress)}
    card = network.card.model_copy(update={"calibration_range": None})
    return network.model_copy(update={"scales": scales, "linear": linear, "card": card})
