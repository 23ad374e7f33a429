"""`--to fortran`"""

import re

from dielastic.compiler import fortran
from dielastic.compiler.forms import Form
from dielastic.compiler.listing import indented
from dielastic.emission.entries import CONVENTIONS, ENTRIES, routines, slots
from dielastic.emission.job import STATUSES, Job

# A quiet NaN. The IEEE modules would make every call save and restore the processor's flags.
_NAN = "transfer(9221120237041090560_selected, 1d0)"
_OPTIONAL = ("tangent", "orientation")


def source(job: Job) -> str:
    entries = [line for name, form in ENTRIES.items() for line in _entry(name, form)]
    lines = fortran.module(job.name, routines(job.law), list(ENTRIES), entries)
    name = job.name
    if re.search(rf"\b{name}\b", "\n".join(lines[1:-1]), re.IGNORECASE):  # A module cannot share a name with its parts.
        name += "_model"
        lines[0], lines[-1] = f"module {name}", f"end module {name}"
    usage = [
        "Standard Fortran 2008 in free form, as in gfortran -O2 -c FILE.f90. Threads may call it at once.",
        "",
        f"  use {name}",
        *(f"  call {entry}({', '.join(_arguments(form))})" for entry, form in ENTRIES.items()),
        "",
        "All is double precision but the integer status. F(i,J) is F_iJ. The tangent and the orientation are "
        f"optional. The tangent is (12,12), or (5,5) for a membrane. {CONVENTIONS}",
        "",
        STATUSES,
    ]
    return fortran.laid_out([*(f"! {line}" for line in job.heading(usage)), "", *lines], fixed=False)


def _arguments(form: Form) -> list[str]:
    inputs, (*outputs, tangent) = slots(form)
    return [*inputs, *outputs, "status", tangent, "orientation"]


def _entry(name: str, form: Form) -> list[str]:
    inputs, outputs = slots(form._replace(oriented=True))
    plain, without, whole = inputs["orientation"][0], *outputs["tangent"][:2]
    body = []
    for intent, tensors in (("in", inputs), ("out", outputs)):
        for key, (_, _, shape) in tensors.items():
            optional, size = ", optional" * (key in _OPTIONAL), ",".join(map(str, shape))
            body.append(f"double precision, intent({intent}){optional} :: {key}{f'({size})' * bool(shape)}")
    body += [
        "integer, intent(out) :: status",
        "integer, parameter :: selected = selected_int_kind(18)",
        "integer :: i",
        f"double precision :: x({plain + 9}), y({whole + 1})",
    ]
    body += (line for key, slot in inputs.items() for line in _copy(key, *slot, "x({part}) = {tensor}"))
    for oriented in (False, True):
        for tangent in (False, True):
            when = f"{'.not. ' * (not oriented)}present(orientation) .and. {'.not. ' * (not tangent)}present(tangent)"
            body.append(f"if ({when}) call {form._replace(oriented=oriented, tangent=tangent).name}(x, y)")
    body += [f"status = int(y(merge({whole + 1}, {without + 1}, present(tangent))))", f"if (status > 1) y = {_NAN}"]
    body += (line for key, slot in outputs.items() for line in _copy(key, *slot, "{tensor} = y({part})"))
    head = f"pure recursive subroutine {name}({', '.join(_arguments(form))})"
    return [head, *indented(body), f"end subroutine {name}", ""]


def _copy(key: str, start: int, end: int, shape: tuple[int, ...], statement: str) -> list[str]:
    """A matrix goes row by row. `reshape` would need the compiler's own library."""
    if len(shape) < 2:
        return [statement.format(part=f"{start + 1}:{end}" if shape else end, tensor=key)]
    size, guard = shape[0], f"if (present({key})) " * (key in _OPTIONAL)
    row = statement.format(part=f"{start + 1}+{size}*i:{start + size}+{size}*i", tensor=f"{key}(i+1,:)")
    return [f"do i = 0, {size - 1}", f"  {guard}{row}", "end do"]
