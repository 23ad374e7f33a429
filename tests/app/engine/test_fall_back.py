"""Where a model cannot be compiled, `auto` answers all the same and says why, and `compiled` raises."""

import gc
import sys
import weakref

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

import dielastic
from dielastic import model_file
from dielastic.compiler import lowering
from dielastic.compiler.llvm import elementary
from tests.support.networks import assert_close, autograd, model_bytes, network, states
from tests.support.processes import refusal, run, serving

SCRIPT = """
import dielastic
for _ in range(2):
    model = dielastic.load("ti")
    print(model.engine, model.evaluate([[1.1, 0, 0], [0, 1, 0], [0, 0, 0.9]], tangent=True).P[0, 0])
dielastic.load("ti", engine="compiled")
"""
NO_LLVMLITE = "import sys; sys.modules['llvmlite'] = None\n"
# Linux's PR_SET_MDWE, as systemd's MemoryDenyWriteExecute sets it.
NO_GENERATED_CODE = "import ctypes, sys; ctypes.CDLL(None).prctl(65, 1, 0, 0, 0) and sys.exit(77)\n"


@pytest.mark.parametrize(("before", "cause"), [(NO_LLVMLITE, "llvmlite cannot be"), (NO_GENERATED_CODE, "forbids")])
def test_a_system_that_cannot_compile(before, cause):
    result = run("-c", before + SCRIPT, command=[sys.executable])
    if result.returncode == 77:
        pytest.skip("this kernel cannot forbid generated code")
    engine, P11 = result.stdout.split()[2:]
    assert engine == "onnxruntime"
    assert float(P11) == pytest.approx(dielastic.load("ti").evaluate(np.diag([1.1, 1, 0.9])).P[0, 0], rel=1e-11)
    said, raised = result.stderr.split("Traceback", 1)
    assert said.count(cause) == 1 and "NotCompiled" in raised and cause in raised


def falls_back(content, cause, caplog):
    with pytest.raises(dielastic.NotCompiled, match=cause):
        dielastic.Model(content, "m", engine="compiled")
    model = dielastic.Model(content, "m")
    result = model.evaluate(*states(3), tangent=True)
    assert model.engine == "onnxruntime" and caplog.text.count(cause) == 1
    return result


def test_wrong_code_never_answers(monkeypatch, caplog):
    monkeypatch.setattr(elementary, "_LOG2_HIGH", elementary._LOG2_HIGH + 1e-7)
    fields = network(seed=11)
    result = falls_back(model_bytes(fields), "disagree", caplog)
    assert_close(result.tangent, autograd(fields, *states(3))["tangent"])


def test_a_large_model_is_left_to_onnx_runtime(caplog):
    falls_back(model_bytes(network(hidden=(256, 256, 256))), "too large", caplog)


def forged(nodes, constants):
    """A model with these nodes besides its own, and a matching checksum."""
    graph, card = model_file.unpack(model_bytes(network()))
    graph.node.extend(helper.make_node(op, inputs, [output]) for output, op, *inputs in nodes)
    graph.initializer.extend(numpy_helper.from_array(np.array(each), name) for name, each in constants.items())
    return model_file.pack(graph, card)


@pytest.mark.parametrize(
    ("nodes", "constants", "cause"),
    [
        ([("x", "Add", "a", "b")], {"a": np.ones((10**5, 1)), "b": np.ones(10**5)}, "too large"),
        ([("x", "MatMul", "a", "b")], {"a": np.ones((10**5, 1)), "b": np.ones((1, 10**5))}, "too large"),
        ([("x", "Gather", "a", "b")], {"a": np.ones((1, 10**5)), "b": np.zeros(10**5, int)}, "too large"),
        ([(f"x{n + 1}", "Concat", f"x{n}", f"x{n}") for n in range(60)], {"x0": [1.0]}, "too large"),
        ([("x", "Gather", "F", "a")], {"a": [7]}, "not one that dielastic writes"),
        ([("x", "Add", "x", "F")], {}, "not one that dielastic writes"),
        ([("x", "Mul", "F", "a")], {"a": np.nan}, "not finite"),
    ],
)
def test_a_forged_graph_cannot_harm_the_compiler(caplog, nodes, constants, cause):
    falls_back(forged(nodes, constants), cause, caplog)


def test_a_graph_that_mixes_its_states_is_not_compiled(caplog):
    graph, card = model_file.unpack(model_bytes(network()))
    next(node for node in graph.node if node.output == ["energy"]).output[0] = "own"
    graph.node.append(helper.make_node("ReduceSum", ["own", "first"], ["all"]))
    graph.node.append(helper.make_node("Add", ["own", "all"], ["energy"]))
    graph.initializer.append(numpy_helper.from_array(np.array([0]), "first"))
    falls_back(model_file.pack(graph, card), "disagree", caplog)


def test_any_change_to_a_graph_is_lowered_or_refused():
    random, content = np.random.default_rng(0), model_bytes(network(hidden=(2,)))
    lowered = 0
    for _ in range(150):
        graph = onnx.ModelProto.FromString(content).graph
        node, other = (graph.node[at] for at in random.integers(len(graph.node), size=2))
        if random.random() < 0.5:
            node.op_type = other.op_type
        else:
            node.input[-1] = other.input[-1]
        try:
            lowered += len(lowering.lower(graph).hessian.outputs) == 93
        except lowering.CannotCompile:
            continue
    assert 0 < lowered < 150


def test_a_models_code_is_freed_with_it():
    model = dielastic.load("ti")
    engines = [weakref.ref(each) for each in model._compiled._library._engines]
    gc.disable()
    try:
        del model
        assert engines and not any(each() for each in engines)
    finally:
        gc.enable()


@pytest.mark.parametrize(("flags", "engine"), [((), "compiled"), (("--engine", "onnxruntime"), "onnxruntime")])
def test_the_service_names_its_engine(flags, engine):
    with serving(*flags) as server, dielastic.connect(server.url, "cubic") as remote:
        F, d0 = states(9)
        assert remote.engine == engine
        assert np.array_equal(remote.evaluate(F, d0).P, dielastic.load("cubic", engine=engine).evaluate(F, d0).P)


def test_an_unknown_engine_is_refused():
    with pytest.raises(dielastic.InvalidRequest, match="auto, compiled, onnxruntime"):
        dielastic.load("ti", engine="fast")
    assert "engine" in refusal("serve", "--engine", "fast")
