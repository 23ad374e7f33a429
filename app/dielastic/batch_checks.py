"""Checks on a batch of tensors, for the engine's states and a table's alike."""

import math

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.errors import InvalidRequest

# The largest entry of RᵀR − I that is put down to rounding. Three decimals give up to 1.8e-3.
ROUNDING = 2e-3


def all_finite(values: Array) -> bool:
    """A finite sum proves it in half the time. One that is not may only have overflowed."""
    # BLAS is the quickest, but starts threads of its own for a long vector.
    total = np.vdot(values, values) if values.size < 10_000 else np.einsum("i->", values.ravel())
    return math.isfinite(total) or bool(np.isfinite(values).all())


def not_finite(values: Array) -> Indices:
    return np.flatnonzero(~np.isfinite(values).reshape(len(values), -1).all(axis=1))


def located(points: Indices, count: int) -> str:
    return f"at {len(points)} of {count} states (first: index {points[0]}"


@np.errstate(all="ignore")
def check_rotations(R: Array) -> None:
    skew = np.abs(R.swapaxes(1, 2) @ R - np.eye(3)).max(axis=(1, 2))
    if len(points := np.flatnonzero(~(skew <= ROUNDING) | (np.linalg.det(R) < 0))):
        cause = "a reflection" if skew[points[0]] <= ROUNDING else f"RᵀR − I reaches {skew[points[0]]:.2g}"
        raise InvalidRequest(
            f"orientation is no rotation {located(points, len(R))}, {cause}). Its columns must be the model's axes: "
            "unit vectors at right angles, and right-handed.",
            points,
        )
