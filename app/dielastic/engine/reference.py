"""The back end on ONNX Runtime: the reference for compiled code, and what answers where there is none."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import onnx

from dielastic.arrays import Array, Indices, Statuses
from dielastic.batch_checks import all_finite, not_finite
from dielastic.card import StoredCard
from dielastic.compiler import interpreter
from dielastic.compiler.forms import Form, Status, inputs_of, outputs_of, routine_of, widths
from dielastic.compiler.law import Law, entries_of, input_count, tensors_of
from dielastic.compiler.program import Routine
from dielastic.engine.cores import in_chunks
from dielastic.engine.sessions import Cut
from dielastic.errors import InvalidFile, brief

# States in a chunk, so that its intermediate results stay in cache. Powers of two alias there.
CHUNK = 2500
TANGENT_CHUNK = 500
# An energy whose e0 and K are exactly zero at all these fields has no electric term.
_FIELD, _SIZES = (0.3, 0.5, 0.8), (1, 1e3, 1e9)


class Reference:
    """ONNX Runtime runs the graph, and NumPy the rest of the program."""

    def __init__(self, graph: onnx.GraphProto, card: StoredCard) -> None:
        # The tangent's work space grows with the number of hidden nodes.
        self._tangent_chunk = max(50, min(TANGENT_CHUNK, TANGENT_CHUNK * 24 // (16 + sum(card.hidden_layers))))
        try:
            self._cuts = {name: Cut(graph, tensors) for name, tensors in tensors_of(card.history_size).items()}
            at_rest, field = np.zeros((2, input_count(card.history_size), 1))
            at_rest[:9, 0], field[9:12, 0] = np.eye(3).ravel(), _FIELD
            sizes = {name: len(_rows(cut, 1, at_rest)) for name, cut in self._cuts.items()}
            electric = any(
                _rows(self._cuts["slope"], 1, at_rest + size * card.d0_scale * field).any() for size in _SIZES
            )
        except Exception as error:  # ONNX Runtime's errors share no other base class.
            raise InvalidFile(f"ONNX Runtime cannot run it: {brief(str(error), 200)}.") from None
        routines = {name: Routine(name, len(at_rest), (), (0,) * size) for name, size in sizes.items()}
        self.law = Law.of(routines, electric, card.history_size)
        self._externals = {
            routines[name]: partial(_rows, cut, self._tangent_chunk if name == "hessian" else CHUNK)
            for name, cut in self._cuts.items()
        }

    def run(self, form: Form, inputs: Sequence[Array], threads: int = 1) -> tuple[list[Array], Statuses]:
        """The outputs and the status of each state in a flat batch."""
        count = len(inputs[0])
        outputs, statuses = (
            [np.empty((count, *shape)) for shape in outputs_of(form).values()],
            np.empty(count, np.uint8),
        )
        is_direct = form == Form("d0", form.tangent, history=self.law.history_size or None)

        def work(chunk: slice) -> None:
            parts = ([each[chunk] for each in arrays] for arrays in (inputs, outputs))
            statuses[chunk] = (self._directly if is_direct else self._interpreted)(form, *parts)

        in_chunks(work, count, self._tangent_chunk if is_direct and form.tangent else CHUNK, threads)
        return outputs, statuses

    def impossible(self, history: Array) -> Indices:
        """The states whose history no deformation could have given."""
        F, d0, dt = np.tile(np.eye(3), (len(history), 1, 1)), np.zeros((len(history), 3)), np.zeros(len(history))
        cut = self._cuts["gradient"]
        return np.flatnonzero(~(cut(F, d0, dt, history)[cut.outputs.index("history_margin")] >= 0))

    def _directly(self, form: Form, inputs: list[Array], outputs: list[Array]) -> Array:
        """The form that the graph has by itself needs no copy."""
        J, margin, possible = np.zeros((3, len(inputs[0])))
        results = [*outputs[:3], J, margin, *outputs[3 : 3 + form.tangent]]
        if form.is_step:
            results += [possible, outputs[-1], outputs[-2]]
        self._cuts["hessian" if form.tangent else "gradient"].run_into(inputs, results)
        inside = np.where(margin >= 0, Status.IN_RANGE, Status.OUT_OF_RANGE)
        statuses = np.where((J > 0) & (possible >= 0), inside, Status.INADMISSIBLE)
        for values in (*inputs, *outputs, J):
            if not all_finite(values):
                statuses[not_finite(values)] = Status.INADMISSIBLE
        return statuses

    def _interpreted(self, form: Form, inputs: list[Array], outputs: list[Array]) -> Array:
        results, statuses = interpret(self.law, form, inputs, self._externals)
        for output, result in zip(outputs, results, strict=True):
            output[:] = result
        return statuses


def interpret(
    law: Law, form: Form, inputs: Sequence[Array], externals: interpreter.Externals
) -> tuple[list[Array], Array]:
    """The outputs and the statuses of a flat batch, by NumPy."""
    rows = np.vstack([each.reshape(-1, width).T for each, width in zip(inputs, widths(inputs_of(form)), strict=True)])
    results = np.asarray(interpreter.run(routine_of(law, form), rows, externals))
    *parts, statuses = np.split(results, np.cumsum(widths(outputs_of(form))))
    return [part.T.reshape(-1, *shape) for part, shape in zip(parts, outputs_of(form).values(), strict=True)], statuses[
        0
    ]


def _rows(cut: Cut, size: int, u: Array) -> Array:
    """A routine of the law, with a row for each input and output."""
    pieces = []
    for start in range(0, u.shape[1], size):
        F, *others = (np.ascontiguousarray(part.T) for part in np.split(u[:, start : start + size], [9, 12, 13]))
        tensors = zip(cut.outputs, cut(F.reshape(-1, 3, 3), *others[: 1 if len(u) == 12 else 3]), strict=True)
        # Only K has the batch last.
        rows = (
            (name, each.reshape(9, len(F)) if name == "K" else each.reshape(len(F), -1).T) for name, each in tensors
        )
        pieces.append(np.vstack([each[entries_of(name)] for name, each in rows]))
    return np.hstack(pieces)
