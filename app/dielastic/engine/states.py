"""The checks on a batch of states, and the errors that name the states at fault."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dielastic.arrays import SHAPES, Array, Indices
from dielastic.compiler.forms import Form, inputs_of
from dielastic.errors import InadmissibleState, InvalidRequest, NotConverged


class States(NamedTuple):
    """A form's inputs as contiguous float64 arrays of one batch shape. They may be the caller's own arrays."""

    form: Form
    inputs: list[Array]
    batch: tuple[int, ...]

    @staticmethod
    def of(form: Form, F: ArrayLike, field: ArrayLike | None) -> "States":
        given = form.given
        F = _floats(F, "F", SHAPES["F"])
        batch = F.shape[:-2]
        field = np.zeros((*batch, 3)) if field is None and given == "d0" else _floats(field, given, SHAPES[given])
        if field.shape[:-1] != batch:
            raise InvalidRequest(
                f"F has shape {F.shape}, so {given} needs shape {(*batch, 3)}, but it has {field.shape}. "
                f"Give one {given} for each F."
            )
        return States(form, [F, field], batch)

    def flat(self) -> list[Array]:
        return [
            each.reshape(-1, *shape) for each, shape in zip(self.inputs, inputs_of(self.form).values(), strict=True)
        ]

    def check_finite(self) -> None:
        for name, values in zip(inputs_of(self.form), self.flat(), strict=True):
            if not all_finite(values):
                points = not_finite(values)
                where = _where(points, len(values))
                raise InvalidRequest(f"{name} holds NaN or infinity {where}). Send finite numbers.", points)


def _floats(values: ArrayLike | None, name: str, shape: tuple[int, ...]) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InvalidRequest(f"{name} has rows of different lengths. It needs shape {_batched(shape)}.") from None
    if array is not values and np.ma.is_masked(values):
        raise InvalidRequest(f"{name} has masked entries. Fill them, or leave those states out.")
    if array.dtype.kind not in "fiu":
        raise InvalidRequest(f"{name} must hold real numbers, but its type is {array.dtype}.")
    if array.shape[array.ndim - len(shape) :] != shape:
        if array.shape != (0,):
            raise InvalidRequest(
                f"{name} needs shape {_batched(shape)}, with the batch first, but it has {array.shape}."
            )
        array = array.reshape(0, *shape)
    array = np.asarray(array, np.float64, "C")
    return array if array.flags.aligned else array.copy()


def _batched(shape: tuple[int, ...]) -> str:
    return f"({', '.join(['…', *map(str, shape)])})"


def all_finite(values: Array) -> bool:
    """A finite sum proves it in half the time. One that is not may only have overflowed."""
    # BLAS is the quickest, but starts threads of its own for a long vector.
    total = np.vdot(values, values) if values.size < 10_000 else np.einsum("i->", values.ravel())
    return math.isfinite(total) or bool(np.isfinite(values).all())


def not_finite(values: Array) -> Indices:
    return np.flatnonzero(~np.isfinite(values).reshape(len(values), -1).all(axis=1))


def _where(points: Indices, count: int) -> str:
    return f"at {len(points)} of {count} states (first: index {points[0]}"


@np.errstate(all="ignore")
def inadmissible(F: Array, points: Indices) -> InadmissibleState:
    """`F` is the whole flat batch."""
    J = (F[:, 0] * np.cross(F[:, 1], F[:, 2])).sum(axis=1)
    inverted = points[J[points] <= 0]
    causes = []
    if len(inverted):
        causes.append(
            f"det F ≤ 0 {_where(inverted, len(J))}, det F = {J[inverted[0]]:.3g}). "
            "An element has inverted: cut the load step."
        )
    if len(others := np.setdiff1d(points, inverted)):
        causes.append(f"The result overflows {_where(others, len(J))}). Check the units, or cut the load step.")
    return InadmissibleState(" ".join(causes), points)


def not_converged(points: Indices, count: int, electric: bool) -> NotConverged:
    if not electric:
        cause = "the model has no electric response. Leave the field at zero, or calibrate with one"
        return NotConverged(f"No d0 gives this e0 {_where(points, count)}), because {cause}.", points)
    return NotConverged(
        f"No d0 gives this e0 {_where(points, count)}), because the energy is not strictly convex in d0 there or the "
        "field is too large. Cut the load step, or use a model that was calibrated for this field.",
        points,
    )
