"""One cut of a model's graph, in ONNX Runtime."""

import os
from collections import deque
from collections.abc import Sequence

import numpy as np
import onnx

from dielastic import model_file
from dielastic.arrays import Array

# ONNX Runtime's official builds report to their vendor unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import onnxruntime

# A memory plan saves an allocation a node, but one is kept for every batch size. So only small batches get one.
_PLANNED_STATES = 32


def stock_session(content: bytes) -> onnxruntime.InferenceSession:
    """A session with ONNX Runtime's defaults, as a user of another language would open it."""
    return onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])


class Kernel:
    """Runs on the calling thread, and may be called from many."""

    def __init__(self, graph: onnx.GraphProto, outputs: Sequence[str]) -> None:
        self.outputs = list(outputs)
        self._content = model_file.cut(graph, outputs)
        # Threads that share a session fight over its allocator's lock, so each call borrows its own.
        self._idle: dict[bool, deque[onnxruntime.InferenceSession]] = {False: deque(), True: deque()}

    def __call__(self, F: Array, d0: Array) -> list[Array]:
        planned = len(F) <= _PLANNED_STATES
        session = self._borrow(planned)
        results = session.run(self.outputs, {"F": F, "d0": d0})
        self._idle[planned].append(session)
        return results

    def run_into(self, F: Array, d0: Array, results: Sequence[Array]) -> None:
        """Write straight into these contiguous arrays, which saves copying the tangent."""
        session = self._borrow(planned=False)
        binding = session.io_binding()
        binding.bind_cpu_input("F", F)
        binding.bind_cpu_input("d0", d0)
        for name, array in zip(self.outputs, results, strict=True):
            binding.bind_output(name, "cpu", 0, np.float64, array.shape, array.ctypes.data)
        session.run_with_iobinding(binding)
        self._idle[False].append(session)

    def _borrow(self, planned: bool) -> onnxruntime.InferenceSession:
        try:
            return self._idle[planned].pop()
        except IndexError:
            return onnxruntime.InferenceSession(self._content, _options(planned), providers=["CPUExecutionProvider"])


def _options(planned: bool) -> onnxruntime.SessionOptions:
    options = onnxruntime.SessionOptions()
    # One chunk on each core is faster than each node on all cores.
    options.intra_op_num_threads = 1
    # The graph is already minimal, and the optimiser may fuse float64 nodes into float32 kernels.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.enable_mem_pattern = planned
    options.log_severity_level = 4
    return options
