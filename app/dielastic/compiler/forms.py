"""Each way to call a model, as one routine from a state's inputs to its outputs and its status."""

import math
from enum import IntEnum
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from dielastic.arrays import SHAPES
from dielastic.compiler.law import Law
from dielastic.compiler.legendre import respond_at_field
from dielastic.compiler.program import Routine, Value, Values, trace

Given = Literal["d0", "e0"]
Shapes = dict[str, tuple[int, ...]]

CONJUGATE: dict[Given, Given] = {"d0": "e0", "e0": "d0"}


class Status(IntEnum):
    IN_RANGE = 0
    OUT_OF_RANGE = 1
    INADMISSIBLE = 2
    NOT_CONVERGED = 3


class Form(NamedTuple):
    given: Given
    tangent: bool

    @property
    def name(self) -> str:
        return f"given_{self.given}{'_tangent' * self.tangent}"


@cache
def inputs_of(form: Form) -> Shapes:
    return {name: SHAPES[name] for name in ("F", form.given)}


@cache
def outputs_of(form: Form) -> Shapes:
    """The numbers, without `in_range`."""
    return {name: SHAPES[name] for name in ["energy", "P", CONJUGATE[form.given], *["tangent"] * form.tangent]}


def widths(shapes: Shapes) -> list[int]:
    return [math.prod(shape) for shape in shapes.values()]


def respond(law: Law, form: Form, values: Values) -> list[Value]:
    """The outputs, row-major, and then the status."""
    F, field = np.split(values, [9])
    result = (Law.respond if form.given == "d0" else respond_at_field)(law, F.reshape(3, 3), field, form.tangent)
    answered = result.converged.choose(
        result.in_range.choose(Status.IN_RANGE, Status.OUT_OF_RANGE), Status.NOT_CONVERGED
    )
    return [*result.numbers(), result.admissible.choose(answered, Status.INADMISSIBLE)]


def routine_of(law: Law, form: Form) -> Routine:
    inputs = sum(widths(inputs_of(form)))
    return law.derived(form.name, lambda: trace(form.name, inputs, lambda values: respond(law, form, values)))
