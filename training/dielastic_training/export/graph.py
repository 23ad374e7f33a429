"""An ONNX graph under construction. Tensors are known by their names."""

from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import helper, numpy_helper

from dielastic.arrays import SHAPES, Array

Operand = str | np.ndarray[Any, Any]


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[str, onnx.NodeProto] = {}
        self._constants: dict[object, onnx.TensorProto] = {}
        self._optional: list[onnx.ValueInfoProto] = []

    def op(self, operator: str, *operands: Operand, name: str = "", **attributes: Any) -> str:
        """Add a node, unless the same one is there already."""
        inputs = [each if isinstance(each, str) else self._constant(each) for each in operands]
        key = repr((operator, inputs, name, attributes))
        if key not in self._nodes:
            self._nodes[key] = helper.make_node(operator, inputs, [name or f"t{len(self._nodes)}"], **attributes)
        return self._nodes[key].output[0]

    def gather(self, tensor: str, indices: ArrayLike, axis: int = 0) -> str:
        return self.op("Gather", tensor, np.array(indices, dtype=np.int64), axis=axis)

    def concat(self, tensors: list[str], axis: int = 0) -> str:
        return tensors[0] if len(tensors) == 1 else self.op("Concat", *tensors, axis=axis)

    def reshape(self, tensor: str, *shape: int, name: str = "") -> str:
        return self.op("Reshape", tensor, np.array(shape, dtype=np.int64), name=name)

    def sum(self, tensor: str, axis: int) -> str:
        return self.op("ReduceSum", tensor, np.array([axis], dtype=np.int64), keepdims=0)

    def optional_input(self, name: str, default: Array, shape: list[int | str]) -> None:
        """In ONNX, that is an input with a constant of the same name."""
        self._constants[name] = numpy_helper.from_array(default, name)
        self._optional.append(helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, shape))

    def finish(self, history_size: int) -> onnx.GraphProto:
        inputs, outputs = (
            [helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, ["N", *SHAPES[name]]) for name in names]
            for names in (["F", "d0"], ["energy", "P", "e0", "tangent"])
        )
        if history_size:
            shapes: dict[str, list[int | str]] = {"next_history": ["N", history_size], "dissipation": ["N"]}
            outputs += [helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, shapes[name]) for name in shapes]
        inputs += self._optional
        return helper.make_graph([*self._nodes.values()], "dielastic", inputs, outputs, [*self._constants.values()])

    def _constant(self, value: ArrayLike) -> str:
        array = np.asarray(value)
        key = (array.shape, array.dtype, array.tobytes())
        return self._constants.setdefault(key, numpy_helper.from_array(array, f"c{len(self._constants)}")).name
