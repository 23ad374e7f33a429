"""Emitted source: the time to compile it, and a loop that calls it a state at a time."""

import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import dielastic
from benchmarks.measure import table, verdict
from dielastic.emission.targets import TARGETS, emit
from tests.support.networks import TRANSVERSE, assert_close, model_of, network

# It is compiled apart from the model, as a solver is.
LOOP = """
int m_evaluate(const double *, const double *, double *, double *, double *, double *);
void loop(long count, const double *u, double *out) {
  for (; count--; u += 12, out += 157) m_evaluate(u, u + 9, out, out + 1, out + 10, out + 13);
}
"""


def emitted_loop(model: dielastic.Model, u: np.ndarray, expected: dielastic.Result, folder: Path) -> Callable:
    (folder / "m.c").write_text(emit(model, "c", "m"))
    (folder / "loop.c").write_text(LOOP)
    subprocess.run(["gcc", "-O2", "-fPIC", "-shared", "m.c", "loop.c", "-lm", "-o", "m.so"], cwd=folder, check=True)
    out, loop = np.empty((len(u), 157)), ctypes.CDLL(str(folder / "m.so")).loop
    run = partial(loop, ctypes.c_long(len(u)), *(each.ctypes.data_as(ctypes.c_void_p) for each in (u, out)))
    run()
    assert_close(out[:, 13:].reshape(-1, 12, 12), expected.tangent)
    return run


def main() -> None:
    wide = model_of(network(TRANSVERSE, (32, 32), direction=[0, 0, 1]), "onnxruntime")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, model in (("`laminate`", dielastic.load("laminate")), ("layers of 32, 32", wide)):
            for to, compiler in (("c", "gcc"), ("c", "clang"), ("fortran", "gfortran"), ("abaqus", "gfortran")):
                path = Path(folder, f"m{TARGETS[to].suffix}")
                path.write_text(emit(model, to))
                start = time.perf_counter()
                subprocess.run([compiler, "-O2", "-Wall", "-Werror", "-c", path], cwd=folder, check=True)
                rows.append([f"{name}, {to}, {compiler} -O2", *verdict(time.perf_counter() - start, "≤", 20, "s")])
    table(["compiling", "measured", "target", ""], rows)
