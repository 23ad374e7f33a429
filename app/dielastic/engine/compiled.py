"""The compiled back end. Each form is compiled when it is first needed, and compared with the reference."""

import math
import os
import threading
from collections.abc import Sequence
from functools import partial

import numpy as np
import onnx

from dielastic.arrays import Array, Mask
from dielastic.card import StoredCard
from dielastic.compiler.algebra import determinant, largest
from dielastic.compiler.forms import Form, Status, inputs_of, numbers_of, outputs_of, respond, status_of, widths
from dielastic.compiler.law import Law
from dielastic.compiler.llvm import machine
from dielastic.compiler.llvm.batch import CACHE_LINE
from dielastic.compiler.lowering import lower
from dielastic.compiler.program import CannotCompile, Value, Values, trace
from dielastic.engine.agreement import disagreement, trial_states
from dielastic.engine.cores import in_chunks
from dielastic.engine.reference import Reference

# The flags of states that the reference must judge. 0 and 1 are `in_range`.
DOUBTFUL, FAILED = 2, 3
# Beyond this size an intermediate result may overflow, and there the back ends could differ in whether it matters.
EXTREME = 1e9
# States that are worth waking another thread for, and the most that a thread takes at once.
SHARE = 1000
CHUNK = 20_000

# LLVM does one thing at a time. A fork waits for it, so that no child inherits it half way.
COMPILING = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=COMPILING.acquire, after_in_parent=COMPILING.release, after_in_child=COMPILING.release)


class Kernel:
    """One form in machine code."""

    def __init__(self, library: machine.Library, law: Law, form: Form, d0_scale: float) -> None:
        inputs, outputs = widths(inputs_of(form)), widths(outputs_of(form))
        routine = trace(form.name, sum(inputs), partial(_flagged, law, form, d0_scale))
        self._function, self._work = library.batch_function(routine, inputs, outputs)
        self._shapes = list(outputs_of(form).values())

    def __call__(self, inputs: Sequence[Array], batch: tuple[int, ...], threads: int) -> tuple[list[Array], Mask, bool]:
        """The outputs, the flags, and whether any is doubtful. The inputs must be contiguous float64 of this batch."""
        flags = np.empty(batch, bool)
        count = flags.size
        if 0 < count <= SHARE:
            outputs = [np.empty(batch + shape) for shape in self._shapes]
            return outputs, flags, self._function(0, count, np.empty(self._work), *inputs, *outputs, flags) >= DOUBTFUL
        outputs, seen = [_aligned(batch + shape) for shape in self._shapes], [0]

        def work(chunk: slice) -> None:
            seen.append(self._function(chunk.start, chunk.stop, np.empty(self._work), *inputs, *outputs, flags))

        in_chunks(work, count, min(CHUNK, max(SHARE, count // (4 * threads))), threads)
        return outputs, flags, max(seen) >= DOUBTFUL


def _aligned(shape: tuple[int, ...]) -> Array:
    size = math.prod(shape)
    memory = np.empty(size + CACHE_LINE // 8)
    return memory[-memory.ctypes.data % CACHE_LINE // 8 :][:size].reshape(shape)


def _flagged(law: Law, form: Form, d0_scale: float, values: Values) -> list[Value]:
    result = respond(law, form, values)
    numbers, status, F, d0 = (
        numbers_of(form, result),
        status_of(result),
        result.state[:9].reshape(3, 3),
        result.state[9:],
    )
    J, size = determinant(F), largest(F.flat)
    moderate = (size < EXTREME) & (size > 1 / EXTREME) & (largest(d0) < EXTREME * d0_scale)
    # Rounding could decide the sign of a smaller determinant.
    flag = (moderate & (1e-14 * size * size * size < J)).choose(status < Status.OUT_OF_RANGE, DOUBTFUL)
    return [*numbers, (status < Status.INADMISSIBLE).choose(flag, FAILED)]


class Compiled:
    def __init__(self, graph: onnx.GraphProto, card: StoredCard, reference: Reference) -> None:
        self._card, self._reference = card, reference
        machine.check_permission()
        self._library, self._law = (
            machine.Library(machine.host()),
            lower(graph, reference.law.electric, card.history_size),
        )

    def kernel(self, form: Form) -> Kernel:
        """Call it with `COMPILING` held."""
        kernel = Kernel(self._library, self._law, form, self._card.d0_scale)
        inputs = trial_states(form, self._card, self._reference)
        outputs, flags, _ = kernel(inputs, inputs[0].shape[:1], 1)
        judged = flags.view(np.uint8) < DOUBTFUL
        if cause := disagreement(form, self._reference, [each[judged] for each in (*inputs, *outputs, flags)]):
            raise CannotCompile(f"its compiled code and ONNX Runtime disagree {cause}")
        return kernel
