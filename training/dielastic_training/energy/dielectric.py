"""The ideal dielectric, e = W(F) + I5 / (2 ε J), as a known part of the data and of a model."""

from dataclasses import replace

import numpy as np

from dielastic.arrays import Array
from dielastic.tables.units import in_si
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.moduli import shear_modulus, tangent_at_rest
from dielastic_training.energy.network import Network, Scales
from dielastic_training.materials.tensors import apply, cofactor, dot, outer

VACUUM = 8.8541878188e-12  # F/m


def ideal_response(F: Array, d0: Array, permittivity: float) -> tuple[Array, Array]:
    (H, J), d = cofactor(F), apply(F, d0)
    P = (outer(d, d0) - dot(d, d) * H / (2 * J)) / (permittivity * J)
    return P, apply(F.swapaxes(1, 2) / (permittivity * J), d)


def without_dielectric(data: Dataset, permittivity: float) -> Dataset:
    """The mechanical part of the data."""
    P, e0 = ideal_response(data.F, data.d0, permittivity)
    seen, P = data.seen_parts().copy(), data.P - P
    # What is left of e0 still counts, where a measured stress depends on it.
    P += (seen[:, :9, 9:] @ (data.e0 - e0)[..., None]).reshape(-1, 3, 3)
    seen[:, 9:] = seen[:, :, 9:] = 0
    return replace(data, P=P, d0=0 * data.d0, e0=0 * data.e0, seen=seen)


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
