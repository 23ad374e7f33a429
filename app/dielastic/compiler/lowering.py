"""An ONNX graph as a scalar program, by running it once on one state whose entries are node numbers.

Sums keep ONNX Runtime's order, and only the products inside a matrix product are fused with them. So where digits
cancel, as in det F of a very distorted state, both lose the same ones.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np
import onnx
from onnx import numpy_helper

from dielastic.arrays import Indices
from dielastic.compiler.law import Law, entries_of, input_count, tensors_of
from dielastic.compiler.program import Builder, CannotCompile, pruned
from dielastic.errors import brief

# Entries read or made, which bounds the time and memory that any file can take.
MAX_WORK = 1_500_000
# A matrix product becomes loops from this many multiplications, for its sums of at least this many terms.
LOOP_PRODUCTS = 400
LOOP_TERMS = 8

_DIRECT = {"Abs": "abs", "Neg": "neg", "Exp": "exp", "Log": "log", "Sqrt": "sqrt"}
_FOLDED = {"Add": "add", "Sum": "add", "Sub": "sub", "Mul": "mul", "Max": "max"}
_REDUCED = {"ReduceSum": "add", "ReduceMin": "min"}


def lower(graph: onnx.GraphProto, electric: bool = True, history_size: int = 0) -> Law:
    lowering = _Lowering(graph, history_size)
    try:
        tensors = lowering.run()
        outputs = {
            name: [node for tensor in names for node in tensors[tensor].ravel()[entries_of(tensor)].tolist()]
            for name, names in tensors_of(history_size).items()
        }
    except (ValueError, LookupError, TypeError) as error:
        raise CannotCompile(f"its graph is not one that dielastic writes: {brief(error, 120)}") from None
    count = input_count(history_size)
    routines = {name: pruned(name, count, lowering.builder.nodes, nodes) for name, nodes in outputs.items()}
    return Law.of(routines, electric, history_size)


class _Lowering:
    def __init__(self, graph: onnx.GraphProto, history_size: int) -> None:
        self.builder, self._graph, self._work = Builder(), graph, 0
        u = np.array([self.builder.add("input", (), index) for index in range(input_count(history_size))])
        self._tensors = {"F": u[:9].reshape(1, 3, 3), "d0": u[9:12].reshape(1, 3)}
        if history_size:
            self._tensors |= {"dt": u[12:13], "history": u[None, 13:]}
        self._integers: dict[str, Indices] = {}

    def run(self) -> dict[str, Indices]:
        self._spend(20 * (len(self._graph.node) + len(self._graph.initializer)))
        for tensor in self._graph.initializer:
            self._spend(math.prod(map(abs, tensor.dims)))
            if tensor.name in self._tensors:  # The default of an input.
                continue
            values = numpy_helper.to_array(tensor)
            if values.dtype == np.float64:
                self._tensors[tensor.name] = self._each(self.builder.constant, values)
            else:
                self._integers[tensor.name] = values.astype(np.intp, casting="safe")
        for node in self._graph.node:
            (name,) = node.output
            self._tensors[name] = np.asarray(self._operate(node))
        return self._tensors

    def _spend(self, entries: int) -> None:
        self._work += entries
        if self._work > MAX_WORK:
            raise CannotCompile(f"it is too large: its tensors have more than {MAX_WORK} entries for one state")

    def _operate(self, node: onnx.NodeProto) -> Indices:
        op, builder = node.op_type, self.builder
        options = {each.name: [*each.ints] if each.type == each.INTS else each.i for each in node.attribute}
        axis = int(np.sum(options.get("axis", 0)))
        x = self._tensors[node.input[0]]
        self._spend(x.size)
        if op in ("Gather", "Reshape", *_REDUCED):
            integers = self._integers[node.input[1]]
            if op == "Gather":
                self._spend(integers.size * (x.size // max(1, x.shape[axis])))
                return x.take(integers, axis)
            if op == "Reshape":
                return x.reshape([size or x.shape[at] for at, size in enumerate(integers.tolist())])
            kept = np.moveaxis(x, integers.item(), 0)
            self._spend(len(kept))
            result = reduce(partial(self._scalar, _REDUCED[op]), kept)
            return np.expand_dims(result, integers.item()) if options.get("keepdims", 1) else result
        operands = [self._tensors[name] for name in node.input]
        self._spend(sum(each.size + 1 for each in operands[1:]))
        if op in _DIRECT:
            return self._scalar(_DIRECT[op], x)
        if op in _FOLDED:
            return reduce(partial(self._scalar, _FOLDED[op]), operands)
        zero, one = np.array(builder.zero), np.array(builder.one)
        match op:
            case "Identity":
                return x
            case "Transpose":
                return x.transpose(options.get("perm"))
            case "Concat":
                return np.concatenate(operands, axis)
            case "Reciprocal":
                return self._scalar("div", one, x)
            case "Relu":
                return self._scalar("max", zero, x)
            case "Sign":
                return self._scalar("sub", self._scalar("less", zero, x), self._scalar("less", x, zero))
            case "MatMul":
                return self._matmul(*operands)
            case "Gemm":
                left, right = (
                    each.T if options.get(f"trans{n}") else each for n, each in zip("AB", operands, strict=False)
                )
                return reduce(partial(self._scalar, "add"), operands[2:], self._matmul(left, right))
        raise ValueError(op)

    def _scalar(self, op: str, *operands: Indices) -> Indices:
        self._spend(3 * math.prod(np.broadcast_shapes(*(np.shape(each) for each in operands))))
        return self._each(partial(self.builder.scalar, op), *np.broadcast_arrays(*operands))

    @staticmethod
    def _each(function: Callable[..., int], *operands: np.ndarray) -> Indices:
        results = list(map(function, *(each.ravel().tolist() for each in operands)))
        return np.array(results, np.intp).reshape(operands[0].shape)

    def _matmul(self, left: Indices, right: Indices) -> Indices:
        if min(left.ndim, right.ndim) < 2 or left.shape[-1] != right.shape[-2]:
            raise ValueError("a matrix product of unfit shapes")
        batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        (height, depth), width = left.shape[-2:], right.shape[-1]
        self._spend(math.prod(batch) * (height + 1) * (width + 1) * (4 + depth // 8))
        rows = np.broadcast_to(left, (*batch, height, depth)).reshape(-1, height, depth)
        columns = np.broadcast_to(right.swapaxes(-1, -2), (*batch, width, depth)).reshape(-1, width, depth)
        looped = len(rows) * height * width * depth >= LOOP_PRODUCTS
        sums = [self._factors(a, b, looped) for a, b in zip(rows, columns, strict=True)]
        # The packs are all made by now, so that the dots follow each other and can share loops.
        results = [self._sum(a, b, packed) for matrix in sums for a, b, packed in matrix]
        return np.array(results, np.intp).reshape(*batch, height, width)

    def _factors(self, rows: Indices, columns: Indices, looped: bool) -> list[tuple[list[int], list[int], bool]]:
        """For each entry of a product, its factors without the zeros, or the two packs that hold them."""
        builder, factors = self.builder, []
        in_rows, in_columns = rows != builder.zero, columns != builder.zero
        for row, in_row in zip(rows, in_rows, strict=True):
            # A table keeps its zeros, so that all its rows can share one pack of the other factors.
            padded = in_rows.any(axis=0) if looped and builder.constants.keys() >= {*row.tolist()} else in_row
            for column, in_column in zip(columns, in_columns, strict=True):
                terms, kept = in_row & in_column, padded & in_column
                count = np.count_nonzero(terms)
                if looped and count >= max(LOOP_TERMS, np.count_nonzero(kept) / 3):
                    a, b = (builder.add("pack", tuple(each[kept].tolist())) for each in (row, column))
                    factors.append(([a], [b], True))
                else:
                    self._spend(3 * int(count))
                    factors.append((row[terms].tolist(), column[terms].tolist(), False))
        return factors

    def _sum(self, left: Sequence[int], right: Sequence[int], packed: bool) -> int:
        return self.builder.add("dot", (*left, *right)) if packed else self.builder.sum_of_products(left, right)
