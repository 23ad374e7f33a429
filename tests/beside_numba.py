"""numba and the compiled engine share one LLVM in a process. Only `make test-oldest` installs numba and runs this."""

import sys

import pytest

from tests.support.processes import succeed

NUMBA = "import numba; assert numba.njit(lambda x: (x * x).sum())(np.arange(4.0)) == 14"
MODEL = """
import dielastic
models = [dielastic.load("ti", engine=engine) for engine in ("compiled", "onnxruntime")]
tangents = [each.evaluate_at_field(np.diag([1.1, 1, 0.9]), [0, 0, 0.05], True).dP_dF for each in models]
np.testing.assert_allclose(*tangents, rtol=1e-9, atol=1e-9)
"""


@pytest.mark.parametrize("steps", [(NUMBA, MODEL, NUMBA), (MODEL, NUMBA, MODEL)], ids=["numba first", "model first"])
def test_both_compile_in_one_process(steps):
    succeed("-c", "\n".join(["import numpy as np", *steps]), command=[sys.executable])
