"""LLVM functions as text, which is many times quicker to make than llvmlite's objects.

Pointers are typed, as LLVM 14 needs. Later versions read that spelling too.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_INTRINSICS = {"abs": ("fabs", 1), "sqrt": ("sqrt", 1), "fma": ("fmuladd", 3)}
_COMPARISONS = {"max": "ogt", "min": "olt", "less": "olt", "less_equal": "ole"}


def declarations(lanes: int) -> list[str]:
    vector = f"<{lanes} x double>"
    return [f"declare {vector} @llvm.{name}.v{lanes}f64({', '.join([vector] * n)})" for name, n in _INTRINSICS.values()]


def bits(value: float) -> int:
    return int(np.float64(value).view(np.uint64))


class Function:
    """Each method appends instructions, and returns the name of the result."""

    def __init__(self, signature: str, lanes: int) -> None:
        self.lanes, self._count, self._block = lanes, 0, "entry"
        self.vector, self.integers, self.mask = (f"<{lanes} x {kind}>" for kind in ("double", "i64", "i1"))
        self._lines = [f"define {signature} nounwind alignstack({8 * lanes}) {{", "entry:"]

    def finish(self, result: str = "void") -> str:
        return "\n".join([*self._lines, f"ret {result}", "}"])

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        self._count += 1
        self._lines.append(f"%v{self._count} = {instruction}")
        return f"%v{self._count}"

    def literal(self, value: float) -> str:
        return f"<{', '.join([f'double 0x{bits(value):016X}'] * self.lanes)}>"

    def whole(self, value: int) -> str:
        return f"<{', '.join([f'i64 {value}'] * self.lanes)}>"

    def at(self, base: str, index: int | str, kind: str = "") -> str:
        kind = kind or self.vector
        return self.let(f"getelementptr inbounds {kind}, {kind}* {base}, i64 {index}") if index else base

    def load(self, base: str, index: int | str, kind: str = "") -> str:
        return self.let(f"load {kind or self.vector}, {kind or self.vector}* {self.at(base, index, kind)}")

    def store(self, value: str, base: str, index: int | str, kind: str = "") -> None:
        self.do(f"store {kind or self.vector} {value}, {kind or self.vector}* {self.at(base, index, kind)}")

    def splat(self, scalar: str) -> str:
        first = self.let(f"insertelement {self.vector} undef, double {scalar}, i32 0")
        return self.shuffle(first, "undef", [0] * self.lanes)

    def shuffle(self, a: str, b: str, order: Sequence[int]) -> str:
        listed = ", ".join(f"i32 {each}" for each in order)
        return self.let(f"shufflevector {self.vector} {a}, {self.vector} {b}, <{self.lanes} x i32> <{listed}>")

    def compare(self, relation: str, a: str, b: str) -> str:
        return self.let(f"fcmp {relation} {self.vector} {a}, {b}")

    def select(self, mask: str, a: str, b: str) -> str:
        return self.let(f"select {self.mask} {mask}, {self.vector} {a}, {self.vector} {b}")

    def scalar(self, op: str, *args: str) -> str:
        """One of the program's scalar operations, in every lane."""
        vector = self.vector
        if op in _ARITHMETIC:
            return self.let(f"{_ARITHMETIC[op]} {vector} {args[0]}, {args[1]}")
        if op in _COMPARISONS:
            choices = args if op in ("max", "min") else (self.literal(1), "zeroinitializer")
            return self.select(self.compare(_COMPARISONS[op], *args), *choices)
        if op == "neg":
            return self.let(f"fneg {vector} {args[0]}")
        if op == "select":
            return self.select(self.compare("une", args[0], "zeroinitializer"), *args[1:])
        name = f"llvm.{_INTRINSICS[op][0]}.v{self.lanes}f64" if op in _INTRINSICS else f"vector_{op}"
        return self.let(f"call {vector} @{name}({', '.join(f'{vector} {each}' for each in args)})")

    def _label(self, name: str) -> None:
        self._block = name
        self.do(f"{name}:")

    @contextmanager
    def loop(
        self, start: int | str, stop: int | str, stride: int = 1, carried: Sequence[tuple[str, str]] = ()
    ) -> Iterator["Loop"]:
        """It runs at least once. `carried` gives the type and first value of what passes from turn to turn."""
        self._count += 1
        name, before = f"loop{self._count}", self._block
        self.do(f"br label %{name}")
        self._label(name)
        firsts, head = [("i64", str(start)), *carried], len(self._lines)
        index, *values = variables = [f"%{name}.{at}" for at in range(len(firsts))]
        yield (loop := Loop(index, values))
        following = self.let(f"add nsw i64 {index}, {stride}")
        more = self.let(f"icmp slt i64 {following}, {stop}")
        if loop.also_while:
            more = self.let(f"and i1 {more}, {loop.also_while}")
        self._lines[head:head] = [
            f"{variable} = phi {kind} [{first}, %{before}], [{last}, %{self._block}]"
            for variable, (kind, first), last in zip(variables, firsts, [following, *loop.values], strict=True)
        ]
        self.do(f"br i1 {more}, label %{name}, label %{name}.end")
        self._label(f"{name}.end")

    @contextmanager
    def only_if(self, condition: str) -> Iterator[None]:
        self._count += 1
        name = f"if{self._count}"
        self.do(f"br i1 {condition}, label %{name}, label %{name}.end")
        self._label(name)
        yield
        self.do(f"br label %{name}.end")
        self._label(f"{name}.end")


class Loop:
    """The body replaces `values` with those of the next turn, and may set a further condition for going on."""

    def __init__(self, index: str, values: list[str]) -> None:
        self.index, self.values, self.also_while = index, values, ""
