"""The checks on a batch of states, and the errors that name the states at fault."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dielastic.arrays import SHAPES, Array, Indices
from dielastic.errors import InadmissibleState, InvalidRequest, NotConverged


@dataclass(frozen=True)
class States:
    """Finite, contiguous, flat copies of the caller's arrays. `field` is d0 or e0."""

    F: Array
    field: Array
    batch: tuple[int, ...]

    @staticmethod
    def of(F: ArrayLike, field: ArrayLike | None, field_name: str) -> "States":
        F = _floats(F, "F")
        batch = F.shape[:-2]
        if field is None and field_name == "d0":
            field = np.zeros((*batch, 3))
        field = _floats(field, field_name)
        if field.shape[:-1] != batch:
            raise InvalidRequest(
                f"F has shape {F.shape}, so {field_name} needs shape {(*batch, 3)}, but it has {field.shape}. "
                f"Give one {field_name} for each F."
            )
        return States(F.reshape(-1, 3, 3), field.reshape(-1, 3), batch)


def _floats(values: ArrayLike | None, name: str) -> Array:
    shape = SHAPES[name]
    expected = f"(…, {', '.join(map(str, shape))})"
    try:
        array = np.asarray(values)
    except ValueError:
        raise InvalidRequest(f"{name} has rows of different lengths. It needs shape {expected}.") from None
    if array is not values and np.ma.is_masked(values):
        raise InvalidRequest(f"{name} has masked entries. Fill them, or leave those states out.")
    if array.dtype.kind not in "fiu":
        raise InvalidRequest(f"{name} must hold real numbers, but its type is {array.dtype}.")
    if array.shape == (0,):
        array = array.reshape(0, *shape)
    if array.shape[-len(shape) :] != shape:
        raise InvalidRequest(f"{name} needs shape {expected}, with the batch first, but it has {array.shape}.")
    array = np.array(array, dtype=np.float64, order="C")
    if not all_finite(array):
        points = not_finite(array.reshape(-1, *shape))
        where = _where(points, len(array.reshape(-1, *shape)))
        raise InvalidRequest(f"{name} holds NaN or infinity {where}). Send finite numbers.", points)
    return array


def all_finite(values: Array) -> bool:
    """A finite sum proves it in half the time. One that is not may only have overflowed."""
    # BLAS is the quickest, but starts threads of its own for a long vector.
    total = np.vdot(values, values) if values.size < 10_000 else np.einsum("i->", values.ravel())
    return math.isfinite(total) or bool(np.isfinite(values).all())


def not_finite(values: Array) -> Indices:
    return np.flatnonzero(~np.isfinite(values).reshape(len(values), -1).all(axis=1))


def _where(points: Indices, count: int) -> str:
    return f"at {len(points)} of {count} states (first: index {points[0]}"


def inadmissible(J: Array, overflowing: Indices) -> InadmissibleState:
    """`J` is det F at every state."""
    inverted = np.flatnonzero(J <= 0)
    causes = []
    if len(inverted):
        causes.append(
            f"det F ≤ 0 {_where(inverted, len(J))}, det F = {J[inverted[0]]:.3g}). "
            "An element has inverted: cut the load step."
        )
    if len(others := np.setdiff1d(overflowing, inverted)):
        causes.append(f"The result overflows {_where(others, len(J))}). Check the units, or cut the load step.")
    return InadmissibleState(" ".join(causes), np.union1d(inverted, overflowing))


def not_converged(points: Indices, count: int, electric: bool) -> NotConverged:
    if not electric:
        cause = "the model was calibrated with no field and has no electric response. Give d0, or leave the field out"
        return NotConverged(f"No d0 gives this e0 {_where(points, count)}), because {cause}.", points)
    return NotConverged(
        f"No d0 gives this e0 {_where(points, count)}), because the energy is not strictly convex in d0 there or the "
        "field is too large. Cut the load step, or use a model that was calibrated for this field.",
        points,
    )
