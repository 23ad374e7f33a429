"""Emitted C and Fortran, compiled and called through ctypes, one state at a time."""

import ctypes
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np

from dielastic.compiler.forms import Form, outputs_of
from tests.support.tools import tool

FORMS = {
    "evaluate": Form("d0", True),
    "evaluate_at_field": Form("e0", True),
    "evaluate_membrane": Form("e0", True, membrane=True),
}


def compile_quietly(compiler, *arguments, cwd):
    result = subprocess.run([tool(compiler), "-Wall", *map(str, arguments)], cwd=cwd, capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def shared_library(compiler, flags, sources, folder, *later):
    """`later` are sources that need the modules of the others."""
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda each: compile_quietly(compiler, *flags, "-fPIC", "-c", each, cwd=folder), sources))
    objects, library = [each.with_suffix(".o") for each in sources], folder / f"{compiler}.so"
    compile_quietly(compiler, *flags, "-fPIC", "-shared", *later, *objects, "-lm", "-o", library, cwd=folder)
    return ctypes.CDLL(str(library))


def fortran_bridge(names):
    """Gives each module's subroutines the interface of the C functions."""
    lines = []
    for name in names:
        lines += [
            f"module {name}_bridge",
            "use iso_c_binding",
            f"use {name}",
            f"integer(c_int), bind(C) :: {name}_history_size = history_size",
            "end module",
        ]
        for entry, form in FORMS.items():
            n, size, vector = (2, 5, "") if form.membrane else (3, 12, "(3)")
            for (suffix, R), step in product((("", ""), ("_oriented", "R, ")), ("", "_step")):
                rest = "conjugate, thickness" if form.membrane else "conjugate"
                start, end = ("dt, old, ", ", new, lost") if step else ("", "")
                lines += [
                    f"function {name}_{entry}{suffix}{step}(F, given, {R}{start}&",
                    f"energy, P, {rest}, T{end}) bind(C) result(status)",
                    "use iso_c_binding",
                    f"use {name}",
                    f"real(c_double){', value' * form.membrane} :: given{vector}",
                    f"real(c_double) :: F({n},{n}), P({n},{n}), energy, conjugate{vector}",
                    *["real(c_double) :: thickness"] * form.membrane,
                    *["real(c_double) :: R(3,3)"] * bool(R),
                    *["real(c_double), value :: dt", "real(c_double) :: old(*), new(*), lost"] * bool(step),
                    f"real(c_double), optional :: T({size},{size})",
                    "integer(c_int) :: status",
                    f"call {entry}{step}(transpose(F), given, {start}energy, P, {rest}{end}, status, &",
                    f"T{', transpose(R)' * bool(R)})",
                    "P = transpose(P)",
                    "end function",
                ]
    return "\n".join(lines) + "\n"


def call(library, name, entry, F, field, tangent=True, orientation=None, dt=None, history=None):
    """The outputs by name, and the statuses."""
    form = FORMS[entry]._replace(history=None if dt is None else history.shape[1])
    function = getattr(library, f"{name}_{entry}{'_oriented' * (orientation is not None)}{'_step' * form.is_step}")
    outputs = {key: np.full((len(F), *shape), 7.0) for key, shape in outputs_of(form).items()}
    given = (F, field, orientation, None if dt is None else np.full(len(F), dt), history)
    inputs = [np.ascontiguousarray(each, float) for each in given if each is not None]

    def pointer(array, at):
        return ctypes.c_void_p(array[at:].ctypes.data)

    def status(at):
        return function(
            *(ctypes.c_double(each[at]) if each.ndim == 1 else pointer(each, at) for each in inputs),
            *(pointer(each, at) if tangent or key != "tangent" else None for key, each in outputs.items()),
        )

    statuses = np.array([status(at) for at in range(len(F))])
    return {key: each for key, each in outputs.items() if tangent or key != "tangent"}, statuses
