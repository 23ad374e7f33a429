"""A routine cut into short sections, with a place in a work array for each value that passes between them.

A compiler's time grows faster than a function's length, and what it spills goes on a stack that may be small. With
short sections, the time is linear and the stack is bounded for any model.
"""

from collections import defaultdict

from dielastic.compiler.program import SCALAR, Routine
from dielastic.compiler.schedule import steps

SECTION_LENGTH = 150

Place = tuple[str, int]  # An array, and an index into it.


class Layout:
    def __init__(self, routine: Routine) -> None:
        self.routine, self.sections = routine, _sections(routine)
        self._section_of = {node: at for at, section in enumerate(self.sections) for node in section}
        self._homes = self._find_homes()
        self.size = 0
        # Where the array of a pack or a call starts, or where a scalar is kept. A call's results follow its arguments.
        self.slots = self._allocate(self._lifetimes())
        # Where each node must be written as soon as it is computed.
        self.copies: dict[int, list[Place]] = defaultdict(list)
        for index, slot in self.slots.items():
            node = routine.nodes[index]
            for offset, each in enumerate([index] if self.is_computed(index) else node.args):
                self.copies[each].append(("%work", slot + offset))
        for at, each in enumerate(routine.outputs):
            self.copies[each].append(("%out", at))

    def is_computed(self, index: int) -> bool:
        return self.routine.nodes[index].op in SCALAR or self.routine.nodes[index].op == "dot"

    def place(self, index: int) -> Place:
        """Where to read a value that an earlier section made."""
        op, args, data = self.routine.nodes[index]
        if index in self._homes:
            pack, offset = self._homes[index]
            return ("%out", offset) if pack is None else ("%work", self.slots[pack] + offset)
        if op == "item":
            source = self.routine.nodes[args[0]]
            return "%work", self.slots[args[0]] + data + len(source.args) * (source.op == "call")
        return ("%in", data) if op == "input" else ("%work", self.slots[index])

    def _find_homes(self) -> dict[int, tuple[int | None, int]]:
        """A value that is written into a pack or an output needs no slot of its own."""
        arrays = [(at, self.routine.nodes[at].args) for at in self._section_of if self.routine.nodes[at].op == "pack"]
        return {
            each: (array, offset)
            for array, values in [*arrays, (None, self.routine.outputs)]
            for offset, each in enumerate(values)
            if self.is_computed(each)
        }

    def _lifetimes(self) -> dict[int, tuple[int, int]]:
        nodes, section_of = self.routine.nodes, self._section_of
        spans: dict[int, tuple[int, int]] = {}

        def touch(index: int, section: int) -> None:
            holder = nodes[index].args[0] if nodes[index].op == "item" else self._homes.get(index, (index,))[0]
            if holder in section_of:
                first, last = spans.get(holder, (section_of[holder],) * 2)
                spans[holder] = min(first, section), max(last, section)

        for index, section in section_of.items():
            gathers = not self.is_computed(index)
            if gathers:
                touch(index, section)
            for each in nodes[index].args:
                if gathers and self.is_computed(each):
                    touch(index, section_of[each])
                elif section_of.get(each) != section or not self.is_computed(each):
                    touch(each, section)
        for each in self.routine.outputs:
            if not self.is_computed(each):
                touch(each, len(self.sections))
        return spans

    def _length(self, index: int) -> int:
        op, args, data = self.routine.nodes[index]
        return 1 if self.is_computed(index) else len(args) + (0 if op == "pack" else len(data[0].outputs))

    def _allocate(self, spans: dict[int, tuple[int, int]]) -> dict[int, int]:
        """Slots are used again, which keeps the work array in the fastest cache."""
        slots: dict[int, int] = {}
        taken = bytearray()
        events = [(first, 0, at) for at, (first, _) in spans.items()] + [
            (last, 1, at) for at, (_, last) in spans.items()
        ]
        for _, ending, index in sorted(events):
            length = self._length(index)
            if not ending:
                start = taken.find(bytes(length))
                slots[index] = len(taken.rstrip(b"\0")) if start < 0 else start
            taken[slots[index] : slots[index] + length] = bytes([not ending]) * length
        self.size = len(taken)
        return slots


def _sections(routine: Routine) -> list[list[int]]:
    """A section is a run of scalar nodes and packs, one loop of dots, or one call."""
    sections: list[list[int]] = []
    is_open = False
    for step in steps(routine):
        plain = routine.nodes[step[0]].op not in ("dot", "call", "iterate")
        if is_open and plain and len(sections[-1]) < SECTION_LENGTH:
            sections[-1] += step
        else:
            sections.append(step)
        is_open = plain
    return sections
