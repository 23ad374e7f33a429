"""Routines as pure subroutines of standard Fortran, in free or fixed form."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

from dielastic.compiler.listing import INFIX, Listing, indented
from dielastic.compiler.program import Routine

# A statement may have 255 continuation lines, and a line of fixed form has room for two numbers.
_NUMBERS = 400
_PIECES = re.compile(r"""(?:'[^']*'|"[^"]*"|[^ ,])*,? *""")


class _Fortran(Listing):
    SCALARS: ClassVar = INFIX | {
        "neg": "-{0}",
        "abs": "abs({0})",
        "sqrt": "sqrt({0})",
        "exp": "exp({0})",
        "log": "log({0})",
        "max": "merge({0}, {1}, {0} > {1})",
        "min": "merge({0}, {1}, {0} < {1})",
        "less": "merge(1d0, 0d0, {0} < {1})",
        "less_equal": "merge(1d0, 0d0, {0} <= {1})",
        "select": "merge({1}, {2}, {0} > 0)",
    }
    END = ""

    def literal(self, value: float) -> str:
        return repr(value).replace("e", "d") if "e" in repr(value) else f"{value!r}d0"

    def element(self, array: str, index: int, looped: bool = False) -> str:
        return f"{array}({f'k+{index}' if looped and index else 'k' if looped else index + 1})"

    def loop(self, count: int, body: Sequence[str], until: str | None = None) -> list[str]:
        return [f"do k = 1, {count}", *indented([*body, *[f"if ({until} > 0) exit"] * bool(until)]), "end do"]

    def call(self, name: str, arguments: Sequence[str]) -> str:
        return f"call {name}({', '.join(arguments)})"

    def part(self, start: int, length: int) -> str:
        return f"w({start + 1}:{start + length})"

    def section(self, name: str, arrays: Sequence[str], variables: Sequence[str], body: Sequence[str]) -> list[str]:
        declared = [f"double precision, intent({'in' if each == 'x' else 'inout'}) :: {each}(*)" for each in arrays]
        declared += [f"double precision :: {', '.join(variables)}"] * bool(variables)
        declared += ["integer :: k"] * ("end do" in body)
        return _subroutine(name, arrays, [*declared, *body])

    def routine(self, name: str, routine: Routine, work: int, body: Sequence[str]) -> list[str]:
        declared = [
            f"double precision, intent(in) :: x({routine.inputs})",
            f"double precision, intent(out) :: y({len(routine.outputs)})",
            *[f"double precision :: w({work})"] * bool(work),
        ]
        return _subroutine(name, ["x", "y"], [*declared, *body])


def _subroutine(name: str, arguments: Sequence[str], body: Sequence[str]) -> list[str]:
    # Unless it is recursive, a compiler may make a large array static, and threads would share it.
    return [f"pure recursive subroutine {name}({', '.join(arguments)})", *indented(body), f"end subroutine {name}", ""]


def module(
    name: str, routines: Sequence[Routine], public: Sequence[str] | None = None, procedures: Sequence[str] = ()
) -> list[str]:
    """Statements for `laid_out`. Each routine becomes `<its name>(x, y)`, and is public unless others are named."""
    listing = _Fortran(routines)
    tables = [
        line for values, table in listing.tables.items() for line in _table(table, [*map(listing.number, values)])
    ]
    exported = ", ".join(public or [routine.name for routine in routines])
    head = indented(["implicit none", "private", f"public :: {exported}", *tables])
    return [f"module {name}", *head, "contains", "", *procedures, *listing.procedures, f"end module {name}"]


def _table(name: str, entries: Sequence[str]) -> Iterator[str]:
    count = len(entries)
    if count > _NUMBERS:
        parts = {f"{name}_{start}": entries[start : start + _NUMBERS] for start in range(0, count, _NUMBERS)}
        yield from (line for part, values in parts.items() for line in _table(part, values))
        entries = list(parts)
    yield f"double precision, parameter :: {name}({count}) = [{', '.join(entries)}]"


def laid_out(lines: Iterable[str], fixed: bool) -> str:
    """Breaks long statements between words, and never inside a string. Lines that start with ! are kept as they are."""
    margin, room = (" " * 6, 66) if fixed else ("", 118)
    result = []
    for line in lines:
        if not line.strip() or line.lstrip().startswith("!"):
            result.append(line.strip() if fixed else line.rstrip())
            continue
        parts = [""]
        for piece in _PIECES.findall(line) if len(line) > room else [line]:
            if len(parts[-1] + piece.rstrip()) > room:
                parts.append(" ")
            parts[-1] += piece
        if max(len(part.rstrip()) for part in parts) > room:
            raise ValueError(f"A word of this statement is too long for one line: {line}")
        result.append(margin + ("\n     &" if fixed else " &\n").join(part.rstrip() for part in parts))
    return "\n".join(result) + "\n"
