"""Taking out of tensor data what is not to be fitted: a pressure that only holds the volume, or a known dielectric."""

from dataclasses import replace

import numpy as np

from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.dielectric import ideal_response
from dielastic_training.energy.moduli import pressure_directions


def without_pressure(data: Dataset) -> Dataset:
    along, seen = pressure_directions(data.F), np.tile(np.eye(12), (len(data), 1, 1))
    seen[:, :9, :9] -= along[:, :, None] * along[:, None]
    return replace(data, P=(seen[:, :9, :9] @ data.P.reshape(-1, 9, 1)).reshape(-1, 3, 3), seen=seen)


def without_dielectric(data: Dataset, permittivity: float) -> Dataset:
    """The mechanical part of the data."""
    P, e0 = ideal_response(data.F, data.d0, permittivity)
    seen, P = data.seen_parts().copy(), data.P - P
    # What is left of e0 still counts, where a measured stress depends on it.
    P += (seen[:, :9, 9:] @ (data.e0 - e0)[..., None]).reshape(-1, 3, 3)
    seen[:, 9:] = seen[:, :, 9:] = 0
    return replace(data, P=P, d0=0 * data.d0, e0=0 * data.e0, seen=seen)
