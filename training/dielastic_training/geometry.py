"""A material's preferred direction and axes, as users type them."""

from collections.abc import Sequence

import numpy as np

from dielastic.arrays import Array
from dielastic.card import StoredCard

Rows = Sequence[Sequence[float]]


def unit(vector: Sequence[float] | Array, name: str) -> Array:
    largest = np.abs(vector).max()
    if not 0 < largest < np.inf:
        raise ValueError(f"{name}: needs a finite vector that is not zero")
    scaled = np.array(vector) / largest
    return scaled / np.linalg.norm(scaled)


def frame(normal: Array) -> Array:
    """An orthonormal, right-handed basis, as rows, whose last is this unit vector."""
    tangent = np.eye(3)[np.argmin(np.abs(normal))]
    tangent = tangent - (tangent @ normal) * normal
    tangent /= np.linalg.norm(tangent)
    return np.array([tangent, np.cross(normal, tangent), normal])


def axes_of(card: StoredCard) -> Array:
    """A model's axes as rows. A preferred direction is the last."""
    return frame(np.array(card.direction)) if card.direction else np.array(card.axes or np.eye(3))


def structural_tensor(tensor: Rows | None, direction: Sequence[float] | None) -> Array:
    if tensor is None:
        n = unit(direction or (0, 0, 1), "direction")
        return np.outer(n, n)
    if direction is not None:
        raise ValueError("direction: give it or structural_tensor, not both")
    G = np.array(tensor)
    if not 1e-50 < np.abs(G).max() < 1e50 or np.abs(G - G.T).max() > 1e-12 * np.abs(G).max():
        raise ValueError("structural_tensor: must be symmetric, not zero and of moderate size")
    return (G + G.T) / 2


def orthonormal_axes(axes: Rows | None) -> Array:
    """The nearest orthonormal axes to these, which may have any length and be rounded."""
    if axes is None:
        return np.eye(3)
    rows = np.array([unit(axis, "axes") for axis in axes])
    skew = np.abs(rows @ rows.T - np.eye(3)).max()
    if skew > 1e-3:
        raise ValueError(f"axes: must be at right angles, but two have a cosine of {skew:.3g}")
    left, _, right = np.linalg.svd(rows)
    return rows if skew < 1e-15 else left @ right
