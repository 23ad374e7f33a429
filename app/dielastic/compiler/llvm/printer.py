"""A routine as the LLVM function `@routine(in, out, work)`, on three aligned arrays of vectors."""

from collections.abc import Callable, Iterable

from dielastic.compiler.layout import Layout
from dielastic.compiler.llvm import elementary
from dielastic.compiler.llvm.text import Function, bits, declarations
from dielastic.compiler.program import Routine
from dielastic.compiler.schedule import terms


class Printer:
    """`address_of` gives the machine code of a callee, which gets the work array beyond `layout.size`."""

    def __init__(self, routine: Routine, lanes: int, address_of: Callable[[Routine], int]) -> None:
        self.layout, self._nodes, self._lanes, self._address_of = Layout(routine), routine.nodes, lanes, address_of
        self._pointer = f"<{lanes} x double>*"
        self._table: list[float] = [0.0]
        self._in_table: dict[int, int] = {}

    def module(self) -> str:
        routine, pointer = self.layout.routine, self._pointer
        arrays = f"{pointer} noalias %in, {pointer} noalias %out, {pointer} noalias %work"
        sections = [*self.layout.sections, []]
        parts = declarations(self._lanes)
        for number, section in enumerate(sections):
            f = Function(f"internal void @section{number}({arrays}, double* noalias %table)", self._lanes)
            self._section(f, section)
            parts.append(f.finish())
        used = {node.op for node in routine.nodes}
        parts += [function(self._lanes) for function in (elementary.exp, elementary.log) if function.__name__ in used]

        kind = f"[{len(self._table)} x double]"
        parts.append(
            f"@table = internal constant {kind} [{', '.join(f'double 0x{bits(x):016X}' for x in self._table)}]"
        )
        f = Function(f"void @routine({arrays})", self._lanes)
        table = f.let(f"bitcast {kind}* @table to double*")
        for number in range(len(sections)):
            f.do(f"call void @section{number}({arrays}, double* {table})")
        return "\n".join([*parts, f.finish(), ""])

    def _section(self, f: Function, section: list[int]) -> None:
        """The empty section is the last. It copies the outputs that no section computed."""
        layout, known = self.layout, dict[int, str]()

        def value(index: int) -> str:
            if index not in known:
                is_constant = self._nodes[index].op == "const"
                known[index] = (
                    f.splat(f.load("%table", self._tabled(index), "double"))
                    if is_constant
                    else f.load(*layout.place(index))
                )
            return known[index]

        def keep(index: int, result: str) -> None:
            known[index] = result
            for place in layout.copies.get(index, ()):
                f.store(result, *place)

        def gather(sources: Iterable[int], array: str, start: int) -> None:
            for at, each in enumerate(sources, start):
                if not layout.is_computed(each):
                    f.store(value(each), array, at)

        if not section:
            gather(layout.routine.outputs, "%out", 0)
        elif self._nodes[section[0]].op == "dot":
            for index, total in zip(section, self._dots(f, section), strict=True):
                keep(index, total)
            return
        for index in section:
            op, args, _ = self._nodes[index]
            if layout.is_computed(index):
                keep(index, f.scalar(op, *map(value, args)))
                continue
            gather(args, "%work", layout.slots[index])
            if op != "pack":
                (self._call if op == "call" else self._iterate)(f, index)

    def _tabled(self, index: int) -> int:
        """Where a constant, or a pack of constants, starts in the table."""
        if index not in self._in_table:
            self._in_table[index] = len(self._table)
            self._table += (self._nodes[each].data for each in self._nodes[index].args or [index])
        return self._in_table[index]

    def _dots(self, f: Function, dots: list[int]) -> list[str]:
        with f.loop(0, terms(self.layout.routine, dots[0]), 1, [(f.vector, "zeroinitializer")] * len(dots)) as loop:
            work, table = f.at("%work", loop.index), f.at("%table", loop.index, "double")
            factors = {
                pack: f.load(work, self.layout.slots[pack])
                if pack in self.layout.slots
                else f.splat(f.load(table, self._tabled(pack), "double"))
                for pack in dict.fromkeys(pack for dot in dots for pack in self._nodes[dot].args)
            }
            loop.values = [
                f.scalar("fma", *(factors[pack] for pack in self._nodes[dot].args), total)
                for dot, total in zip(dots, loop.values, strict=True)
            ]
        return loop.values

    def _call(self, f: Function, index: int) -> tuple[str, str]:
        _, args, (callee, _) = self._nodes[index]
        start, pointer = self.layout.slots[index], self._pointer
        arguments, results, rest = (f.at("%work", at) for at in (start, start + len(args), self.layout.size))
        target = f.let(f"inttoptr i64 {self._address_of(callee)} to void ({pointer}, {pointer}, {pointer})*")
        f.do(f"call void {target}({pointer} {arguments}, {pointer} {results}, {pointer} {rest})")
        return arguments, results

    def _iterate(self, f: Function, index: int) -> None:
        """A lane that has stopped keeps its state, so its bits do not depend on its neighbours."""
        step, limit = self._nodes[index].data
        with f.loop(0, limit, 1, [(f.vector, "zeroinitializer")]) as loop:
            state, results = self._call(f, index)
            (stopped,) = loop.values
            for at in range(len(step.outputs) - 1):
                f.store(f.scalar("select", stopped, f.load(state, at), f.load(results, at)), state, at)
            loop.values = [f.scalar("max", stopped, f.load(results, len(step.outputs) - 1))]
            going = f.let(f"bitcast {f.mask} {f.compare('oeq', loop.values[0], 'zeroinitializer')} to i{self._lanes}")
            loop.also_while = f.let(f"icmp ne i{self._lanes} {going}, 0")
