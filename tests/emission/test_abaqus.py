import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import felupe
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dielastic
from dielastic.emission.targets import emit
from tests.support.abaqus import built
from tests.support.dielectrics import UNITS, rubber
from tests.support.emitted import compile_quietly
from tests.support.networks import TILTED, TILTED_AXES, TRANSVERSE, central_differences, model_of, network, states
from tests.support.processes import ROOT
from tests.support.tools import tool
from tests.support.twisted_block import STEPS, in_fedoo, in_felupe, is_quadratic
from tests.support.umat import COMPONENTS

FIELD = np.array([0.02, -0.03, 0.05])
SHEARED = np.array([[1.1, 0.3, -0.1], [0.05, 0.9, 0.2], [0.1, -0.15, 1.0]])


@pytest.fixture(scope="module")
def models():
    """No plane of `tilted`'s symmetry is one of the coordinates', so all its components are coupled."""
    volumetric = {"kind": "compressible", "alpha": 1.0}
    tilted = network(TRANSVERSE, (3,), direction=TILTED.tolist(), volumetric=volumetric)
    return {
        "laminate": dielastic.load("laminate", engine="onnxruntime"),
        "tilted": model_of(tilted | {"linear": {"I1": 0.2, "J1_ti": 0.3, "-log(J)": 1.0}}, "onnxruntime"),
        "rubber": rubber("SI"),
        "mechanical": model_of(network(["I1", "J"], (2,), linear={"I1": 0.5, "-log(J)": 1.0}), "onnxruntime"),
    }


@pytest.fixture(scope="module")
def umats(models, tmp_path_factory):
    return {name: built(model, tmp_path_factory.mktemp(name)) for name, model in models.items()}


def restricted(F, ntens):
    """As such an element passes it. F33 is the hoop stretch for NTENS = 4, and means nothing for 3."""
    F = np.array(F, float)
    if ntens < 6:
        F[2, :2] = F[:2, 2] = 0
    if ntens == 3:
        F[2, 2] = np.nan
    return F


def expected(model, F, e0, ntens, orientation=None):
    """The Cauchy stress as a tensor, J, and the engine's result. In plane stress e0 is across the thickness."""
    if ntens == 3:
        F = F[:2, :2]
        result = model.evaluate_membrane(F, e0[2], orientation=orientation)
    else:
        result = model.evaluate_at_field(F, e0, orientation=orientation)
    J = np.linalg.det(F) * (result.thickness_stretch if ntens == 3 else 1)
    return result.P @ F.T / J, J, result


def strained(F, strain, ntens):
    D, size = np.zeros((3, 3)), 2 if ntens == 3 else 3
    D[COMPONENTS[ntens]] = strain
    F = F.copy()
    F[:size, :size] += (D + D.T)[:size, :size] / 2 @ F[:size, :size]
    return F


def close(actual, wanted, tolerance=1e-11):
    np.testing.assert_allclose(actual, wanted, rtol=0, atol=tolerance * np.abs(wanted).max(), equal_nan=False)


@pytest.mark.parametrize("ntens", [6, 4, 3])
@pytest.mark.parametrize("name", ["laminate", "tilted", "mechanical"])
def test_each_kind_of_element_matches_the_engine_and_finite_differences(models, umats, name, ntens):
    model, umat, at = models[name], umats[name], COMPONENTS[ntens]
    e0 = FIELD * ([0, 0, 1] if ntens == 3 else 1) * (name != "mechanical")
    F = restricted(Rotation.from_rotvec([0, 0, 0.9]).as_matrix() @ SHEARED, ntens)
    out, (stress, J, result) = umat(F, [*e0, 0], ntens, TEMP=0.25, DTEMP=0.75), expected(model, F, e0, ntens)
    close(out.STRESS, stress[at])
    close(out.SSE, result.energy / J)
    assert (out.STATEV[0], out.PNEWDT, out.RPL, out.DRPLDT, *out.DRPLDE) == (result.in_range, 1e36, *[0] * (2 + ntens))

    def kirchhoff(strain):
        stress, J, _ = expected(model, strained(F, strain, ntens), e0, ntens)
        return J * stress[at]

    close(out.DDSDDE, central_differences(kirchhoff, np.zeros(ntens), 1e-6) / J, 1e-8)


@pytest.mark.parametrize("ntens", [6, 4, 3])
@pytest.mark.parametrize("local", [0, 1])
def test_ddsddt_is_the_slope_by_the_temperature(umats, ntens, local):
    def call(temperature):
        return umats["tilted"](restricted(SHEARED, ntens), [*FIELD, 0, local], ntens, TEMP=temperature)

    close(call(3.0).DDSDDT, central_differences(lambda t: call(t[0]).STRESS, np.array([3.0]), 1e-4)[:, 0], 1e-7)


def test_plane_stress_with_a_field_in_the_plane_is_the_solid_with_free_faces(models, umats):
    F = restricted(SHEARED, 4)
    for _ in range(12):
        solid = models["tilted"].evaluate_at_field(F, 4 * FIELD, tangent=True)
        F[:, 2] -= np.linalg.solve(solid.dP_dF[:, 2, :, 2], solid.P[:, 2])
    close(umats["tilted"](restricted(F, 3), [*FIELD, 0], 3, TEMP=4).STRESS, solid.cauchy_stress[COMPONENTS[3]])


def test_the_constants_pick_the_driving_variable(models, umats):
    drivers = {"TEMP": np.nan, "PREDEF": [9, 0.5, 9], "DPRED": [9, 1.5, 9]}
    for props, e0 in [([], 0 * FIELD), ([0, 0, 0, 0], 0 * FIELD), ([*FIELD, 2], 2 * FIELD)]:
        out = umats["tilted"](SHEARED, props, **drivers)
        close(out.STRESS, expected(models["tilted"], SHEARED, e0, 6)[0][COMPONENTS[6]])
        assert not out.DDSDDT.any()


def test_the_first_state_variable_says_whether_the_state_is_in_range(umats):
    umat, far = umats["laminate"], np.diag([9, 1 / 3, 1 / 3])
    assert umat(np.eye(3), STATEV=[5, 5], NSTATV=2).STATEV.tolist() == [1, 5]
    assert (umat(far).STATEV[0], umat(far).PNEWDT) == (0, 1e36)
    assert umat(far, STATEV=[5], NSTATV=0).STATEV[0] == 5


@pytest.mark.parametrize("ntens", [6, 4, 3])
def test_an_orientation_turns_with_the_material(models, umats, ntens):
    model, umat, at, size = models["tilted"], umats["tilted"], COMPONENTS[ntens], 2 if ntens == 3 else 3
    about_3 = [Rotation.from_rotvec([0, 0, angle]).as_matrix() for angle in (0.6, 2.8)]
    axes, R = (TILTED_AXES, Rotation.from_rotvec([2.0, 1.0, -1.5]).as_matrix()) if ntens == 6 else about_3
    root, e0 = restricted(SHEARED, max(ntens, 4)), FIELD * ([0, 0, 1] if ntens == 3 else 1)
    F, frame = R @ root.T @ root, R @ axes
    passed = restricted(frame.T @ F @ frame, ntens)

    def in_frame(F):
        stress, J, _ = expected(model, F, axes @ e0, ntens, axes)
        return (frame[:size, :size].T @ stress @ frame[:size, :size])[at], J

    def kirchhoff(strain):
        return np.multiply(*in_frame(frame @ strained(frame.T @ F, strain, ntens)))

    out, (stress, J) = umat(passed, [*e0, 0, 1], ntens, TEMP=1), in_frame(F)
    close(out.STRESS, stress)
    close(out.DDSDDE, central_differences(kirchhoff, np.zeros(ntens), 1e-6) / J, 1e-8)
    assert np.abs(umat(passed, [*e0, 0, 0], ntens, TEMP=1).STRESS - stress).max() > 0.01 * np.abs(stress).max()


@pytest.mark.parametrize("ntens", [6, 4, 3])
@pytest.mark.parametrize("source", [2, 3])
def test_two_vectors_of_any_length_give_the_axes(models, umats, source, ntens):
    model, umat, at, F = models["tilted"], umats["tilted"], COMPONENTS[ntens], restricted(SHEARED, ntens)
    first, second, _ = TILTED_AXES.T
    vectors, e0 = [*1e200 * first, *1e-200 * (second - 3 * first)], FIELD * ([0, 0, 1] if ntens == 3 else 1)
    props, state = [*e0 @ TILTED_AXES, 0, source], [5, *vectors, 5]

    def call(temperature):
        return umat(F, props + vectors * (source == 2), ntens, TEMP=temperature, STATEV=state, NSTATV=8)

    def kirchhoff(strain):
        stress, J, _ = expected(model, strained(F, strain, ntens), 3 * e0, ntens, TILTED_AXES)
        return J * stress[at]

    out, (stress, J, result) = call(3.0), expected(model, F, 3 * e0, ntens, TILTED_AXES)
    close(out.STRESS, stress[at])
    close(out.SSE, result.energy / J)
    close(out.DDSDDE, central_differences(kirchhoff, np.zeros(ntens), 1e-6) / J, 1e-8)
    close(out.DDSDDT, central_differences(lambda t: call(t[0]).STRESS, np.array([3.0]), 1e-4)[:, 0], 1e-7)
    assert out.STATEV.tolist() == [result.in_range, *state[1:]]


@pytest.mark.parametrize("stretches", [(1, 1, 1), (2, 2, 0.25), (1 + 1e-9, 1, 1), (30, 1, 1 / 30)])
def test_the_stretch_is_found_when_it_is_repeated_or_large(umats, stretches):
    U, half_turn = TILTED_AXES * stretches @ TILTED_AXES.T, np.diag([-1.0, -1, 1])
    close(umats["tilted"](U @ half_turn, [0, 0, 0, 0, 1]).DDSDDE, umats["tilted"](U).DDSDDE)


@pytest.mark.parametrize("ntens", [6, 4, 3])
@pytest.mark.parametrize("local", [0, 1])
@pytest.mark.parametrize(
    ("F11", "temperature"), [(-1, 0), (0, 0), (np.nan, 0), (np.inf, 0), (1e200, 0), (1, np.nan), (1, 1e300)]
)
def test_a_state_that_fails_cuts_the_increment(umats, ntens, local, F11, temperature):
    umat, before = umats["laminate"], np.arange(ntens) + 1.0
    out = umat(np.diag([F11, 1, 1]), [0, 0, 1, 0, local], ntens, TEMP=temperature, STRESS=before, SSE=2)
    assert (out.PNEWDT, out.SSE, out.STATEV[0], *out.STRESS, *out.DDSDDT) == (0.25, 2, 0, *before, *[0] * ntens)
    close(out.DDSDDE, umat(np.eye(3), ntens=ntens).DDSDDE)


def test_a_film_in_si_units_has_the_stress_of_an_ideal_dielectric(umats):
    (mu, eps), stretch, thickness, volts = UNITS["SI"], 1.5, 1e-4, 1000
    out = umats["rubber"](np.diag([stretch, stretch, 0]), [0, 0, 1 / thickness, 0], 3, TEMP=volts)
    stress = mu * (stretch**2 - stretch**-4) - eps * (stretch**2 * volts / thickness) ** 2
    close(out.STRESS, [stress, stress, 0], 1e-3)  # Its bulk modulus is 5000 μ.


def test_a_collapsed_film_cuts_the_increment_and_a_deeper_cut_is_kept(models, umats):
    with pytest.raises(ArithmeticError):
        models["rubber"].evaluate_membrane(np.eye(2), 1e10)
    assert umats["rubber"](np.eye(3), [0, 0, 1e10, 0], 3, TEMP=1).PNEWDT == 0.25
    assert umats["laminate"](-np.eye(3), PNEWDT=0.1).PNEWDT == 0.1


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("tilted", "ntens=1, NDI=1, NSHR=0", "kind of element"),  # A truss.
        ("tilted", "ntens=3, NDI=1, NSHR=2", "kind of element"),  # A cohesive element.
        ("tilted", "ntens=2, NDI=2, NSHR=0", "kind of element"),  # An axisymmetric shell.
        ("tilted", "DSTRAN=[1e-6, 0, 0, 0, 0, 0]", "NLGEOM=YES"),
        ("tilted", "ntens=3, DSTRAN=[0, 0, 1e-6], DFGRD0=0 * I, DFGRD1=0 * I", "NLGEOM=YES"),
        ("tilted", "[0, 0, 1]", "must be 0, 4, 5 or 11"),
        ("tilted", "[0] * 6", "must be 0, 4, 5 or 11"),
        ("tilted", "[0, 0, np.nan, 0]", "must be finite"),
        ("tilted", "[0, 0, 1, 1.5]", "PROPS(4)"),
        ("tilted", "[0, 0, 1, -1]", "PROPS(4)"),
        ("tilted", "[0, 0, 1, 0, 4]", "PROPS(5) must be"),
        ("tilted", "[0, 0, 1, 0, 2]", "CONSTANTS=11"),
        ("tilted", "[0, 0, 1, 0, 1, 1, 0, 0, 0, 1, 0]", "CONSTANTS=5"),
        ("tilted", "[0, 0, 1, 0, 2, 0.866, 0.5, 0, -1.73, -1, 0]", "PROPS(6:11) define no axes"),
        ("tilted", "[0, 0, 1, 0, 2, 1, 0, 0, 0, np.nan, 1]", "PROPS(6:11) define no axes"),
        ("tilted", "[0, 0, 1, 0, 2, np.inf, 0, 0, 0, 1, 0]", "PROPS(6:11) define no axes"),
        ("tilted", "[0, 0, 1, 0, 3], STATEV=[0, 1, 0, 0, 0, 1], NSTATV=6", "*DEPVAR of 7"),
        ("tilted", "[0, 0, 1, 0, 3], STATEV=[0] * 7, NSTATV=7", "STATEV(2:7) define no axes"),
        ("mechanical", "[0, 0, 1, 0]", "no electric response"),
    ],
)
def test_what_it_cannot_support_ends_the_run_with_a_message(umats, name, arguments, message):
    code = "import sys, numpy as np; from tests.support.umat import Umat; I = np.eye(3); "
    command = [sys.executable, "-c", f"{code}Umat(sys.argv[1])(I, {arguments})", umats[name].library]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stdout.startswith(" ***ERROR: dielastic UMAT, material FILM, element 7: ")
    assert message in done.stdout
    assert done.stdout in done.stderr


def test_threads_share_nothing(umats):
    def stiffness(F):
        return umats["laminate"](F, [*FIELD, 0, 1], TEMP=1).DDSDDE

    F, _ = states(300, strain=0.2)
    with ThreadPoolExecutor(4) as threads:
        np.testing.assert_array_equal(list(threads.map(stiffness, F)), list(map(stiffness, F)))
    symbols = subprocess.check_output([tool("nm"), umats["laminate"].library.with_suffix(".o")], text=True)
    assert [line for line in symbols.splitlines() if line.split()[-2] in "bBC"] == []


PROGRAM = """
program both
  use, intrinsic :: ieee_exceptions
  use laminate, only: evaluate
  implicit none
  double precision :: F(3,3), P(3,3), e0(3), energy, stress(6), C(6,6), v(6,3), s(4), z(9), cut
  character(80) :: name = 'FILM'
  integer :: status, k
  logical :: halting
  F = reshape([1d0, 0d0, 0d0, 0d0, 1d0, 0d0, 0d0, 0d0, 1d0], [3, 3])
  z = 0
  call evaluate(F, z(1:3), energy, P, e0, status)
  call ieee_set_flag(ieee_all, .false.)
  call ieee_set_halting_mode(ieee_usual, .true.)
  do k = 1, -1, -1
    F(1,1) = k
    cut = 1
    call umat(stress, v(:,1), C, s(1), z(1), z(1), s(2), v(:,2), v(:,3), s(3), z, z, z, 1d0, 1d0, 0d0, z, z, name, &
      3, 3, 6, 0, [0d0, 0d0, 0.01d0, 0d0], 4, z, z, cut, 1d0, F, F, 1, 1, 1, 1, [1, 1, 1, 0], 1)
    call ieee_get_halting_mode(ieee_invalid, halting)
    print '(i0, f5.2, l2)', status, cut, halting
  end do
end program
"""


def test_it_runs_beside_a_module_of_the_same_name_in_a_program_that_traps_exceptions(models, umats, tmp_path):
    (tmp_path / "both.f90").write_text(emit(models["mechanical"], "fortran", "laminate") + PROGRAM)
    compile_quietly("gfortran", "both.f90", umats["laminate"].library.with_suffix(".o"), "-o", "both", cwd=tmp_path)
    output = subprocess.check_output([tmp_path / "both"], text=True)
    assert output.splitlines() == ["0 1.00 T", "0 0.25 T", "0 0.25 T"]


def test_the_file_is_in_fixed_form(umats):
    lines = umats["laminate"].library.with_suffix(".f").read_text().splitlines()
    assert max(map(len, lines)) <= 72
    assert all(line.startswith(("!", " " * 5)) for line in lines if line)


def test_the_head_says_what_the_umat_cannot_mend(umats):
    head = " ".join(umats["laminate"].library.with_suffix(".f").read_text().split("\n\n")[0].replace("!", "").split())
    for words in ("only approximate", "keeps the volume", "current volume", "STATEV(2:7)", "CONSTANTS=0", "CalculiX"):
        assert words in head


@pytest.mark.parametrize("name", ["laminate", "tilted"])
def test_fedoo_solves_a_sheared_and_twisted_block_as_felupe_does_and_quadratically(models, umats, name):
    mesh = felupe.Cube(n=(3, 3, 4))
    displacements, forces, residuals = in_fedoo(umats[name], mesh, [*FIELD, 0])
    wanted = in_felupe(dielastic.FelupeMaterial(models[name], e0=FIELD), mesh)
    close(displacements, wanted[0], 1e-9)
    close(forces, wanted[1], 1e-9)
    assert len(residuals) == STEPS
    assert all(is_quadratic(each) for each in residuals)


def test_a_tangent_that_is_slightly_wrong_would_not_pass_as_quadratic(umats):
    def spoiled(*arguments, **keys):
        out = umats["laminate"](*arguments, **keys)
        out.DDSDDE *= 1.002
        return out

    assert not any(map(is_quadratic, in_fedoo(spoiled, felupe.Cube(n=(2, 2, 3)), [*FIELD, 0])[2]))
