"""Running a routine with NumPy, on many states at once. The back end on ONNX Runtime solves for d0 this way."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from dielastic.arrays import Array
from dielastic.compiler.program import SCALAR, Routine

Rows = Sequence[Array] | Array  # One row for each input or output, with an entry for each state.
Externals = Mapping[Routine, Callable[[Array], Rows]]


@np.errstate(all="ignore")
def run(routine: Routine, inputs: Array, externals: Externals) -> Rows:
    """`externals` computes the routines that it names."""
    if routine in externals:
        return externals[routine](inputs)
    values: list[Any] = []
    count = inputs.shape[1]
    last_reader = {each: at for at, node in enumerate(routine.nodes) for each in node.args}
    last_reader |= dict.fromkeys(routine.outputs, -1)
    for at, (op, args, data) in enumerate(routine.nodes):
        operands = [values[each] for each in args]
        if op in SCALAR:
            values.append(SCALAR[op](*operands))
        elif op in ("input", "item", "const"):
            values.append(data if op == "const" else (operands[0] if operands else inputs)[data])
        elif op == "dot":
            values.append((operands[0] * operands[1]).sum(axis=0))
        elif op == "pack":
            values.append(_stacked(operands, count))
        elif op == "call":
            values.append(run(data[0], _stacked(operands, count), externals))
        else:
            values.append(_iterate(data[0], _stacked(operands, count), externals, data[1]))
        for each in args:
            if last_reader[each] == at:
                values[each] = None
    return _stacked([values[each] for each in routine.outputs], count)


def _stacked(rows: Sequence[Any], count: int) -> Array:
    result = np.empty((len(rows), count))
    for at, row in enumerate(rows):
        result[at] = row
    return result


def _iterate(step: Routine, rows: Array, externals: Externals, limit: int) -> Array:
    active = np.arange(rows.shape[1])
    for _ in range(limit):
        results = np.asarray(run(step, rows[:, active], externals))
        rows[: len(results) - 1, active] = results[:-1]
        if not len(active := active[results[-1] == 0]):
            break
    return rows
