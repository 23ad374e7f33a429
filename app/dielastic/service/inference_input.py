"""An Open Inference Protocol request as states for the engine."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from dielastic.arrays import SHAPES, Array
from dielastic.compiler.forms import Form, Given
from dielastic.engine.evaluator import output_names
from dielastic.engine.states import States
from dielastic.errors import InvalidRequest, brief, explain
from dielastic.inference_protocol import DTYPES, HEADER_LENGTH, InferRequest, InputTensor
from dielastic.service.json_input import check_points, parse_object, to_array


@dataclass(frozen=True)
class Inference:
    states: States
    id: str | None
    binary: dict[str, bool]  # The outputs that were asked for, in order, and whether each is binary.


def read_inference(body: bytearray, header_length: str | None, max_points: int) -> Inference:
    length = _json_length(header_length, len(body))
    try:
        request = InferRequest.model_validate(parse_object(body if length == len(body) else body[:length], max_points))
    except ValidationError as error:
        raise InvalidRequest(f"{explain(error)}.") from None

    names = sorted(tensor.name for tensor in request.inputs)
    if names not in (["F"], ["F", "d0"], ["F", "e0"]):
        raise InvalidRequest(f"The inputs must be F, F and d0, or F and e0, but they are {', '.join(names)}.")
    tensors, rest = {}, memoryview(body)[length:]
    for tensor in request.inputs:
        tensors[tensor.name], rest = _read_tensor(tensor, rest, max_points)
    if rest:
        raise InvalidRequest(f"{len(rest)} bytes follow the last tensor. Check each binary_data_size.")

    given: Given = "e0" if "e0" in tensors else "d0"
    binary = _wanted_outputs(request, given)
    return Inference(States.of(Form(given, "tangent" in binary), tensors["F"], tensors.get(given)), request.id, binary)


def _json_length(header: str | None, size: int) -> int:
    if header is None:
        return size
    if not (header.isdecimal() and len(header) < 20 and int(header) <= size):
        raise InvalidRequest(f"{HEADER_LENGTH} is {brief(header)}, but must be a whole number up to the body's {size}.")
    return int(header)


def _read_tensor(tensor: InputTensor, rest: memoryview, max_points: int) -> tuple[Array, memoryview]:
    name, shape, dtype = tensor.name, tensor.shape, DTYPES[tensor.datatype]
    if tuple(shape[1:]) != SHAPES[name]:
        raise InvalidRequest(f"{name} needs shape [N, {', '.join(map(str, SHAPES[name]))}], but it has {shape}.")
    size, count = tensor.parameters and tensor.parameters.binary_data_size, math.prod(shape)
    if (size is None) == (tensor.data is None):
        raise InvalidRequest(f"{name} needs either data or parameters.binary_data_size, and not both.")
    if size is not None and size != count * dtype.itemsize:
        raise InvalidRequest(
            f"{name} has a binary_data_size of {size}, but {tensor.datatype} of shape {shape} "
            f"takes {count * dtype.itemsize} bytes."
        )
    check_points(shape[0], max_points)
    if size is None:
        nested = bool(tensor.data and isinstance(tensor.data[0], list))
        values = to_array(tensor.data, name, SHAPES[name] if nested else ())
        if values.size != count:
            raise InvalidRequest(f"{name} has {values.size} numbers, but its shape {shape} takes {count}.")
        return values.reshape(shape), rest
    if size > len(rest):
        raise InvalidRequest(f"{name} needs {size} bytes, but the body has {len(rest)} left. Check {HEADER_LENGTH}.")
    return np.frombuffer(rest[:size], dtype).reshape(shape), rest[size:]


def _wanted_outputs(request: InferRequest, given: Given) -> dict[str, bool]:
    available = output_names(Form(given, True))
    default = request.parameters is not None and request.parameters.binary_data_output
    wanted: dict[str, bool] = {}
    for output in request.outputs or []:
        if output.name not in available or output.name in wanted:
            raise InvalidRequest(
                f"Given {given}, ask at most once for each of {', '.join(available)}: not {output.name}."
            )
        choice = output.parameters.binary_data if output.parameters else None
        wanted[output.name] = default if choice is None else choice
    return wanted or dict.fromkeys(available, default)
