"""The balanced loss, in which neither pressure nor large states drown the rest.

A response has three parts: the stress along H = cof F, which is all that a pressure changes; the stress across H; and
e0. Each is weighed on its own scale, and each state also on its own size, down to where noise takes over.
"""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from dielastic.arrays import Array
from dielastic.tensors import stack
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.autograd import tensor
from dielastic_training.energy.moduli import pressure_directions
from dielastic_training.scores.tensors import LEAST_SHEAR, STRESS_FLOOR, DataScales, state_weights

# The share of each state's own relative error in the loss.
OWN_SHARE = 0.3
_FLOORS = np.geomspace(1e-4, 10, 26)


def _parts(F: Array, P: Array, e0: Array) -> Array:
    """The sizes across H, along H and of e0, as three rows."""
    directions = pressure_directions(F)
    along = (P.reshape(-1, 9) * directions).sum(axis=1)
    across = np.linalg.norm(P.reshape(-1, 9) - along[:, None] * directions, axis=1)
    return np.array([across, np.abs(along), np.linalg.norm(e0, axis=1)])


def _sizes(data: Dataset) -> Array:
    """What each part is judged against. In a free actuator two stresses cancel, and the electric one gives the size."""
    across, along, field = _parts(data.F, data.P, data.e0)
    across = np.max([across, LEAST_SHEAR * along, field * np.linalg.norm(data.d0, axis=1) / 3], axis=0)
    return np.array([across, np.hypot(across, along), field])


@dataclass(frozen=True)
class Balance:
    typical: Array  # The size of each part.
    floors: Array  # Relative to that, the size below which its errors no longer shrink.

    @staticmethod
    def of(data: Dataset, P: Array, e0: Array) -> "Balance":
        """From an earlier fit: the likeliest floors, if its errors have the variance σ² (size² + floor²)."""
        sizes, errors = _sizes(data), _parts(data.F, P - data.P, e0 - data.e0)
        typical = np.where(sizes.any(axis=1), sizes.mean(axis=1), 1)
        sizes, errors = sizes / typical[:, None], errors / typical[:, None]
        unlikeliness = [
            np.log((errors**2 / variances).mean(axis=1) + 1e-300) + np.log(variances).mean(axis=1)
            for variances in (sizes**2 + floor**2 for floor in _FLOORS)
        ]
        return Balance(typical, _FLOORS[np.argmin(unlikeliness, axis=0)])

    def matrices(self, data: Dataset) -> Array:
        """For each state, the 12 × 12 matrix from its errors in P and e0 to its residuals."""
        sizes = _sizes(data) / self.typical[:, None]
        paths = np.array([data.path_means(each)[data.path] for each in sizes])
        weights = 1 / np.maximum(paths, STRESS_FLOOR) + OWN_SHARE / (sizes**2 + self.floors[:, None] ** 2)
        shares = 1 / (np.bincount(data.path) * len(data.names))[data.path]
        across, along, field = (np.sqrt(weights * shares) / self.typical[:, None])[..., None, None]
        directions, matrices = pressure_directions(data.F), np.zeros((len(data), 12, 12))
        matrices[:, :9, :9] = across * np.eye(9) + (along - across) * directions[:, :, None] * directions[:, None]
        matrices[:, 9:, 9:] = field * np.eye(3) * data.e0.any()
        return matrices


def weighted(data: Dataset, scales: DataScales, balance: Balance | None) -> tuple[Tensor, Tensor]:
    """For each state, the matrix from a gradient of e / scales.stress to its share of the residuals, and the target."""
    if balance is None:
        units = np.repeat([1 / scales.stress, 1 / scales.e0], [9, 3])
        matrices = np.sqrt(state_weights(data, scales))[:, None, None] * np.diag(units)
    else:
        matrices = balance.matrices(data)
    matrices = matrices @ data.seen_parts()
    return tensor(scales.stress * matrices), tensor((matrices @ stack(data.P, data.e0)[..., None])[..., 0])
