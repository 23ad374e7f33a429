"""A model with relaxation times, as C, as Fortran and as a UMAT."""

import ctypes
import subprocess
import sys
from itertools import pairwise

import felupe
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dielastic.emission.targets import emit
from tests.support import creeping_block
from tests.support.abaqus import built, driven, straight
from tests.support.creeping_block import FIELD
from tests.support.emitted import FORMS, call, fortran_bridge, shared_library
from tests.support.networks import TILTED_AXES, assert_close, central_differences, model_of, network, states
from tests.support.processes import ROOT
from tests.support.twisted_block import is_quadratic
from tests.support.umat import COMPONENTS

SIZE = 18
STRETCH = np.array([[1.3, 0.2, 0], [0.2, 0.9, 0], [0, 0, 0.85]])
SHEAR = np.array([[1.0, 0.9, 0.3], [0, 1, 0], [0, 0.2, 1]])


@pytest.fixture(scope="module")
def model():
    return model_of(creeping_block.NETWORK, "compiled")


@pytest.fixture(scope="module")
def elastic():
    return model_of(network(["I1", "J"], ()), "onnxruntime")


@pytest.fixture(scope="module")
def umat(model, tmp_path_factory):
    return built(model, tmp_path_factory.mktemp("umat"))


@pytest.fixture(scope="module", params=["c", "fortran"])
def library(request, model, elastic, tmp_path_factory):
    folder, to = tmp_path_factory.mktemp(request.param), request.param
    sources = [folder / f"{name}.{'c' if to == 'c' else 'f90'}" for name in ("viscous", "elastic")]
    for source, each in zip(sources, (model, elastic), strict=True):
        source.write_text(emit(each, to, source.stem))
    if to == "c":
        return shared_library("gcc", ["-std=c99", "-pedantic", "-Wextra"], sources, folder)
    (folder / "bridge.f90").write_text(fortran_bridge(["viscous", "elastic"]))
    return shared_library("gfortran", ["-std=f2018"], sources, folder, "bridge.f90")


def close(actual, wanted, tolerance=1e-10):
    assert_close([actual], [wanted], tolerance)


@pytest.mark.parametrize("entry", FORMS)
def test_a_library_takes_the_engines_step_or_is_relaxed(model, library, entry):
    (F, field), history = states(6, strain=0.3, field=0.1), model.evaluate(*states(6, 1, 0.2), dt=0.7).history
    if FORMS[entry].membrane:
        F, field = np.eye(2) + 0.2 * F[:, :2, :2], field[:, 2]
    for R, tangent in [(None, True), (None, False), (states(6, 2, 0)[0], True), (states(6, 2, 0)[0], False)]:
        for step in ({}, {"dt": 0.3, "history": history}):
            expected = getattr(model, entry)(F, field, tangent, orientation=R, **step)
            outputs, statuses = call(library, "viscous", entry, F, field, tangent, R, **step)
            assert not statuses.any() and ("dissipation" in outputs) == bool(step)
            for key, values in outputs.items():
                close(values, getattr(expected, key))


def test_a_library_refuses_a_bad_step_and_knows_the_historys_size(library):
    F, d0 = states(2)
    for dt, history in [(-1, np.zeros((2, SIZE))), (np.nan, np.zeros((2, SIZE))), (1, np.full((2, SIZE), -2.0))]:
        outputs, statuses = call(library, "viscous", "evaluate", F, d0, dt=dt, history=history)
        assert statuses.tolist() == [2, 2] and all(np.isnan(each).all() for each in outputs.values())
    sizes = [ctypes.c_int.in_dll(library, f"{name}_history_size").value for name in ("viscous", "elastic")]
    assert sizes == [SIZE, 0]


def test_an_elastic_library_takes_a_step(elastic, library):
    F, d0 = states(3)
    outputs, _ = call(library, "elastic", "evaluate", F, d0, dt=1, history=np.zeros((3, 0)))
    close(outputs["P"], elastic.evaluate(F, d0).P)
    assert not outputs["dissipation"].any()


def followed(model, path, axes, dt):
    history = None
    for F in path[1:]:
        result = model.evaluate_at_field(F, axes @ FIELD, orientation=axes, dt=dt, history=history)
        history = result.history
    return result


def spun(path):
    """With a rigid rotation on top, which grows to 140°."""
    return Rotation.from_rotvec(np.linspace(0, [1.0, -2.0, 1.0], len(path))).as_matrix() @ path


@pytest.mark.parametrize("frame", [0, 2, 3])
def test_the_history_stays_in_the_models_axes_under_a_rotation(model, umat, frame):
    axes, path = TILTED_AXES if frame else np.eye(3), straight(STRETCH, SHEAR, increments=10)
    vectors, turned = axes.T[:2].ravel().tolist(), spun(path)
    props, state = [*FIELD, 0, frame, *vectors * (frame == 2)], [0] * (1 + SIZE) + vectors * (frame == 3)
    out, expected = driven(umat, turned, props, state, dt=0.1), followed(model, path, axes, 0.1)
    Q = turned[-1] @ np.linalg.inv(path[-1])
    close(out.stress, Q @ expected.cauchy_stress @ Q.T)
    close(out.states[-1, 1:], [*expected.history, *state[1 + SIZE :]])


def test_local_axes_are_right_for_a_stretch_that_turns_but_not_for_shear(model, umat):
    def error(path):
        out = driven(umat, path, [*FIELD, 0, 1], [0] * (1 + SIZE), TILTED_AXES, dt=0.01)
        expected = followed(model, path, TILTED_AXES, 0.01).cauchy_stress
        return np.abs(out.stress - expected).max() / np.abs(expected).max()

    assert error(spun(straight(STRETCH, increments=100))) < 1e-3
    assert 0.01 < error(straight(SHEAR, increments=100)) < 0.2


@pytest.mark.parametrize(("ntens", "frame"), [(6, 0), (6, 2), (4, 0), (3, 0), (3, 1), (3, 2)])
def test_each_element_has_the_steps_stress_tangent_and_energies(model, umat, ntens, frame):
    size, at, axes = 2 if ntens == 3 else 3, COMPONENTS[ntens], TILTED_AXES if frame == 2 else np.eye(3)
    props = [*axes[2] * 0.05, 0, frame, *axes.T[:2].ravel().tolist() * (frame == 2)]
    planar = [np.eye(3), STRETCH, np.array([[1.2, -0.3, 0], [-0.3, 1.4, 0], [0, 0, 0.7]]), STRETCH]

    def engine(F, history):
        step = {"orientation": axes, "dt": 0.4, "history": history}
        if ntens == 3:
            result = model.evaluate_membrane(F, 0.05, **step)
            return result, np.linalg.det(F) * result.thickness_stretch
        return model.evaluate_at_field(F, [0, 0, 0.05], **step), np.linalg.det(F)

    def kirchhoff(strain):
        D = np.zeros((3, 3))
        D[at] = strain
        moved = F + (D + D.T)[:size, :size] / 2 @ F
        return (engine(moved, history)[0].P @ moved.T)[at]

    # Local axes turn with the material, and see U R.
    turn = Rotation.from_rotvec([0, 0, 0.8 * (frame == 1)]).as_matrix()
    history, lost, carried = np.zeros(SIZE), 0, {"STATEV": np.zeros(1 + SIZE), "SCD": 0}
    for before, after in pairwise(planar):
        out = umat(after @ turn, props, ntens, TEMP=1, DTIME=0.4, DFGRD0=before @ turn, NSTATV=1 + SIZE, **carried)
        result, J = engine(F := after[:size, :size], history)
        lost += result.dissipation
        close(out.STRESS, (result.P @ F.T)[at] / J)
        close(out.DDSDDE, central_differences(kirchhoff, np.zeros(ntens), 1e-6) / J, 1e-7)
        close([out.SSE, out.SCD], [result.energy / J, lost / J])
        close(out.STATEV[1:], result.history)
        history, carried = result.history, {"STATEV": out.STATEV, "SCD": out.SCD}
    assert lost > 0.01


def test_a_failure_leaves_the_history(model, umat):
    state = [1, *model.evaluate(SHEAR, dt=1).history]
    out = umat(-SHEAR, STATEV=state, NSTATV=len(state), DTIME=1, SCD=3)
    assert (out.PNEWDT, out.SCD, *out.STATEV) == (0.25, 3, 0, *state[1:])
    assert np.linalg.eigvalsh(out.DDSDDE).min() > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("STATEV=[0] * 18, NSTATV=18", "*DEPVAR of 19"),
        ("[0, 0, 0, 0, 3], STATEV=[0] * 24, NSTATV=24", "*DEPVAR of 25"),
        ("STATEV=[0, 1, 0, 0, 0, 0, 1] + [0] * 12, NSTATV=19", "STATEV(2:19) hold a history that no"),
        ("STATEV=[0] * 19, NSTATV=19, DTIME=-1", "DTIME"),
    ],
)
def test_a_wrong_step_ends_the_run_with_a_message(umat, arguments, message):
    code = f"import sys, numpy; from tests.support.umat import Umat; Umat(sys.argv[1])(numpy.eye(3), {arguments})"
    done = subprocess.run([sys.executable, "-c", code, umat.library], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1 and message in done.stdout


def test_a_block_creeps_in_fedoo_as_in_felupe_quadratically_and_after_a_cut(model, umat):
    mesh = felupe.Cube(n=3)
    problem, residuals = creeping_block.in_fedoo(umat, mesh, [*FIELD, 0], 1 + SIZE, spoiled=2.2)
    lengths = dict(list(residuals))  # The last attempt from each start is the one that converged.
    assert len(residuals) == len(lengths) + 1 and lengths[2.0] == 0.125
    times = np.array([start + length for start, length in lengths.items()])
    solid, moved = creeping_block.in_felupe(model, mesh, times)
    close(problem.get_disp().T, moved[-1], 1e-9)
    close(np.sort(problem.assembly.sv["Statev"][1:]), np.sort(solid.results.statevars[:-1].reshape(SIZE, -1)), 1e-9)
    slide = moved[:, -1, 0]
    assert slide[-1] > 0.5 and slide[-1] > 1.5 * slide[times == creeping_block.RISE]
    assert all(is_quadratic(residuals[attempt]) for attempt in lengths.items())
