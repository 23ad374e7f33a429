"""Each way to call a model, as one routine from a state's inputs to its outputs and its status."""

import math
from dataclasses import replace
from enum import IntEnum
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from dielastic.arrays import MEMBRANE_SHAPES, SHAPES
from dielastic.compiler.law import Law, Response
from dielastic.compiler.legendre import respond_at_field
from dielastic.compiler.membrane import respond_as_membrane
from dielastic.compiler.orientation import into_model, nearest_rotation, out_of_model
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
    oriented: bool = False
    membrane: bool = False  # Then e0 is given.
    history: int | None = None  # For a time step, the size of its history. With None the material is relaxed.

    @property
    def is_step(self) -> bool:
        return self.history is not None

    @property
    def name(self) -> str:
        kind = "membrane" if self.membrane else f"given_{self.given}"
        return f"{kind}{'_oriented' * self.oriented}{'_tangent' * self.tangent}{'_step' * self.is_step}"


@cache
def inputs_of(form: Form) -> Shapes:
    shapes = _shapes(form, ["F", form.given, *["orientation"] * form.oriented])
    return shapes if form.history is None else shapes | {"dt": (), "history": (form.history,)}


@cache
def outputs_of(form: Form) -> Shapes:
    """The numbers, without `in_range`."""
    names = ["energy", "P", CONJUGATE[form.given], *["thickness_stretch"] * form.membrane, *["tangent"] * form.tangent]
    shapes = _shapes(form, names)
    return shapes if form.history is None else shapes | {"history": (form.history,), "dissipation": ()}


def _shapes(form: Form, names: list[str]) -> Shapes:
    return {name: (MEMBRANE_SHAPES if form.membrane else SHAPES)[name] for name in names}


def widths(shapes: Shapes) -> list[int]:
    return [math.prod(shape) for shape in shapes.values()]


def response_of(law: Law, form: Form, F: Values, field: Values, R: Values | None = None) -> Response:
    """`field` has three components, for a membrane too. `R` is given if the form is oriented."""
    R, is_rotation = (None, 1.0) if R is None else nearest_rotation(R)
    in_solid = Law.respond if form.given == "d0" else respond_at_field
    if form.membrane:
        result = respond_as_membrane(law, F, field, R, form.tangent)
    elif R is None:
        result = in_solid(law, F, field, form.tangent)
    else:
        result = out_of_model(in_solid(law, *into_model(F, field, R), form.tangent), R)
    return replace(result, admissible=result.admissible & is_rotation)


def respond(law: Law, form: Form, values: Values) -> Response:
    """To the inputs, row-major."""
    shapes = inputs_of(form)
    F, field, R, step = np.split(values, np.cumsum([*widths(shapes)[:2], 9 * form.oriented]))
    field = np.append(np.repeat(field * 0, 2), field) if form.membrane else field
    law = law.in_step(step) if form.is_step else law
    return response_of(law, form, F.reshape(shapes["F"]), field, R.reshape(3, 3) if form.oriented else None)


def numbers_of(form: Form, result: Response) -> list[Value]:
    """The outputs, row-major."""
    return [*result.numbers(), *(result.step_numbers() if form.is_step else [])]


def status_of(result: Response) -> Value:
    inside = result.in_range.choose(Status.IN_RANGE, Status.OUT_OF_RANGE)
    return result.admissible.choose(result.converged.choose(inside, Status.NOT_CONVERGED), Status.INADMISSIBLE)


def routine_of(law: Law, form: Form) -> Routine:
    """It returns the outputs, row-major, and then the status."""

    def outputs(values: Values) -> list[Value]:
        result = respond(law, form, values)
        return [*numbers_of(form, result), status_of(result)]

    return law.derived(form.name, lambda: trace(form.name, sum(widths(inputs_of(form))), outputs))
