"""Emitted C and Fortran, compiled and called through ctypes, one state at a time."""

import ctypes
import subprocess
from concurrent.futures import ThreadPoolExecutor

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
        for entry, form in FORMS.items():
            n, size, vector = (2, 5, "") if form.membrane else (3, 12, "(3)")
            for suffix, R in (("", ""), ("_oriented", "R, ")):
                rest = "conjugate, thickness" if form.membrane else "conjugate"
                lines += [
                    f"function {name}_{entry}{suffix}(F, given, {R}energy, P, {rest}, T) bind(C) result(status)",
                    "use iso_c_binding",
                    f"use {name}",
                    f"real(c_double){', value' * form.membrane} :: given{vector}",
                    f"real(c_double) :: F({n},{n}), P({n},{n}), energy, conjugate{vector}",
                    *["real(c_double) :: thickness"] * form.membrane,
                    *["real(c_double) :: R(3,3)"] * bool(R),
                    f"real(c_double), optional :: T({size},{size})",
                    "integer(c_int) :: status",
                    f"call {entry}(transpose(F), given, energy, P, {rest}, status, T{', transpose(R)' * bool(R)})",
                    "P = transpose(P)",
                    "end function",
                ]
    return "\n".join(lines) + "\n"


def call(library, name, entry, F, field, tangent=True, orientation=None):
    """The outputs by name, and the statuses."""
    form = FORMS[entry]._replace(tangent=tangent)
    function = getattr(library, f"{name}_{entry}{'' if orientation is None else '_oriented'}")
    outputs = {key: np.full((len(F), *shape), 7.0) for key, shape in outputs_of(form).items()}
    F, field, *turns = (np.ascontiguousarray(each, float) for each in (F, field, orientation) if each is not None)

    def status(at):
        pointers = [ctypes.c_void_p(each[at:].ctypes.data) for each in (F, field, *turns, *outputs.values())]
        pointers[1] = ctypes.c_double(field[at]) if form.membrane else pointers[1]
        return function(*pointers, *[None] * (not tangent))

    return outputs, np.array([status(at) for at in range(len(F))])
