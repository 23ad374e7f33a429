"""The scalar program: routines of float64 operations on one state, with no branches.

Truth is 1.0 or 0.0. `max` and `min` give their second operand if either is NaN. Four operations are not scalar:

    pack     its operands as an array
    dot      the sum of the products of two packs, in order: a loop, where unrolling would be too long
    call     another routine; `item` picks one of its results
    iterate  a routine that returns new values for its first inputs and then whether to stop, repeated
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Compiling takes time in proportion to this, some seconds at the limit.
MAX_OPERATIONS = 60_000
HUGE = float(np.finfo(float).max)
# A divisor is kept above this, since a solver may trap the exception even where the quotient is not used.
TINY = 1e-300

# What each scalar operation means, for numbers and for arrays.
SCALAR: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "fma": lambda a, b, c: a * b + c,
    "neg": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "max": lambda a, b: np.where(a > b, a, b),
    "min": lambda a, b: np.where(a < b, a, b),
    "less": lambda a, b: 1.0 * (a < b),
    "less_equal": lambda a, b: 1.0 * (a <= b),
    "select": np.where,
}


class CannotCompile(Exception):
    """The message completes “the model is not compiled, because …”."""


class Node(NamedTuple):
    op: str
    args: tuple[int, ...] = ()
    data: Any = None  # An input's or item's index, a constant's value, or a callee with its most repeats.


@dataclass(frozen=True, eq=False)
class Routine:
    """Each node reads only earlier ones, and every node is needed by an output."""

    name: str
    inputs: int
    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    @property
    def callees(self) -> list[Routine]:
        return list(dict.fromkeys(node.data[0] for node in self.nodes if node.op in ("call", "iterate")))

    def only(self, name: str, outputs: Iterable[int]) -> Routine:
        """The routine that computes just these of the outputs."""
        return pruned(name, self.inputs, self.nodes, [self.outputs[index] for index in outputs])

    def is_table(self, pack: int) -> bool:
        return all(self.nodes[each].op == "const" for each in self.nodes[pack].args)


def pruned(name: str, inputs: int, nodes: Sequence[Node], outputs: Sequence[int]) -> Routine:
    needed = set(outputs)
    for index in reversed(range(len(nodes))):
        if index in needed:
            needed.update(nodes[index].args)
    numbers = {index: number for number, index in enumerate(sorted(needed))}
    kept = (Node(op, tuple(map(numbers.__getitem__, args)), data) for op, args, data in map(nodes.__getitem__, numbers))
    return Routine(name, inputs, tuple(kept), tuple(numbers[each] for each in outputs))


class Builder:
    """Shares equal expressions, and folds constants. It never reorders a sum, so results keep their rounding."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.constants: dict[int, float] = {}
        self._numbers: dict[Node, int] = {}
        self.zero, self.one, self._minus_one = map(self.constant, (0.0, 1.0, -1.0))

    def add(self, op: str, args: tuple[int, ...] = (), data: Any = None) -> int:
        node = Node(op, args, data)
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
            if number - len(self.constants) > MAX_OPERATIONS:
                raise CannotCompile(f"it is too large: it has more than {MAX_OPERATIONS} operations")
        return number

    def constant(self, value: float) -> int:
        if not abs(value) <= HUGE:
            raise CannotCompile("it holds a constant that is not finite")
        self.constants[number := self.add("const", (), value)] = value
        return number

    def scalar(self, op: str, *args: int) -> int:
        if args[0] in self.constants or args[-1] in self.constants or (op == "fma" and args[1] in self.constants):
            if all(each in self.constants for each in args):
                with np.errstate(all="ignore"):
                    return self.constant(float(SCALAR[op](*(self.constants[each] for each in args))))
            if (simpler := self._simplified(op, *args)) is not None:
                return simpler
        if op in ("add", "mul", "fma") and args[0] > args[1]:
            args = (args[1], args[0], *args[2:])
        return self.add(op, args)

    def _simplified(self, op: str, a: int, b: int, c: int = -1) -> int | None:
        if op in ("add", "mul", "fma") and b in self.constants:
            a, b = b, a
        if op == "fma":
            if a == self.zero or b == self.zero:
                return c
            if c == self.zero:
                return self.scalar("mul", a, b)
            if a in (self.one, self._minus_one):
                return self.scalar("add" if a == self.one else "sub", c, b)
        if op == "mul" and a == self._minus_one:
            return self.add("neg", (b,))
        if (op, a) in (("add", self.zero), ("mul", self.one)):
            return b
        if (op, b) in (("sub", self.zero), ("div", self.one)) or (op, a) == ("mul", self.zero):
            return a
        return (b if self.constants[a] else c) if op == "select" and a in self.constants else None

    def sum_of_products(self, left: Iterable[int], right: Iterable[int]) -> int:
        total = self.zero
        for a, b in zip(left, right, strict=True):
            total = self.scalar("fma", a, b, total)
        return total


Values = NDArray[Any]  # Of `Value` and plain numbers.


@dataclass(frozen=True, eq=False, slots=True)
class Value:
    """A node with Python's operators, so that a transformation of the program reads like its equations."""

    builder: Builder
    node: int

    def lift(self, other: Value | float) -> int:
        return other.node if isinstance(other, Value) else self.builder.constant(float(other))

    def apply(self, op: str, *operands: Value | float) -> Value:
        return Value(self.builder, self.builder.scalar(op, *map(self.lift, operands)))

    def __add__(self, other: Value | float) -> Value:
        return self.apply("add", self, other)

    def __sub__(self, other: Value | float) -> Value:
        return self.apply("sub", self, other)

    def __rsub__(self, other: float) -> Value:
        return self.apply("sub", other, self)

    def __mul__(self, other: Value | float) -> Value:
        return self.apply("mul", self, other)

    def __truediv__(self, other: Value | float) -> Value:
        return self.apply("div", self, other)

    def __rtruediv__(self, other: float) -> Value:
        return self.apply("div", other, self)

    def __neg__(self) -> Value:
        return self.apply("neg", self)

    def __abs__(self) -> Value:
        return self.apply("abs", self)

    def __lt__(self, other: Value | float) -> Value:
        return self.apply("less", self, other)

    def __le__(self, other: Value | float) -> Value:
        return self.apply("less_equal", self, other)

    def __gt__(self, other: Value | float) -> Value:
        return self.apply("less", other, self)

    def __ge__(self, other: Value | float) -> Value:
        return self.apply("less_equal", other, self)

    def __invert__(self) -> Value:
        return 1 - self

    def sqrt(self) -> Value:
        return self.apply("sqrt", self)

    def at_least(self, other: Value | float) -> Value:
        return self.apply("max", self, other)

    def at_most(self, other: Value | float) -> Value:
        return self.apply("min", self, other)

    def choose(self, if_true: Any, if_false: Any) -> Any:
        """For two values, or entry by entry for arrays."""
        return np.frompyfunc(lambda a, b: self.apply("select", self, a, b), 2, 1)(if_true, if_false)

    __radd__ = __add__
    __rmul__ = __and__ = __mul__
    __or__ = at_least


def array(values: Iterable[Any]) -> Values:
    return np.array(list(values), dtype=object)


def _any_value(values: Iterable[Value | float]) -> Value:
    return next(each for each in values if isinstance(each, Value))


def inner(left: Iterable[Value | float], right: Iterable[Value | float]) -> Value:
    left, right = list(left), list(right)
    some = _any_value([*left, *right])
    return Value(some.builder, some.builder.sum_of_products(map(some.lift, left), map(some.lift, right)))


def call(routine: Routine, arguments: Sequence[Value | float]) -> Values:
    return _results("call", (routine, 1), arguments, len(routine.outputs))


def iterate(step: Routine, state: Sequence[Value | float], fixed: Sequence[Value | float], limit: int) -> Values:
    """The last state. `step` takes the state and then what is fixed, and returns the state and then whether to stop."""
    return _results("iterate", (step, limit), [*state, *fixed], len(state))


def _results(op: str, callee: tuple[Routine, int], arguments: Sequence[Value | float], count: int) -> Values:
    some = _any_value(arguments)
    node = some.builder.add(op, tuple(map(some.lift, arguments)), callee)
    return array(Value(some.builder, some.builder.add("item", (node,), index)) for index in range(count))


def trace(name: str, inputs: int, function: Callable[[Values], Iterable[Value | float]]) -> Routine:
    builder = Builder()
    values = array(Value(builder, builder.add("input", (), index)) for index in range(inputs))
    outputs = [values[0].lift(each) for each in function(values)]
    return pruned(name, inputs, builder.nodes, outputs)
