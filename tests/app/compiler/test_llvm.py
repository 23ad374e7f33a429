import numpy as np
import pytest

from dielastic import load, model_file
from dielastic.compiler import interpreter
from dielastic.compiler.forms import Form, inputs_of, outputs_of, routine_of, widths
from dielastic.compiler.llvm import machine
from dielastic.compiler.llvm.batch import batch_loop
from dielastic.compiler.llvm.printer import Printer
from dielastic.compiler.lowering import lower
from dielastic.compiler.program import trace
from tests.support.networks import assert_close, autograd, model_bytes, network, states

SPECIAL = [
    0.0,
    -0.0,
    1,
    -1,
    np.inf,
    -np.inf,
    np.nan,
    5e-324,
    2.0**-1022,
    np.finfo(float).max,
    709.782712893384,
    -745.13,
]


@pytest.mark.parametrize("cpu", ["this one", "x86-64"])
@pytest.mark.parametrize("name", ["exp", "log"])
def test_exp_and_log_over_all_of_float64(name, cpu):
    target, random = machine.host(), np.random.default_rng(0)
    if cpu != "this one":
        if not target.triple.startswith("x86_64"):
            pytest.skip("this is not an x86-64 processor")
        target = machine.Target(target.triple, cpu, "", 4)
    every_exponent = random.integers(2**64, size=10**6, dtype=np.uint64).view(float)
    near = [random.uniform(-750, 750, 10**5), 1 + np.outer([-1, 1], np.geomspace(1e-17, 1, 10**4)).ravel()]
    x = np.concatenate([SPECIAL, every_exponent, *near])
    routine = trace(name, 1, lambda values: [values[0].apply(name, values[0]), 0.0])
    function, work = machine.Library(target).batch_function(routine, [1], [1])
    function(0, len(x), np.empty(work), x, actual := np.empty_like(x), np.empty(len(x), bool))
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x.astype(np.longdouble))
        finite = np.isfinite(rounded := expected.astype(float))
        np.testing.assert_array_equal(actual[~finite], rounded[~finite])
        assert (np.abs(actual - expected)[finite] <= 2 * np.spacing(np.abs(rounded[finite]))).all()


def test_code_for_aarch64_compiles():
    form = Form("e0", tangent=True)
    top = routine_of(lower(model_file.unpack(bytes(load("laminate-unconstrained")))[0]), form)
    loop = batch_loop(4, widths(inputs_of(form)), widths(outputs_of(form)))
    for routine in [top, *top.callees, *top.callees[0].callees]:
        text = Printer(routine, 4, lambda _: 2**20).module() + loop * (routine is top)
        code = machine.object_code(text, machine.Target("aarch64-unknown-linux-gnu", "generic", "+neon", 4))
        assert code[:4] == b"\x7fELF" and code[18] == 183


def test_a_wide_layer_becomes_loops_that_mean_the_same():
    fields, (F, d0) = network(hidden=(32, 32)), states(5)
    law = lower(model_file.unpack(model_bytes(fields))[0])
    assert len(law.hessian.nodes) < 12 * 32 * 32
    rows = interpreter.run(routine_of(law, Form("d0", True)), np.hstack([F.reshape(-1, 9), d0]).T, {})
    assert_close(rows[13:-1].T.reshape(-1, 12, 12), autograd(fields, F, d0)["tangent"])
