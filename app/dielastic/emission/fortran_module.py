"""`--to fortran`"""

import re

from dielastic.compiler import fortran
from dielastic.compiler.forms import Form
from dielastic.compiler.listing import indented
from dielastic.emission.entries import CONVENTIONS, ENTRIES, STEPS, routines, slots
from dielastic.emission.job import STATUSES, Job
from dielastic.history import RELAXED

# A quiet NaN. The IEEE modules would make every call save and restore the processor's flags.
_NAN = "transfer(9221120237041090560_selected, 1d0)"
_OPTIONAL = ("tangent", "orientation")


def source(job: Job) -> str:
    size = job.law.history_size
    forms = ENTRIES | {f"{entry}_step": form._replace(history=size) for entry, form in ENTRIES.items()}
    entries = [line for name, form in forms.items() for line in _entry(name, form)]
    lines = fortran.module(job.name, routines(job.law), list(forms), entries)
    lines.insert(lines.index("contains"), f"  integer, parameter, public :: history_size = {size}")
    name = job.name
    if re.search(rf"\b{name}\b", "\n".join(lines[1:-1]), re.IGNORECASE):  # A module cannot share a name with its parts.
        name += "_model"
        lines[0], lines[-1] = f"module {name}", f"end module {name}"
    usage = [
        "Standard Fortran 2008 in free form, as in gfortran -O2 -c FILE.f90. Threads may call it at once.",
        "",
        f"  use {name}",
        *(f"  call {entry}({', '.join(_arguments(form))})" for entry, form in forms.items()),
        "",
        "All is double precision but the integer status. F(i,J) is F_iJ. The tangent and the orientation are "
        f"optional. The tangent is (12,12), or (5,5) for a membrane. {CONVENTIONS}",
        "",
        f"{STEPS} A history has history_size = {size} numbers, and the two must be different arrays.",
        "",
        STATUSES,
    ]
    return fortran.laid_out([*(f"! {line}" for line in job.heading(usage)), "", *lines], fixed=False)


def _arguments(form: Form) -> list[str]:
    inputs, outputs = slots(form)
    return [*inputs, *(key for key in outputs if key != "tangent"), "status", *_OPTIONAL]


def _entry(name: str, form: Form) -> list[str]:
    body = []
    for intent, tensors in zip(("in", "out"), slots(form._replace(oriented=True)), strict=True):
        for key, (_, _, shape) in tensors.items():
            optional, size = ", optional" * (key in _OPTIONAL), ",".join(map(str, shape))
            body.append(f"double precision, intent({intent}){optional} :: {key}{f'({size})' * bool(shape)}")
    body += ["integer, intent(out) :: status", *(_step(form) if form.is_step else _relaxed(name, form))]
    head = f"pure recursive subroutine {name}({', '.join(_arguments(form))})"
    return [head, *indented(body), f"end subroutine {name}", ""]


def _relaxed(name: str, form: Form) -> list[str]:
    return [
        f"double precision, parameter :: dt = {RELAXED:e}, history(history_size) = 0".replace("e+", "d"),
        "double precision :: next_history(history_size), dissipation",
        f"call {name}_step({', '.join(_arguments(form._replace(history=0)))})",
    ]


def _step(form: Form) -> list[str]:
    inputs, outputs = slots(form._replace(oriented=True))
    (plain, turned, _), given = inputs["orientation"], inputs["history"][1]
    (without, after, _), whole = outputs["tangent"], outputs["dissipation"][1]
    body = [
        "integer, parameter :: selected = selected_int_kind(18)",
        "integer :: i",
        f"double precision :: x({given}), y({whole + 1})",
    ]
    body += (line for key, slot in inputs.items() for line in _copy(key, *slot, "x({part}) = {tensor}"))
    # A routine leaves no gap for an orientation or a tangent that it does not have.
    body += _moved("orientation", "x", turned, plain, given - turned)

    def call(oriented: bool) -> list[str]:
        with_tangent, plainly = (form._replace(oriented=oriented, tangent=each).name for each in (True, False))
        return _either("tangent", [f"call {with_tangent}(x, y)"], [f"call {plainly}(x, y)"])

    body += _either("orientation", call(True), call(False))
    body += _moved("tangent", "y", without, after, whole + 1 - after)
    body += [f"status = int(y({whole + 1}))", f"if (status > 1) y = {_NAN}"]
    return body + [line for key, slot in outputs.items() for line in _copy(key, *slot, "{tensor} = y({part})")]


def _either(optional: str, present: list[str], absent: list[str]) -> list[str]:
    return [f"if (present({optional})) then", *indented(present), "else", *indented(absent), "end if"]


def _moved(absent: str, array: str, source: int, target: int, count: int) -> list[str]:
    """In the order that is safe where the two parts overlap."""
    order = f"1, {count}" if target < source else f"{count}, 1, -1"
    return [f"do i = {order}", f"  if (.not. present({absent})) {array}({target}+i) = {array}({source}+i)", "end do"]


def _copy(key: str, start: int, end: int, shape: tuple[int, ...], statement: str) -> list[str]:
    """A matrix goes row by row. `reshape` would need the compiler's own library."""
    if len(shape) < 2:
        return [statement.format(part=f"{start + 1}:{end}" if shape else end, tensor=key)]
    size, guard = shape[0], f"if (present({key})) " * (key in _OPTIONAL)
    row = statement.format(part=f"{start + 1}+{size}*i:{start + size}+{size}*i", tensor=f"{key}(i+1,:)")
    return [f"do i = 0, {size - 1}", f"  {guard}{row}", "end do"]
