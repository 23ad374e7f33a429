"""Routines as static functions of C99, which is also C++."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import ClassVar

from dielastic.compiler.listing import INFIX, Listing, indented
from dielastic.compiler.program import Routine

_PREAMBLE = """\
#include <math.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "The checks on a state need NaN and infinity. Compile this file without -ffast-math."
#endif

/* Joined into one long function, the sections would take minutes to compile. */
#ifndef DIELASTIC_SECTION
#ifdef __GNUC__
#define DIELASTIC_SECTION static __attribute__((noinline)) void
#define DIELASTIC_ONLY __restrict
#else
#define DIELASTIC_SECTION static void
#define DIELASTIC_ONLY
#endif
#endif
"""


class _C(Listing):
    SCALARS: ClassVar = INFIX | {
        "neg": "-{0}",
        "abs": "fabs({0})",
        "sqrt": "sqrt({0})",
        "exp": "exp({0})",
        "log": "log({0})",
        "max": "{0} > {1} ? {0} : {1}",
        "min": "{0} < {1} ? {0} : {1}",
        "less": "{0} < {1} ? 1.0 : 0.0",
        "less_equal": "{0} <= {1} ? 1.0 : 0.0",
        "select": "{0} > 0 ? {1} : {2}",
    }
    END = ";"

    def literal(self, value: float) -> str:
        return repr(value)

    def element(self, array: str, index: int, looped: bool = False) -> str:
        return f"{array}[{f'k + {index}' if looped and index else 'k' if looped else index}]"

    def loop(self, count: int, body: Sequence[str], until: str | None = None) -> list[str]:
        return [
            f"for (int k = 0; k < {count}; k++) {{",
            *indented([*body, *[f"if ({until} > 0) break;"] * bool(until)]),
            "}",
        ]

    def call(self, name: str, arguments: Sequence[str]) -> str:
        return f"{name}({', '.join(arguments)});"

    def part(self, start: int, length: int) -> str:
        return f"w + {start}"

    def section(self, name: str, arrays: Sequence[str], variables: Sequence[str], body: Sequence[str]) -> list[str]:
        parameters = ", ".join(f"{'const ' * (each == 'x')}double *DIELASTIC_ONLY {each}" for each in arrays)
        declared = textwrap.wrap(f"double {', '.join(variables)};", 110) if variables else []
        return [f"DIELASTIC_SECTION {name}({parameters}) {{", *indented([*declared, *body]), "}", ""]

    def routine(self, name: str, routine: Routine, work: int, body: Sequence[str]) -> list[str]:
        return [
            f"static void {name}(const double *x, double *y) {{",
            *indented([*[f"double w[{work}];"] * bool(work), *body]),
            "}",
            "",
        ]


def functions(prefix: str, routines: Iterable[Routine]) -> list[str]:
    """Each routine becomes `void <prefix><its name>(const double *x, double *y)`."""
    listing, lines = _C(routines, prefix), [*_PREAMBLE.splitlines(), ""]
    for values, name in listing.tables.items():
        text = f"static const double {name}[{len(values)}] = {{{', '.join(map(listing.number, values))}}};"
        lines += textwrap.wrap(text, 110, subsequent_indent="  ", break_on_hyphens=False)
    return [*lines, "", *listing.procedures]
