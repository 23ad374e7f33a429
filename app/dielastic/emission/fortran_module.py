"""`--to fortran`"""

import re

from dielastic.compiler import fortran
from dielastic.compiler.forms import Form
from dielastic.compiler.listing import indented
from dielastic.emission.entries import CONVENTIONS, ENTRIES, routines, slots
from dielastic.emission.job import STATUSES, Job

# A quiet NaN. The IEEE modules would make every call save and restore the processor's flags.
_NAN = "transfer(9221120237041090560_selected, 1d0)"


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
            optional, size = ", optional" * (key in ("tangent", "orientation")), ",".join(map(str, shape))
            body.append(f"double precision, intent({intent}){optional} :: {key}{f'({size})' * bool(shape)}")
    body += [
        "integer, intent(out) :: status",
        "integer, parameter :: selected = selected_int_kind(18)",
        f"double precision :: x({plain + 9}), y({whole + 1})",
    ]
    for key, (start, end, shape) in inputs.items():
        value = f"reshape(transpose({key}), [{end - start}])" if len(shape) == 2 else key
        body.append("if (present(orientation)) " * (key == "orientation") + f"x({start + 1}:{end}) = {value}")
    for oriented in (False, True):
        for tangent in (False, True):
            when = f"{'.not. ' * (not oriented)}present(orientation) .and. {'.not. ' * (not tangent)}present(tangent)"
            body.append(f"if ({when}) call {form._replace(oriented=oriented, tangent=tangent).name}(x, y)")
    body += [f"status = nint(y(merge({whole + 1}, {without + 1}, present(tangent))))", f"if (status > 1) y = {_NAN}"]
    for key, (start, end, shape) in outputs.items():
        value = f"y({start + 1}:{end})" if shape else f"y({end})"
        if len(shape) == 2:  # The tangent is its own transpose.
            value = f"reshape({value}, {[*shape]})" if key == "tangent" else f"transpose(reshape({value}, {[*shape]}))"
        body.append("if (present(tangent)) " * (key == "tangent") + f"{key} = {value}")
    head = f"pure recursive subroutine {name}({', '.join(_arguments(form))})"
    return [head, *indented(body), f"end subroutine {name}", ""]
