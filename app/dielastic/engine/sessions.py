"""One cut of a model's graph, in ONNX Runtime."""

import os
from collections.abc import Sequence

import numpy as np
import onnx

from dielastic import model_file
from dielastic.arrays import Array

# ONNX Runtime's official builds report to their vendor unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import onnxruntime

_INPUTS = ("F", "d0", "dt", "history")


def stock_session(content: bytes) -> onnxruntime.InferenceSession:
    """A session with ONNX Runtime's defaults, as a user of another language would open it."""
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3  # It warns of every input that has a default.
    return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])


class Cut:
    """Runs on the calling thread, and may be called from many. It keeps no memory between calls."""

    def __init__(self, graph: onnx.GraphProto, outputs: Sequence[str]) -> None:
        options = onnxruntime.SessionOptions()
        # One chunk on each core is faster than each node on all cores.
        options.intra_op_num_threads = 1
        # The graph is already minimal, and the optimiser may fuse float64 nodes into float32 kernels.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        # An arena never shrinks and threads fight over its lock. A memory plan is kept for every batch size.
        options.enable_cpu_mem_arena = options.enable_mem_pattern = False
        options.log_severity_level = 4
        self.outputs = list(outputs)
        self._session = onnxruntime.InferenceSession(model_file.cut(graph, outputs), options, ["CPUExecutionProvider"])

    def __call__(self, *inputs: Array) -> list[Array]:
        """F and d0, and for a model with relaxation times dt and the history."""
        return self._session.run(self.outputs, dict(zip(_INPUTS, inputs, strict=False)))

    def run_into(self, inputs: Sequence[Array], results: Sequence[Array]) -> None:
        """Write straight into these contiguous arrays, which saves copying the tangent."""
        binding = self._session.io_binding()
        for name, array in zip(_INPUTS, inputs, strict=False):
            binding.bind_cpu_input(name, array)
        for name, array in zip(self.outputs, results, strict=True):
            binding.bind_output(name, "cpu", 0, np.float64, array.shape, array.ctypes.data)
        self._session.run_with_iobinding(binding)
