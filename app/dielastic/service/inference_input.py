"""An Open Inference Protocol request as states for the engine."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from dielastic.arrays import MEMBRANE_SHAPES, Array
from dielastic.card import Card
from dielastic.client.inference_protocol import (
    DTYPES,
    FORMS,
    HEADER_LENGTH,
    INPUTS,
    STEP_INPUTS,
    InferRequest,
    InputTensor,
    Parameters,
    RequestedOutput,
)
from dielastic.compiler.forms import Form, inputs_of
from dielastic.engine.evaluator import output_names
from dielastic.engine.states import States, misshapen_history
from dielastic.errors import InvalidRequest, UnknownModel, brief, explain
from dielastic.service.json_input import check_points, parse_object, to_array

# Ignoring one of these on a tensor would answer another question than the one asked.
_UNSUPPORTED = {
    "shared_memory_region": "Tensors travel in the body",
    "shared_memory_offset": "Tensors travel in the body",
    "shared_memory_byte_size": "Tensors travel in the body",
    "classification": "The outputs are not classes",
    **dict.fromkeys(["unit", "units", "scale"], "Numbers are in the model's own units"),
    **dict.fromkeys(["order", "layout", "transpose"], "Tensors are row-major"),
}
# The content types under which MLServer decodes a tensor as something else.
_NOT_NUMBERS = ("str", "base64", "datetime", "pillow_image")
_MEMBRANE = "A 2 × 2 F is a membrane. "


@dataclass(frozen=True)
class Inference:
    states: States
    id: str | None
    binary: dict[str, bool]  # The outputs that were asked for, in order, and whether each is binary.


def read_inference(body: bytearray, card: Card, header_length: str | None, max_points: int) -> Inference:
    length, size = _json_length(header_length, len(body)), card.history_size
    try:
        request = InferRequest.model_validate(
            parse_object(body if length == len(body) else body[:length], max_points, size)
        )
    except ValidationError as error:
        raise InvalidRequest(f"{explain(error)}.") from None

    _check_addressee(request, card.name, card.version)
    _check_parameters(request, size)
    form = _form_of(request.inputs)
    tensors, rest = {}, memoryview(body)[length:]
    for tensor in request.inputs:
        states_in_it = _check_shape(tensor, form, size)
        tensors[tensor.name], rest = _read_tensor(tensor, states_in_it, rest, max_points)
    if rest:
        raise InvalidRequest(f"{len(rest)} bytes follow the last tensor. Check each binary_data_size.")

    binary = _wanted_outputs(request, form._replace(history=size) if "dt" in tensors else form)
    form = form._replace(tangent="tangent" in binary)
    states = States.of(form, tensors["F"], tensors.get(form.given), tensors.get("orientation"))
    return Inference(states.in_step(size, tensors.get("dt"), tensors.get("history")), request.id, binary)


def _check_addressee(request: InferRequest, name: str, version: str) -> None:
    if request.model_name and request.model_name != name:
        raise InvalidRequest(
            f"model_name is {brief(request.model_name)}, but the path names {brief(name)}. Name one model in both."
        )
    if request.model_version and request.model_version != version:
        raise UnknownModel(
            f"The model {brief(name)} has no version {brief(request.model_version)}. It is now at {version}."
        )


def _check_parameters(request: InferRequest, history_size: int) -> None:
    named: list[InputTensor | RequestedOutput] = [*request.inputs, *(request.outputs or [])]
    tensors = [(each.name, others) for each in named if (others := _others(each.parameters))]
    for name, parameters in tensors:
        for key, reason in _UNSUPPORTED.items():
            # Triton's clients ask for no classification with 0.
            if key in parameters and (key, parameters[key]) != ("classification", 0):
                raise InvalidRequest(f"{name} has the parameter {key}, which is not supported. {reason}: leave it out.")
        if (kind := parameters.get("content_type")) in _NOT_NUMBERS:
            raise InvalidRequest(f"{name} has the content_type {brief(kind)}, but holds numbers. Use 'np', or none.")
    for name, parameters in [("The request", _others(request.parameters)), *tensors]:
        for key in INPUTS:
            # Time changes nothing in an elastic model.
            if key in parameters and (history_size or key not in STEP_INPUTS):
                raise InvalidRequest(f"{name} has {key} as a parameter. Send it as a tensor in inputs.")


def _others(parameters: Parameters | None) -> dict[str, object]:
    extra = parameters.model_extra if parameters else None
    return {key: value for key, value in extra.items() if value is not None} if extra else {}


def _form_of(tensors: list[InputTensor]) -> Form:
    names = [tensor.name for tensor in tensors]
    is_membrane = any(each.name == "F" and tuple(each.shape[1:]) == MEMBRANE_SHAPES["F"] for each in tensors)
    forms = [form for form in FORMS if form.membrane == is_membrane]
    if "F" in names and len(set(names)) == len(names):
        for form in forms:
            if inputs_of(form).keys() >= set(names) - set(STEP_INPUTS):
                return form
    choices = ", or ".join(" and ".join(inputs_of(form)) for form in forms if not form.oriented)
    raise InvalidRequest(
        f"{_MEMBRANE * is_membrane}The inputs must be F, or {choices}, with or without orientation, dt and history, "
        f"but they are {', '.join(sorted(names))}."
    )


def _json_length(header: str | None, size: int) -> int:
    if header is None:
        return size
    if not (header.isdecimal() and len(header) < 20 and int(header) <= size):
        raise InvalidRequest(f"{HEADER_LENGTH} is {brief(header)}, but must be a whole number up to the body's {size}.")
    return int(header)


def _check_shape(tensor: InputTensor, form: Form, history_size: int) -> int:
    """Returns the number of states that it is for."""
    name, shape = tensor.name, tuple(tensor.shape)
    each = inputs_of(form._replace(history=history_size))[name]
    if name == "dt" and shape not in ((), (1,)):
        raise InvalidRequest(
            f"dt is one number for all states, so it needs shape [1] or [], but it has {tensor.shape}."
        )
    if name in ("dt", "orientation") and shape == each:
        return 1
    if shape and shape[1:] == each:
        return shape[0]
    if name == "history":
        raise misshapen_history(shape, shape[:1] if len(shape) > 1 else (1,), history_size)
    needed = ", ".join(["N", *map(str, each)])
    raise InvalidRequest(f"{_MEMBRANE * form.membrane}{name} needs shape [{needed}], but it has {tensor.shape}.")


def _read_tensor(tensor: InputTensor, states: int, rest: memoryview, max_points: int) -> tuple[Array, memoryview]:
    name, shape, dtype = tensor.name, tensor.shape, DTYPES[tensor.datatype]
    size, count = tensor.parameters and tensor.parameters.binary_data_size, math.prod(shape)
    if (size is None) == (tensor.data is None):
        raise InvalidRequest(f"{name} needs either data or parameters.binary_data_size, and not both.")
    if size is not None and size != count * dtype.itemsize:
        raise InvalidRequest(
            f"{name} has a binary_data_size of {size}, but {tensor.datatype} of shape {shape} "
            f"takes {count * dtype.itemsize} bytes."
        )
    check_points(states, max_points)
    if size is None:
        nested = bool(tensor.data and isinstance(tensor.data[0], list))
        values = to_array(tensor.data, name, tuple(shape[1:]) if nested else ())
        if values.size != count:
            raise InvalidRequest(f"{name} has {values.size} numbers, but its shape {shape} takes {count}.")
        return values.reshape(shape), rest
    if size > len(rest):
        raise InvalidRequest(f"{name} needs {size} bytes, but the body has {len(rest)} left. Check {HEADER_LENGTH}.")
    return np.frombuffer(rest[:size], dtype).reshape(shape), rest[size:]


def _wanted_outputs(request: InferRequest, form: Form) -> dict[str, bool]:
    available = output_names(form)
    default = request.parameters is not None and request.parameters.binary_data_output
    wanted: dict[str, bool] = {}
    for output in request.outputs or []:
        if output.name not in available or output.name in wanted:
            hint = " It needs the input dt." * (output.name in ("history", "dissipation") and not form.is_step)
            raise InvalidRequest(
                f"Given {form.given}, ask at most once for each of {', '.join(available)}: not {output.name}.{hint}"
            )
        choice = output.parameters.binary_data if output.parameters else None
        wanted[output.name] = default if choice is None else choice
    return wanted or dict.fromkeys(available, default)
