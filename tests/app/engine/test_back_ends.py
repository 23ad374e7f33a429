"""Compiled code against ONNX Runtime."""

import multiprocessing
import pickle
from functools import cache

import numpy as np
import pytest

import dielastic
from dielastic.compiler.llvm import machine
from tests.support.networks import (
    CUBIC,
    EVERY,
    TILTED_AXES,
    TRANSVERSE,
    assert_close,
    autograd,
    model_bytes,
    network,
    states,
)

BOUNDS = {"stretch": {"min": 0.7, "max": 1.4}, "J": {"min": 0.6, "max": 1.5}, "d0": 2}
SATURATED = network(hidden=(6,), linear={"I4": 1})
SATURATED["layers"][0]["bias"] = [-2000, -720, -40, 40, 720, 2000]
NETWORKS = {
    "linear": network(hidden=(), volumetric={"kind": "nearly_incompressible", "alpha": 9}),
    "transverse": network(TRANSVERSE, direction=[1, -2, 2], card={"calibration_range": BOUNDS}),
    "cubic": network(CUBIC, (5, 4, 3), axes=TILTED_AXES.tolist(), volumetric={"kind": "compressible", "alpha": 1}),
    "wide": network(TRANSVERSE, (16, 16), direction=[0, 0, 1], linear={"I4": 0.1}),
    "every invariant": network(EVERY, (3,), direction=[0, 1, 1], polyconvex=False),
    "saturated": SATURATED,
}


@cache
def back_ends(name):
    content = model_bytes(NETWORKS[name])
    return [dielastic.Model(content, name, engine=engine) for engine in ("compiled", "onnxruntime")]


def numbers(result):
    return {name: each for name, each in vars(result).items() if isinstance(each, np.ndarray) and name != "_F"}


def assert_same(result, expected):
    np.testing.assert_array_equal(result.in_range, expected.in_range)
    for name, each in numbers(expected).items():
        assert_close(1.0 * getattr(result, name), 1.0 * each)


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("tangent", [False, True])
def test_the_back_ends_agree(name, tangent):
    compiled, reference = back_ends(name)
    assert (compiled.engine, reference.engine) == ("compiled", "onnxruntime")
    for count in [*range(18), 1203]:
        F, d0 = states(count, seed=count)
        assert_same(compiled.evaluate(F, d0, tangent), expected := reference.evaluate(F, d0, tangent))
        assert_same(*(each.evaluate_at_field(F, expected.e0, tangent) for each in (compiled, reference)))
    F, d0 = states(500, strain=np.log(1e3))
    assert_same(compiled.evaluate(F, d0, tangent), reference.evaluate(F, d0, tangent))


def outcome(method, *arguments):
    try:
        return method(*arguments).in_range.tolist()
    except dielastic.DielasticError as error:
        return type(error), str(error), error.points


@pytest.mark.parametrize("name", ["transverse", "cubic", "every invariant"])
@pytest.mark.parametrize("method", ["evaluate", "evaluate_at_field"])
def test_the_back_ends_give_the_same_errors(name, method):
    F, field = states(61)
    sizes = np.geomspace(1e-300, 1e300, 61)[:, None]
    flat, spoilt = F.copy(), field.copy()
    flat[:, 2], spoilt[[3, 40], 1] = 0.3 * F[:, 0] + 0.7 * F[:, 1], [np.nan, np.inf]
    for batch in [(F * sizes[..., None], field), (F, field * sizes), (flat, field), (F, spoilt), (-F, field)]:
        for tangent in (False, True):
            ours, theirs = (outcome(getattr(model, method), *batch, tangent) for model in back_ends(name))
            assert ours == theirs


@pytest.mark.parametrize("method", ["evaluate", "evaluate_at_field"])
def test_a_states_bits_depend_on_nothing_else(method):
    F, field = states(4100, field=0.3)
    field *= np.geomspace(1e-6, 10, len(F))[:, None]  # Neighbours need different numbers of iterations.
    whole = numbers(getattr(dielastic.load("laminate", threads=3), method)(F, field, True))
    order, alone = np.random.default_rng(0).permutation(len(F)), getattr(dielastic.load("laminate", threads=1), method)
    for rows in (order, order[:13], order[:1]):
        for name, each in numbers(alone(F[rows], field[rows], True)).items():
            assert each.tobytes() == whole[name][rows].tobytes()


@pytest.mark.parametrize(("cpu", "needs"), [("x86-64", "+sse2"), ("haswell", "+avx2")])
def test_older_processors_get_the_same_results(monkeypatch, cpu, needs):
    here = machine.host()
    if needs not in here.features.split(","):
        pytest.skip(f"this processor cannot run code for {cpu}")
    monkeypatch.setattr(machine, "host", lambda: machine.Target(here.triple, cpu, "", 4))
    for name in ("wide", "saturated"):
        model, (F, d0) = dielastic.Model(model_bytes(NETWORKS[name]), name, engine="compiled"), states(2503)
        for rows in [slice(None), *map(slice, range(1, 5))]:
            assert_same(
                model.evaluate(F[rows], d0[rows], True),
                expected := back_ends(name)[1].evaluate(F[rows], d0[rows], True),
            )
            assert_same(*(each.evaluate_at_field(F[rows], expected.e0, True) for each in (model, back_ends(name)[1])))


def test_compiled_code_matches_autograd():
    F, d0 = states(20)
    result = back_ends("wide")[0].evaluate(F, d0, True)
    for name, expected in autograd(NETWORKS["wide"], F, d0).items():
        assert_close(getattr(result, name), expected)


@pytest.mark.parametrize("engine", ["auto", "compiled", "onnxruntime"])
def test_a_pickled_model_keeps_its_engine(engine):
    assert pickle.loads(pickle.dumps(dielastic.load("ti", engine=engine))).engine == engine.replace("auto", "compiled")


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_uses_the_parents_code_and_compiles_more():
    model, (F, d0) = dielastic.load("ti"), states(5000, field=0.1)
    P, context = model.evaluate(F, d0).P, multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put((model.evaluate(F, d0).P, model.evaluate(F, d0, True).tangent)))
    child.start()
    theirs = results.get(timeout=60)
    child.join()
    assert np.array_equal(theirs[0], P) and np.array_equal(theirs[1], model.evaluate(F, d0, True).tangent)
