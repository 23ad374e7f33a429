"""The emitted umat_user, called as CalculiX calls it. in_calculix.py runs it in the solver itself."""

import ctypes
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import dielastic
from dielastic.emission.targets import emit
from tests.support.emitted import shared_library
from tests.support.networks import TILTED_AXES, assert_close, central_differences, model_of, network, states, viscous
from tests.support.processes import ROOT, run

I, J = np.array([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]).T
MODEL = dielastic.load("cubic")
SHEARED = np.array([[1.05, 0.1, 0], [-0.05, 0.97, 0.04], [0.02, 0, 0.98]])
# In place of CalculiX's own: the second system holds the first two axes, and the third is the point.
TRANSFORMATRIX = """
subroutine transformatrix(system, point, axes)
  double precision :: system(7), point(3), axes(3,3)
  axes = reshape([system(1:6), point], [3, 3])
end subroutine
"""


def built(model, folder):
    (folder / "material.f").write_text(emit(model, "calculix"))
    (folder / "stub.f90").write_text(TRANSFORMATRIX)
    flags = ["-std=f2008", "-Wextra", "-fcheck=all"]
    return shared_library("gfortran", flags, [folder / "material.f", folder / "stub.f90"], folder)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return built(MODEL, tmp_path_factory.mktemp("calculix"))


def green(F):
    return ((F.T @ F - np.eye(3)) / 2)[I, J]


def arguments_for(F, constants=(), R=None, **changes):
    axes = np.eye(3) if R is None else R
    arguments = {"amat": np.frombuffer(b"1".ljust(80), np.uint8), "iel": 2, "iint": 3, "kode": -100 - len(constants)}
    arguments |= {"elconloc": np.append(constants, np.nan), "emec": green(F), "emec0": np.zeros(6), "beta": np.zeros(6)}
    arguments |= {"xokl": np.eye(3), "voj": 1.0, "xkl": F, "vj": 1.0, "ithermal": 1, "t1l": 2.0, "dtime": 0.5}
    arguments |= {"time": 0.5, "ttime": 0.0, "icmd": 0, "ielas": 0, "mi": 4, "nstate": 2}
    arguments |= {"xstateini": np.zeros((2, 4, 2)), "xstate": np.full((2, 4, 2), 7.0)}
    arguments |= {"stre": np.zeros(6), "stiff": np.zeros(21), "iorien": 0 if R is None else 2, "pgauss": axes[:, 2]}
    arguments |= {"orab": np.r_[np.zeros(7), axes[:, 0], axes[:, 1], 1], "pnewdt": -1.0, "ipkon": 0}
    return {
        name: np.array(value, np.int32 if isinstance(value, int) else None, order="F")
        for name, value in (arguments | changes).items()
    }


def umat(library, *arguments, **keys):
    arrays = arguments_for(*arguments, **keys)
    library.umat_user_(*(ctypes.c_void_p(each.ctypes.data) for each in arrays.values()), ctypes.c_size_t(80))
    matrix = np.zeros((6, 6))
    matrix[np.tril_indices(6)] = matrix.T[np.tril_indices(6)] = arrays["stiff"]
    return SimpleNamespace(**arrays, matrix=matrix, flag=arrays["xstate"][0, 2, 1])


@pytest.mark.parametrize("R", [None, TILTED_AXES], ids=["global", "oriented"])
def test_stress_and_range_are_the_engines(library, R):
    F, constants = states(40, strain=0.3, field=0.2)
    turn = np.eye(3) if R is None else R
    expected = MODEL.evaluate_at_field(F @ turn, 2 * constants)
    results = [umat(library, *state, R) for state in zip(F, constants, strict=True)]
    assert_close([each.stre for each in results], np.linalg.solve(F, expected.P @ turn.T)[:, I, J])
    assert [each.flag for each in results] == expected.in_range.tolist()
    assert 0 < expected.in_range.sum() < len(F)
    assert all(each.pnewdt == -1 and (each.xstate != 7).sum() == 1 for each in results)


@pytest.mark.parametrize("icmd", [0, 3])
def test_the_stiffness_is_the_derivative_by_the_green_strain(library, icmd):
    def stress(e0, engineering):
        C = np.eye(3)
        np.add.at(C, (np.r_[I, J], np.r_[J, I]), np.tile(engineering, 2))
        return umat(library, np.linalg.cholesky(C).T, e0, TILTED_AXES).stre

    for F, e0 in zip(*states(5, strain=0.3, field=0.2), strict=True):
        expected = central_differences(partial(stress, e0), green(F) * [1, 1, 1, 2, 2, 2])
        assert_close([umat(library, F, e0, TILTED_AXES, icmd=icmd).matrix], [expected], 1e-7)


@pytest.mark.parametrize("constants", [(), (0, 0, 0), (0, 0, 0, 0)])
def test_without_a_field_the_temperature_is_not_read(library, constants):
    result = umat(library, SHEARED, constants, ithermal=0, t1l=np.nan, nstate=0)
    assert_close([result.stre], [np.linalg.solve(SHEARED, MODEL.evaluate_at_field(SHEARED, [0, 0, 0]).P)[I, J]])
    assert (result.xstate == 7).all()


def test_an_initial_stress_is_added(library):
    initial = np.arange(6.0)
    assert_close([umat(library, SHEARED, beta=-initial).stre], [umat(library, SHEARED).stre + initial])


def test_a_linearised_iteration_is_about_the_last_state(library):
    result = umat(library, np.diag([1.0, 1, -1]), ielas=1, xokl=SHEARED, emec=green(SHEARED))
    assert result.pnewdt == -1
    assert (result.stiff == umat(library, SHEARED).stiff).all()


@pytest.mark.parametrize(
    ("F", "e0"), [(np.diag([1.0, 1, -1]), 0), (np.zeros((3, 3)), 0), (SHEARED * np.nan, 0), (SHEARED, 1e300)]
)
def test_a_failure_cuts_the_increment_and_cannot_pass_for_equilibrium(library, F, e0):
    result, neighbour = (umat(library, F, [0, 0, e0], iel=each) for each in (2, 1))
    assert (result.pnewdt, result.flag) == (0.25, 0)
    assert np.linalg.eigvalsh(result.matrix).min() > 0
    assert np.abs(result.stre - neighbour.stre).max() > 10 * np.abs(umat(library, np.eye(3)).stiff).max()


def refusal(library, *arguments, **keys):
    """In a process of its own, because it stops."""
    script = (
        "import ctypes, sys; data = [ctypes.create_string_buffer(bytes.fromhex(each)) for each in sys.argv[2:]]; "
        "ctypes.CDLL(sys.argv[1]).umat_user_(*data, ctypes.c_size_t(80))"
    )
    data = [each.tobytes("F").hex() for each in arguments_for(*arguments, **keys).values()]
    result = run(library._name, *data, command=[sys.executable, "-Sc", script])
    assert result.returncode == 201
    assert result.stdout.startswith("*ERROR in the dielastic material USER1: ")
    return result.stdout


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constants": [1, 2]}, "three constants"),
        ({"constants": [0, 0, 1, 0, 1]}, "three constants"),
        ({"constants": [0, 0, 1, 1]}, "no field variables"),
        ({"constants": [0, 0, 1], "ithermal": 0}, "TYPE=TEMPERATURE"),
        ({"R": np.full((3, 3), np.nan)}, "defines no axes"),
        ({"emec": ((SHEARED + SHEARED.T) / 2 - np.eye(3))[I, J]}, "NLGEOM"),
        ({"emec": green(SHEARED - 1e-6 * np.eye(3))}, "*EXPANSION"),
        ({"emec": np.ones(6), "ielas": 1, "time": 0.0}, "*BUCKLE"),
    ],
)
def test_what_it_cannot_do_is_refused(library, keys, message):
    assert message in refusal(library, SHEARED, **keys)


def test_a_step_goes_from_xstateini_to_xstate(tmp_path):
    model = model_of(viscous((0.5,), (2,)), "onnxruntime")
    library, start = built(model, tmp_path), np.zeros((13, 4, 2))
    start[1:, 2, 1] = history = model.evaluate(SHEARED.T, dt=0.2).history
    state = {"nstate": 13, "xstateini": start, "xstate": np.full_like(start, 7)}
    for dt, keys in ((0.5, {}), (0, {"ielas": 1, "xokl": SHEARED})):
        result = umat(library, SHEARED, [0, 0, 0], TILTED_AXES, **state, **keys)
        expected = model.evaluate_at_field(SHEARED, [0, 0, 0], orientation=TILTED_AXES, dt=dt, history=history)
        assert_close([result.stre], [np.linalg.solve(SHEARED, expected.P)[I, J]])
        assert_close([result.xstate[1:, 2, 1]], [expected.history if dt else history])
    assert (umat(library, -SHEARED, **state).xstate[1:, 2, 1] == history).all()
    assert "*DEPVAR of 13" in refusal(library, SHEARED)
    assert "no material could have" in refusal(library, SHEARED, **state | {"xstateini": start - 2})


def test_a_field_on_a_mechanical_model_is_refused(tmp_path):
    assert "no electric response" in refusal(built(model_of(network(["I1", "J"])), tmp_path), SHEARED, [0, 0, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["a.f"], "usage"), (["b.f", "ccx"], "no file"), (["c.f", "ccx"], "--to calculix"), (["a.f", "a.f"], "overwrite")],
)
def test_the_build_script_refuses_before_it_installs(tmp_path, arguments, message):
    (tmp_path / "a.f").write_text("      subroutine umat_user")
    (tmp_path / "c.f").write_text("      subroutine umat")
    result = run(*arguments, command=[ROOT / "examples/calculix/build.sh"], cwd=tmp_path)
    assert result.returncode == 1
    assert message in result.stderr


def test_the_head_gives_the_field_across_a_shell():
    head = " ".join(emit(MODEL, "calculix").split("\n\n")[0].replace("!", "").split())
    assert "A field across a shell is always 0, 0, E." in head
