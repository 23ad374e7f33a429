"""The states at which a cell is solved: rays from rest, out to states that fill the domain that was asked for."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from dielastic.arrays import Array
from dielastic.tensors import stack

# The states of a ray, as shares of its end. Each starts from the last, so they cost far less than as many rays.
SHARES = np.array([0.25, 0.5, 0.75, 1.0])


@dataclass(frozen=True)
class Domain:
    stretch: tuple[float, float]  # The least and the largest principal stretch.
    volume: float  # The largest |log J|.
    d0: float

    def ends(self, count: int, random: np.random.Generator) -> Array:
        """Rows (log U, d0). Some lie on the domain's edge, and some along the cell's axes or in no field."""
        low, high = np.log(self.stretch)
        strains = random.uniform(low, high, (200 * count, 3))
        strains += (
            random.uniform(-self.volume, self.volume, (len(strains), 1)) - strains.sum(axis=1, keepdims=True)
        ) / 3
        reach = np.maximum(strains / high, strains / low).max(axis=1, keepdims=True)
        volumes = strains.mean(axis=1, keepdims=True)
        # Each is stretched until it nearly meets the edge, with its volume kept.
        strains = (volumes + (strains - volumes) * random.uniform(0.7, 1.2, reach.shape) / reach).clip(low, high)
        strains = strains[np.abs(strains.sum(axis=1) - 3 * volumes[:, 0]) < 1e-12][:count]
        count = len(strains)
        Q = Rotation.random(count, rng=random).as_matrix()
        Q[random.random(count) < 0.25] = np.eye(3)
        directions = np.where(random.random((count, 1)) < 0.3, Q[:, :, 0], random.normal(size=(count, 3)))
        lengths = self.d0 * random.uniform(-0.1, 1.4, (count, 1)).clip(0, 1)
        return stack(
            Q * strains[:, None] @ Q.mT, lengths * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        )


def rays(ends: Array) -> Array:
    """The states (F, d0), of shape (rays, shares, 12)."""
    strains, axes = np.linalg.eigh(ends[:, :9].reshape(-1, 1, 3, 3))
    F = axes * np.exp(SHARES[:, None] * strains)[..., None, :] @ axes.mT
    return stack(F, SHARES[:, None] * ends[:, None, 9:])
