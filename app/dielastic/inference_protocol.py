"""The Open Inference Protocol v2 with binary tensors: the messages and framing that service and client share."""

from typing import Annotated, Any, Literal

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

HEADER_LENGTH = "Inference-Header-Content-Length"
ENGINE = "Dielastic-Engine"
DTYPES: dict[str, np.dtype[Any]] = {"FP64": np.dtype("<f8"), "FP32": np.dtype("<f4"), "BOOL": np.dtype("?")}

Size = Annotated[int, Field(ge=0)]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class InputParameters(Message):
    binary_data_size: Size | None = Field(None, description="The tensor's bytes after the JSON, in place of `data`.")


class InputTensor(Message):
    name: Literal["F", "d0", "e0"]
    shape: list[Size] = Field(min_length=2, max_length=3)
    datatype: Literal["FP64", "FP32"]
    data: list[Any] | None = Field(None, description="Numbers in row-major order, flat or nested.")
    parameters: InputParameters | None = None


class OutputParameters(Message):
    binary_data: bool | None = None


class RequestedOutput(Message):
    name: Literal["energy", "P", "e0", "d0", "tangent", "in_range"]
    parameters: OutputParameters | None = None


class InferParameters(Message):
    # Clients add scheduling hints here, such as a priority. None of them changes a result.
    model_config = ConfigDict(extra="ignore")

    binary_data_output: bool = False


class InferRequest(Message):
    """F with d0, F alone for d0 = 0, or F with e0 for the form given the field. No `outputs` means all."""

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
    parameters: InferParameters | None = None
    inputs: list[InputTensor] = Field(min_length=1, max_length=3)
    outputs: list[RequestedOutput] | None = Field(None, max_length=6)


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
    return np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).view(np.uint8).data


def header(message: dict[str, Any]) -> bytes:
    """The JSON before binary tensors, padded so that a reader can use them in place."""
    text = orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)
    return text + b" " * (-len(text) % 8)
