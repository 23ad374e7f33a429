"""`dielastic emit --to c` and `--to fortran`"""

import ctypes.util
import platform
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import httpx
import numpy as np
import pytest

import dielastic
from dielastic.emission.targets import emit
from dielastic_training.symmetries import INVARIANTS
from tests.support.emitted import FORMS, call, compile_quietly, fortran_bridge, shared_library
from tests.support.networks import TRANSVERSE, assert_close, model_bytes, network, states
from tests.support.processes import run, succeed

HOSTILE = 'a */ int x; /* b \\\n#error c ??/\r\n!$omp d\x00 & "µ\u2028\u202e\n      stop *\\\n/ ' + "w" * 300 + " \\"
RANDOM = {
    "wide": network(TRANSVERSE, (12, 9), direction=[1, 0, 1], linear={"I4": 0.1}),
    "every": network(INVARIANTS, (2,), direction=[0, 1, 1], polyconvex=False),
    "mechanical": network(
        ["I1", "-log(J)"], (), card={"description": HOSTILE, "units": HOSTILE, "warnings": [HOSTILE]}
    ),
}
NAMES = ["ti", "laminate", "laminate_unconstrained", "cubic", *RANDOM]


@cache
def model_named(name):
    if name in RANDOM:
        return dielastic.Model(model_bytes(RANDOM[name]), name, engine="onnxruntime")
    return dielastic.load(name.replace("_", "-"), engine="onnxruntime")


def written(folder, to, suffix, names=NAMES):
    for name in names:
        (folder / f"{name}{suffix}").write_text(emit(model_named(name), to))
    return [folder / f"{name}{suffix}" for name in names]


@pytest.fixture(scope="module", params=["c", "fortran"])
def library(request, tmp_path_factory):
    """All the models in one program."""
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "c":
        return shared_library("gcc", ["-std=c99", "-pedantic"], written(folder, "c", ".c"), folder)
    (folder / "bridge.f90").write_text(fortran_bridge(NAMES))
    return shared_library("gfortran", ["-std=f2018"], written(folder, "fortran", ".f90"), folder, "bridge.f90")


def arguments(name, entry):
    F, d0 = states(20, strain=0.5, field=0.5)
    F[0], d0[:2] = np.eye(3) + 0.01 * F[0], 0
    e0 = model_named(name).evaluate(F, d0).e0
    if entry == "evaluate_membrane":
        return np.eye(2) + 0.2 * F[:, :2, :2], 0.05 * e0[:, 2].clip(-1, 1)
    return F, d0 if entry == "evaluate" else e0


@pytest.mark.parametrize("name", NAMES)
def test_it_matches_the_engine(library, name):
    for entry in FORMS:
        for R in (None, states(20, seed=1, strain=0)[0]):
            expected = getattr(model_named(name), entry)(*arguments(name, entry), tangent=True, orientation=R)
            for tangent in (True, False):
                outputs, statuses = call(library, name, entry, *arguments(name, entry), tangent, R)
                np.testing.assert_array_equal(statuses, 1 - expected.in_range)
                for key, values in outputs.items():
                    assert_close(values, getattr(expected, key), floor=1e-15 * np.abs(expected.tangent).max())


def test_each_failure_has_its_status_and_leaves_no_number(library):
    F = np.array([np.eye(3), 3 * np.eye(3), -np.eye(3), 0 * np.eye(3), np.full((3, 3), np.nan), 1e200 * np.eye(3)])
    for entry in ("evaluate", "evaluate_at_field"):
        outputs, statuses = call(library, "laminate", entry, F, np.zeros((6, 3)))
        assert statuses.tolist() == [0, 1, 2, 2, 2, 2]
        assert all(np.isfinite(each[:2]).all() and np.isnan(each[2:]).all() for each in outputs.values())
    assert call(library, "mechanical", "evaluate_at_field", F[:2], [[0, 0, 0], [0, 0, 1]])[1].tolist() == [0, 3]
    assert call(library, "ti", "evaluate", F[[0, 0]], np.zeros((2, 3)), orientation=F[:2])[1].tolist() == [0, 2]
    assert call(library, "ti", "evaluate_membrane", [np.diag([1, -1])], [0])[1].tolist() == [2]


def test_threads_get_the_same_bits(library):
    F, e0 = (np.concatenate([each] * 20) for each in arguments("wide", "evaluate_at_field"))

    def tangents(shift):
        return call(library, "wide", "evaluate_at_field", F[shift:], e0[shift:])[0]["tangent"][-300:]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(tangents, range(4))), [tangents(0)] * 4)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags' numbers are those of x86-64")
def test_a_good_state_raises_no_exception_that_a_solver_may_trap(library):
    maths, invalid_or_zero_or_overflow = ctypes.CDLL(ctypes.util.find_library("m")), 1 | 4 | 8
    for entry in FORMS:
        F, field = arguments("laminate", entry)
        maths.feclearexcept(invalid_or_zero_or_overflow)
        call(library, "laminate", entry, F, field)
        assert maths.fetestexcept(invalid_or_zero_or_overflow) == 0


@pytest.mark.parametrize(
    ("compiler", "to", "suffix", "flags"),
    [
        ("gcc", "c", ".c", ["-O2", "-Wextra"]),
        ("clang", "c", ".c", ["-std=c99", "-Wextra", "-pedantic"]),
        ("g++", "c", ".cpp", ["-std=c++11", "-Wextra", "-pedantic"]),
        ("gfortran", "fortran", ".F90", ["-O2", "-Wextra", "-std=f2008"]),
    ],
)
def test_it_compiles_cleanly_whatever_the_card_says_and_keeps_no_state(tmp_path, compiler, to, suffix, flags):
    (source,) = written(tmp_path, to, suffix, ["mechanical"])
    compile_quietly(compiler, *flags, "-c", source, "-o", "model.o", cwd=tmp_path)
    listed = subprocess.run(["nm", "model.o"], cwd=tmp_path, capture_output=True, text=True).stdout.splitlines()
    kinds = {name: kind for *_, kind, name in map(str.split, listed)}
    assert {name for name, kind in kinds.items() if kind not in "TtRr"} <= {"log", "exp", "sqrt", "memcpy"}
    assert to == "fortran" or kinds["mechanical_evaluate"] == "T"
    assert model_named("mechanical").card.version in source.read_text()[:100]


def test_each_download_has_a_name_of_its_own(server):
    names = {"c": "ti.c", "fortran": "ti.f90", "abaqus": "ti_abaqus.f", "calculix": "ti_calculix.f"}
    for to, name in names.items():
        assert f'filename="{name}"' in httpx.get(f"{server.url}/models/ti/source/{to}").headers["content-disposition"]


def test_the_command_and_the_route_give_the_same_file(server, tmp_path):
    succeed("emit", "laminate-unconstrained", "--to", "fortran", "-o", tmp_path / "model.f90")
    reply = httpx.get(f"{server.url}/models/laminate-unconstrained/source/fortran")
    assert reply.text == (tmp_path / "model.f90").read_text() and "module laminate_unconstrained\n" in reply.text
    assert 'filename="laminate_unconstrained.f90"' in reply.headers["content-disposition"]
    assert "Choose from c, fortran" in httpx.get(f"{server.url}/models/ti/source/java").json()["error"]
    assert "no identifier" in run("emit", "ti", "--to", "c", "--name", "a b", "-o", tmp_path / "no.c").stderr
    assert not (tmp_path / "no.c").exists()


@pytest.mark.parametrize(
    ("file", "module"), [("3 µm.v2", "model_3_m_v2"), ("status", "status_model"), ("模型", "model")]
)
def test_any_file_name_gives_a_module(tmp_path, file, module):
    model = dielastic.Model(model_bytes(network(["I1"], ())), file, engine="onnxruntime")
    (tmp_path / "model.f90").write_text(emit(model, "fortran"))
    compile_quietly("gfortran", "-fsyntax-only", "model.f90", cwd=tmp_path)
    assert (tmp_path / f"{module}.mod").exists()
