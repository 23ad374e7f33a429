"""The Open Inference Protocol v2 with binary tensors: the messages and framing that service and client share."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from dielastic.compiler.forms import CONJUGATE, Form, inputs_of
from dielastic.engine.evaluator import output_names

HEADER_LENGTH = "Inference-Header-Content-Length"
ENGINE = "Dielastic-Engine"
DTYPES: dict[str, np.dtype[Any]] = {"FP64": np.dtype("<f8"), "FP32": np.dtype("<f4"), "BOOL": np.dtype("?")}

# A request gets the first form that takes all its inputs, and its shape of F. A model's metadata describes the first.
FORMS = [Form(given, True, oriented) for oriented in (False, True) for given in CONJUGATE]
FORMS += [Form("e0", True, oriented, membrane=True) for oriented in (False, True)]
# Each of them is a time step if it also has dt.
STEP_INPUTS = ("dt", "history")
INPUTS = (*dict.fromkeys(name for form in FORMS for name in inputs_of(form)), *STEP_INPUTS)
OUTPUTS = tuple(dict.fromkeys(name for form in FORMS for name in output_names(form._replace(history=0))))

Size = Annotated[int, Field(ge=0)]
if TYPE_CHECKING:
    InputName = str
    OutputName = str
else:
    InputName, OutputName = Literal[INPUTS], Literal[OUTPUTS]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Parameters(Message):
    # The protocol allows any key. The service refuses those that would change the meaning.
    model_config = ConfigDict(extra="allow")


class InputParameters(Parameters):
    binary_data_size: Size | None = Field(None, description="The tensor's bytes after the JSON, in place of `data`.")


class InputTensor(Message):
    name: InputName
    shape: list[Size] = Field(max_length=3)
    datatype: Literal["FP64", "FP32"]
    data: list[Any] | None = Field(None, description="Numbers in row-major order, flat or nested.")
    parameters: InputParameters | None = None


class OutputParameters(Parameters):
    binary_data: bool | None = None


class RequestedOutput(Message):
    name: OutputName
    parameters: OutputParameters | None = None


class InferParameters(Parameters):
    binary_data_output: bool = False


class InferRequest(Message):
    """F with d0, F alone for d0 = 0, or F with e0 for the form given the field. No `outputs` means all.

    F of shape [N, 2, 2] is a membrane, with e0 of shape [N]. Each form takes an orientation, [N, 3, 3] or [3, 3].
    With dt, of shape [1] or [], it is a time step, from a history of shape [N, history_size] or else from rest.
    """

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "inputs": [
                        {"name": "F", "shape": [1, 3, 3], "datatype": "FP64", "data": [1.1, 0, 0, 0, 1, 0, 0, 0, 0.9]}
                    ]
                }
            ]
        }
    )

    id: str | None = Field(None, max_length=1000)
    model_name: str | None = Field(None, description="If given, it must be the model in the path.")
    model_version: str | None = Field(None, description="If given, it must be the version that is served.")
    parameters: InferParameters | None = None
    inputs: list[InputTensor] = Field(min_length=1, max_length=len(INPUTS))
    outputs: list[RequestedOutput] | None = Field(None, max_length=len(OUTPUTS))


class TensorMetadata(BaseModel):
    name: str
    datatype: str
    shape: list[int]


class OutputTensor(TensorMetadata):
    data: list[float | bool] | None = None
    parameters: InputParameters | None = None


class InferReply(BaseModel):
    model_name: str
    model_version: str
    id: str
    outputs: list[OutputTensor]


def describe(name: str, array: NDArray[Any], binary: bool) -> dict[str, Any]:
    tensor = {"name": name, "datatype": "BOOL" if array.dtype == bool else "FP64", "shape": array.shape}
    return tensor | {"parameters": {"binary_data_size": array.nbytes}} if binary else tensor


def raw(array: NDArray[Any]) -> memoryview:
    """The array's little-endian bytes, without a copy where it already has them."""
    return memory_of(np.ascontiguousarray(array, array.dtype.newbyteorder("<")))


def memory_of(array: NDArray[Any]) -> memoryview:
    """The bytes of a contiguous array, in place."""
    return array.data.cast("B") if array.size else memoryview(b"")


def header(message: dict[str, Any]) -> bytes:
    """The JSON before binary tensors, padded so that a reader can use them in place."""
    text = orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)
    return text + b" " * (-len(text) % 8)
