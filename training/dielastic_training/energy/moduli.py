"""A model's moduli at rest, and the bulk modulus that it is given when its data says nothing of the volume."""

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import InvalidRequest
from dielastic.tensors import cofactor
from dielastic_training.energy.autograd import derivatives, energy_of
from dielastic_training.energy.network import Network, Volumetric

# The default bulk modulus over the shear modulus, which is a Poisson's ratio of 0.4999, as in unfilled rubber.
STIFFNESS = 5000


def pressure_directions(F: Array) -> Array:
    """A pressure changes P only along H = cof F."""
    H = cofactor(F)[0].reshape(-1, 9)
    return H / np.linalg.norm(H, axis=1, keepdims=True)


def tangent_at_rest(network: Network, branches: Array | None = None) -> Array:
    return derivatives(energy_of(network, branches), np.eye(3)[None], np.zeros((1, 3)))["tangent"][0]


def moduli_of(tangent: Array) -> tuple[float, float]:
    """The shear modulus, as its mean over all directions, and the bulk modulus ∂²e/∂J², from the tangent at rest."""
    A = tangent[:9, :9].reshape(3, 3, 3, 3)
    return float(np.einsum("ijij", A) - np.einsum("iijj", A) / 3) / 10, float(np.einsum("iijj", A)) / 9


def shear_modulus(network: Network, branches: Array | None = None) -> float:
    """At small strain, and relaxed."""
    return moduli_of(tangent_at_rest(network, branches))[0]


def prony_moduli(network: Network) -> list[float]:
    """What each relaxation time adds to the shear modulus in an instant."""
    count, relaxed = len(network.relaxation_times), shear_modulus(network)
    alone = np.where(np.eye(count, dtype=bool)[:, None, :, None, None], np.eye(3), np.nan)
    return [shear_modulus(network, branches) - relaxed for branches in alone]


def bulk_modulus(network: Network) -> float:
    return moduli_of(tangent_at_rest(network))[1]


def with_bulk_modulus(network: Network, bulk: float | None) -> Network:
    network = network.model_copy(update={"volumetric": None})
    shear, own = shear_modulus(network) + sum(prony_moduli(network)), bulk_modulus(network)
    if bulk is not None and bulk <= max(own, shear):
        raise InvalidRequest(
            f"bulk_modulus: {bulk:g} is too small beside the shear modulus {shear:.3g}; it must be over "
            f"{max(own, shear):.3g}. Give it in the unit of the table's stresses."
        )
    alpha = max((bulk or STIFFNESS * shear) - own, 0 if bulk else shear) / (2 * network.scales.stress)
    return network.model_copy(update={"volumetric": Volumetric(kind="nearly_incompressible", alpha=alpha)})
