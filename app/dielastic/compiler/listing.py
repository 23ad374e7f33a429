"""Routines as source text: what the printers of C and Fortran share.

Each routine is a procedure from an array x to an array y. It calls its sections in turn, around a work array w.
"""

import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

from dielastic.compiler.layout import Layout, Place
from dielastic.compiler.program import Routine
from dielastic.compiler.schedule import terms

_ARRAYS = {"%in": "x", "%out": "y", "%work": "w"}
INFIX = {"add": "{0} + {1}", "sub": "{0} - {1}", "mul": "{0} * {1}", "div": "{0} / {1}", "fma": "{0} * {1} + {2}"}


class Listing(ABC):
    """`procedures` has each routine after those that it calls. `tables` has the constants that loops run over."""

    SCALARS: ClassVar[dict[str, str]]
    END: ClassVar[str]  # Of a statement.

    def __init__(self, routines: Iterable[Routine], prefix: str = "") -> None:
        self.procedures: list[str] = []
        self.tables: dict[tuple[float, ...], str] = {}
        self._prefix, self._printed = prefix, set[Routine]()
        for routine in routines:
            self._add(routine)

    @abstractmethod
    def literal(self, value: float) -> str: ...

    @abstractmethod
    def element(self, array: str, index: int, looped: bool = False) -> str:
        """Counted from zero. In a loop, the counter is added."""

    @abstractmethod
    def loop(self, count: int, body: Sequence[str], until: str | None = None) -> list[str]: ...

    @abstractmethod
    def call(self, name: str, arguments: Sequence[str]) -> str: ...

    @abstractmethod
    def part(self, start: int, length: int) -> str:
        """Of the work array, as an argument."""

    @abstractmethod
    def section(self, name: str, arrays: Sequence[str], variables: Sequence[str], body: Sequence[str]) -> list[str]: ...

    @abstractmethod
    def routine(self, name: str, routine: Routine, work: int, body: Sequence[str]) -> list[str]: ...

    def number(self, value: float) -> str:
        # Compilers warn of a subnormal literal.
        text = self.literal(abs(value) if abs(value) >= sys.float_info.min else 0.0)
        return f"(-{text})" if value < 0 else text

    def assign(self, target: str, value: str) -> str:
        return f"{target} = {value}{self.END}"

    def table(self, values: tuple[float, ...]) -> str:
        return self.tables.setdefault(values, f"{self._prefix}table{len(self.tables)}")

    def name_of(self, routine: Routine) -> str:
        return self._prefix + routine.name

    def _add(self, routine: Routine) -> None:
        if routine in self._printed:
            return
        self._printed.add(routine)
        for callee in routine.callees:
            self._add(callee)
        layout, name, calls = Layout(routine), self.name_of(routine), []
        for number, nodes in enumerate([*layout.sections, []]):
            section = _Section(self, layout, nodes)
            if arrays := [each for each in "xyw" if re.search(rf"\b{each}\b", " ".join(section.body))]:
                self.procedures += self.section(f"{name}_{number}", arrays, section.variables, section.body)
                calls.append(self.call(f"{name}_{number}", arrays))
        self.procedures += self.routine(name, routine, layout.size, calls)


class _Section:
    """With no nodes it is the last, and copies the outputs that no section computed."""

    def __init__(self, listing: Listing, layout: Layout, nodes: list[int]) -> None:
        self._listing, self._layout, self._nodes = listing, layout, layout.routine.nodes
        self._known: dict[int, str] = {}
        self.body: list[str] = []
        if not nodes:
            self._gather(layout.routine.outputs, "%out", 0)
        elif self._nodes[nodes[0]].op == "dot":
            self._dots(nodes)
        else:
            for index in nodes:
                self._node(index)
        self.variables = list(self._known.values())

    def _at(self, place: Place) -> str:
        return self._listing.element(_ARRAYS[place[0]], place[1])

    def _value(self, index: int) -> str:
        if self._nodes[index].op == "const":
            return self._listing.number(self._nodes[index].data)
        return self._known.get(index) or self._at(self._layout.place(index))

    def _define(self, index: int, value: str) -> None:
        self._known[index] = f"v{len(self._known)}"
        self.body.append(self._listing.assign(self._known[index], value))

    def _store(self, index: int) -> None:
        places = self._layout.copies.get(index, ())
        self.body += (self._listing.assign(self._at(place), self._known[index]) for place in places)

    def _gather(self, sources: Iterable[int], array: str, start: int) -> None:
        for at, each in enumerate(sources, start):
            if not self._layout.is_computed(each):
                self.body.append(self._listing.assign(self._at((array, at)), self._value(each)))

    def _node(self, index: int) -> None:
        listing, (op, args, data) = self._listing, self._nodes[index]
        if self._layout.is_computed(index):
            self._define(index, listing.SCALARS[op].format(*map(self._value, args)))
            self._store(index)
            return
        start = self._layout.slots[index]
        self._gather(args, "%work", start)
        if op == "pack":
            return
        (callee, limit), results = data, start + len(args)
        count = len(callee.outputs)
        call = listing.call(listing.name_of(callee), [listing.part(start, len(args)), listing.part(results, count)])
        if op == "call":
            self.body.append(call)
            return
        copies = [listing.assign(*(listing.element("w", at + k) for at in (start, results))) for k in range(count - 1)]
        self.body += listing.loop(limit, [call, *copies], until=listing.element("w", results + count - 1))

    def _dots(self, dots: list[int]) -> None:
        listing, sums = self._listing, []
        for dot in dots:
            self._define(dot, listing.number(0.0))
            product = listing.SCALARS["fma"].format(*map(self._factor, self._nodes[dot].args), self._known[dot])
            sums.append(listing.assign(self._known[dot], product))
        self.body += listing.loop(terms(self._layout.routine, dots[0]), sums)
        for dot in dots:
            self._store(dot)

    def _factor(self, pack: int) -> str:
        if pack in self._layout.slots:
            return self._listing.element("w", self._layout.slots[pack], looped=True)
        values = tuple(self._nodes[each].data for each in self._nodes[pack].args)
        return self._listing.element(self._listing.table(values), 0, looped=True)


def indented(lines: Iterable[str], depth: int = 2) -> list[str]:
    return [" " * depth + line if line else line for line in lines]
