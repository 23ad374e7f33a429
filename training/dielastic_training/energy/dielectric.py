"""The ideal dielectric, e = W(F) + I5 / (2 ε J), and the permittivity of any model."""

import numpy as np

from dielastic.arrays import Array
from dielastic.tables.units import in_si
from dielastic.tensors import apply, cofactor, dot, outer
from dielastic_training.energy.moduli import shear_modulus, tangent_at_rest, with_bulk_modulus
from dielastic_training.energy.network import Network, Scales
from dielastic_training.symmetries import is_electric

VACUUM = 8.8541878188e-12  # F/m
# A field whose stress stays under this share of the mechanical one only probes the capacitance.
PROBING = 1e-3


def ideal_response(F: Array, d0: Array, permittivity: float) -> tuple[Array, Array]:
    (H, J), d = cofactor(F), apply(F, d0)
    P = (outer(d, d0) - dot(d, d) * H / (2 * J)) / (permittivity * J)
    return P, apply(F.swapaxes(1, 2) / (permittivity * J), d)


def with_dielectric(network: Network, permittivity: float) -> Network:
    """`network` is purely mechanical."""
    scales = Scales(stress=network.scales.stress, d0=(permittivity * shear_modulus(network)) ** 0.5)
    linear = network.linear | {"I5/J": scales.d0**2 / (2 * permittivity * scales.stress)}
    return network.model_copy(update={"scales": scales, "linear": linear})


def permittivity_of(network: Network) -> float | None:
    """At rest, along X3."""
    K = tangent_at_rest(network)[9:, 9:]
    return float(np.linalg.inv(K)[2, 2]) if np.linalg.eigvalsh(K)[0] > 0 else None


def vacuum_in(units: dict[str, str]) -> float | None:
    """The permittivity of vacuum, if two of the units of P, d0 and e0 are known."""
    P, d0, e0 = (in_si(name, units.get(name, "")) for name in ("P", "d0", "e0"))
    d0, e0 = d0 or (P and e0 and P / e0), e0 or (P and d0 and P / d0)
    return VACUUM * e0 / d0 if d0 and e0 else None


def completed(network: Network, permittivity: float | None, bulk: float | None, compressible: bool) -> Network:
    """With what was given or chosen, and so not fitted."""
    if permittivity:
        network = with_dielectric(network, permittivity)
    return network if compressible else with_bulk_modulus(network, bulk)


def is_ideal(network: Network) -> bool:
    weights = np.count_nonzero(network.layers[0].weight, axis=0)
    used = [*network.linear, *(name for name, weighs in zip(network.invariants, weights, strict=True) if weighs)]
    return [name for name in used if is_electric(name)] == ["I5/J"]
