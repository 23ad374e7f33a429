import sys

import felupe
import matplotlib
import numpy as np
import pytest
from scipy.optimize import root
from scipy.spatial.transform import Rotation

import dielastic
from tests.support.networks import central_differences, states
from tests.support.processes import succeed

MODEL = dielastic.load("laminate")


@pytest.mark.parametrize("field", [{}, {"d0": [0, 0, 1.0]}, {"e0": [0, 0, 0.05]}])
@pytest.mark.parametrize("remote", [False, True])
def test_a_felupe_solve_gives_the_models_uniaxial_response(server, remote, field):
    region = felupe.RegionHexahedron(felupe.Cube(n=3))
    displacement = felupe.FieldContainer([felupe.Field(region, dim=3)])
    boundaries = felupe.dof.uniaxial(displacement, clamped=False, return_loadcase=False)
    with dielastic.connect(server.url, "laminate") as served:
        material = dielastic.FelupeMaterial(served if remote else MODEL, **field)
        solid = felupe.SolidBody(material, displacement)
        step = felupe.Step([solid], {boundaries["move"]: np.linspace(0, 0.4, 5)}, boundaries)
        curve = felupe.CharacteristicCurve([step], boundaries["move"])
        curve.evaluate(tol=1e-10, verbose=0)

    def stress(sides):
        method = MODEL.evaluate_at_field if "e0" in field else MODEL.evaluate
        return method(np.diag([1.4, *sides]), **field).P.diagonal()

    sides = root(lambda sides: stress(sides)[1:], [0.85, 0.85], tol=1e-12).x
    assert curve.y[-1][0] == pytest.approx(stress(sides)[0], rel=1e-8)
    assert material.in_range.all()


def test_the_index_order_with_a_field_at_each_point():
    F, d0 = states(6)
    material = dielastic.FelupeMaterial(MODEL, d0=d0.T.reshape(3, 2, 3))

    def batch_last(flat):
        return [flat.T.reshape(3, 3, 2, 3), None]

    np.testing.assert_array_equal(
        material.gradient(batch_last(F.reshape(6, 9)))[0][..., 1, 0], MODEL.evaluate(F, d0).P[3]
    )
    slopes = central_differences(lambda flat: material.gradient(batch_last(flat))[0], F.reshape(6, 9), 1e-6)
    expected = np.moveaxis(slopes, -1, 2).reshape(3, 3, 3, 3, 2, 3)
    np.testing.assert_allclose(material.hessian(batch_last(F.reshape(6, 9)))[0], expected, rtol=1e-6, atol=1e-6)


def cube(n=2):
    displacement = felupe.FieldContainer([felupe.Field(felupe.RegionHexahedron(felupe.Cube(n=n)), dim=3)])
    return displacement, felupe.dof.uniaxial(displacement, move=0.0, clamped=False, return_loadcase=False)


def solve(solid, ramp, boundaries, *plugins):
    felupe.Job([felupe.Step([solid], ramp, boundaries)], plugins=list(plugins)).evaluate(tol=1e-10, verbose=0)
    return solid.results.kinematics[0][..., 0, 0]


def uniaxial(stretch, e0=(0, 0, 0), bulk=0):
    """The stretches and P11, with the energy bulk/2 (J − 1)² added."""

    def stress(sides):
        stretches = np.array([stretch, *np.exp(sides)])
        J = stretches.prod()
        return MODEL.evaluate_at_field(np.diag(stretches), e0).P.diagonal() + bulk * (J - 1) * J / stretches

    sides = root(lambda sides: stress(sides)[1:], [-np.log(stretch) / 2] * 2, tol=1e-13).x
    return [stretch, *np.exp(sides)], stress(sides)[0]


@pytest.mark.parametrize("remote", [False, True])
def test_a_step_that_inverts_an_element_is_cut_back(server, remote):
    displacement, boundaries = cube()
    cutback = felupe.CutbackPlugin()
    with dielastic.connect(server.url, "laminate") as served:
        solid = felupe.SolidBody(dielastic.FelupeMaterial(served if remote else MODEL), displacement)
        F = solve(solid, {boundaries["move"]: [0, 2.0]}, boundaries, cutback)
    assert cutback.cutbacks[-1] > 0
    np.testing.assert_allclose(F.diagonal(), uniaxial(3.0)[0], rtol=1e-7)


def test_the_errors_that_call_for_a_smaller_step_keep_their_other_bases():
    for error in (dielastic.InadmissibleState, dielastic.NotConverged):
        assert issubclass(error, ArithmeticError) and issubclass(error, dielastic.DielasticError)
    assert issubclass(dielastic.InadmissibleState, ValueError)
    assert not issubclass(dielastic.InvalidRequest, ArithmeticError)


def test_a_field_with_no_solution_is_cut_back_and_taken_back():
    class Saturating:
        def evaluate_at_field(self, F, e0, tangent):
            if e0.max() > 0.05:
                raise dielastic.NotConverged("No d0 gives this e0.")
            return MODEL.evaluate_at_field(F, e0, tangent)

    displacement, boundaries = cube()
    material = dielastic.FelupeMaterial(Saturating(), e0=[0, 0, 0])
    solid, cutback = felupe.SolidBody(material, displacement), felupe.CutbackPlugin(max_cutbacks=2)
    with pytest.raises(felupe.NewtonConvergenceError, match="Cutback failed"):
        solve(solid, {material: [[0, 0, 0], [0, 0, 0.08]]}, boundaries, cutback)
    np.testing.assert_allclose(material.e0, [0, 0, 0.04])
    np.testing.assert_allclose(solid.results.kinematics[0][..., 0, 0].diagonal(), uniaxial(1, material.e0)[0])


@pytest.mark.parametrize("name", ["d0", "e0"])
def test_a_step_ramps_the_field(name):
    displacement, boundaries = cube()
    e0 = [0, 0, 0.05]
    stretches = uniaxial(1, e0)[0]
    last = e0 if name == "e0" else MODEL.evaluate_at_field(np.diag(stretches), e0).d0
    material = dielastic.FelupeMaterial(MODEL, **{name: [0, 0, 0]})
    F = solve(felupe.SolidBody(material, displacement), {material: np.linspace([0, 0, 0], last, 4)}, boundaries)
    np.testing.assert_allclose(F.diagonal(), stretches, rtol=1e-8)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda material: material & felupe.Volumetric(bulk=50),
        lambda material: felupe.Volumetric(bulk=50) & material,
        lambda material: (material & felupe.Volumetric(bulk=20) & felupe.Volumetric(bulk=30)).copy(),
    ],
)
def test_a_sum_with_one_of_felupes_materials(wrap):
    displacement, boundaries = cube()
    solid = felupe.SolidBody(wrap(dielastic.FelupeMaterial(MODEL, e0=[0, 0, 0.03])), displacement)
    F = solve(solid, {boundaries["move"]: [0.1, 0.2]}, boundaries)
    np.testing.assert_allclose(F.diagonal(), uniaxial(1.2, [0, 0, 0.03], bulk=50)[0], rtol=1e-8)


def test_felupes_mixed_and_softening_wrappers():
    material, (displacement, boundaries) = dielastic.FelupeMaterial(MODEL), cube()
    mixed = felupe.FieldsMixed(displacement.region, n=3)
    for solid, bulk in [
        (felupe.SolidBodyNearlyIncompressible(material, displacement, bulk=50), 50),
        (felupe.SolidBody(felupe.ThreeFieldVariation(material), mixed), 0),
        (felupe.SolidBody(felupe.OgdenRoxburgh(material, r=3, m=1, beta=0), cube()[0]), 0),
    ]:
        boundaries = felupe.dof.uniaxial(solid.field, clamped=False, return_loadcase=False)
        F = solve(solid, {boundaries["move"]: [0.1, 0.2]}, boundaries)
        np.testing.assert_allclose(F.diagonal(), uniaxial(1.2, bulk=bulk)[0], rtol=1e-7)


def test_a_mesh_that_felupe_would_evaluate_in_chunks(caplog):
    F, d0 = np.tile(np.eye(3)[..., None, None], (8, 1500)), np.zeros((3, 8, 1500))
    d0[2, :, 0] = 100
    x, material = [F, np.zeros((0, 8, 1500))], dielastic.FelupeMaterial(MODEL, d0=d0)
    P = (material & felupe.Volumetric(bulk=5)).gradient(x)[0]
    np.testing.assert_allclose(P[..., 0, 0], MODEL.evaluate(np.eye(3), [0, 0, 100]).P)
    assert np.flatnonzero(~material.in_range.all(axis=0)).tolist() == [0] and not caplog.text
    chunked = felupe.Volumetric(bulk=5) & material
    with pytest.raises(dielastic.InvalidRequest, match="chunksize = None"):
        chunked.gradient(x)
    material.d0 = None
    chunked.gradient(x)
    assert material.in_range.size < 8 * 1500 and "only the last chunk" in caplog.text


def test_the_plot_frees_each_side_of_an_anisotropic_material(tmp_path, caplog):
    matplotlib.use("Agg")
    material = dielastic.FelupeMaterial(MODEL, e0=[0, 0, 0.03])
    for plotted, bulk in [(material, 0), (material & felupe.Volumetric(bulk=50), 50)]:
        stretches, forces = plotted.screenshot(tmp_path / "curves.png").lines[0].get_data()
        expected = [uniaxial(stretch, material.e0, bulk)[1] for stretch in stretches]
        np.testing.assert_allclose(forces, expected, rtol=1e-7, atol=1e-8)
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert "outside the model's range" in caplog.text and "NaN" not in caplog.text


@pytest.mark.parametrize("incompressible", [False, True])
def test_the_curves_are_felupes_own_where_the_sides_are_alike(incompressible):
    material, stretches = dielastic.FelupeMaterial(dielastic.load("cubic")), np.linspace(0.9, 1.2, 4)
    cases = {"ux": stretches, "ps": stretches, "bx": stretches}
    theirs = felupe.ConstitutiveMaterial.view(material, incompressible, **cases).evaluate()
    for ours, expected in zip(material.view(incompressible, **cases).evaluate(), theirs, strict=True):
        np.testing.assert_allclose([*ours[0], ours[1]], [*expected[0], expected[1]], atol=1e-6)
        assert ours[2] == expected[2]


def test_a_copy_has_its_own_field_and_stability_is_judged():
    material = dielastic.FelupeMaterial(MODEL, d0=np.zeros(3))
    twin = material.copy()
    twin.d0[2] = 1
    assert twin.model is MODEL and not material.d0.any()
    assert material.is_stable([np.diag([1.02, 1, 0.99])[..., None, None], None]).tolist() == [[True]]


def test_each_mistake_is_named():
    flat = felupe.FieldContainer([felupe.Field(felupe.RegionQuad(felupe.Rectangle(n=2)), dim=2)])
    material, x = dielastic.FelupeMaterial(MODEL), [np.eye(3)[..., None, None], None]
    for mistake, message in [
        (lambda: felupe.SolidBody(material, flat).assemble.vector(), "2 × 2.*FieldPlaneStrain"),
        (lambda: material.gradient([np.ones((5, 3, 3)), None]), "batch last"),
        (lambda: material.update([0, 0, 1]), "say which"),
        (lambda: material.optimize(ux=[[1], [0]]), "dielastic train"),
        (lambda: material.plot(ux=[0, 1]), "greater than 0"),
        (lambda: dielastic.FelupeMaterial(MODEL, e0=0.1).gradient(x), "field needs shape"),
        (lambda: dielastic.FelupeMaterial(MODEL, e0=[0.1]).gradient(x), "field needs shape"),
    ]:
        with pytest.raises(dielastic.InvalidRequest, match=message):
            mistake()


def test_a_material_does_not_import_felupe():
    script = "import sys, numpy, dielastic as d; d.FelupeMaterial(d.load('ti')).gradient([numpy.eye(3)])"
    assert succeed("-c", f"{script}; print('felupe' in sys.modules)", command=[sys.executable]).stdout == "False\n"


@pytest.mark.parametrize("each", [False, True])
def test_an_orientation_turns_the_material(each):
    F, turns = states(6)[0], Rotation.random(6, 0).as_matrix()
    R = turns if each else turns[[0] * 6]

    def batch_last(values):
        return np.moveaxis(values, 0, -1).reshape(*values.shape[1:], 2, 3)

    material = dielastic.FelupeMaterial(MODEL, orientation=batch_last(R) if each else R[0])
    own, x = MODEL.evaluate(F @ R, tangent=True), [batch_last(F), None]
    np.testing.assert_allclose(material.gradient(x)[0], batch_last(own.P @ R.swapaxes(1, 2)), atol=1e-10)
    expected = np.einsum("niMkN,nJM,nLN->niJkL", own.dP_dF, R, R)
    np.testing.assert_allclose(material.hessian(x)[0], batch_last(expected), atol=1e-9)
    material.orientation = turns
    with pytest.raises(dielastic.InvalidRequest, match=r"orientation needs shape \(3, 3\) or \(3, 3, 2, 3\)"):
        material.gradient(x)


def test_a_plot_follows_the_orientation(caplog):
    across = np.roll(np.eye(3), 1, axis=0)  # The model's third axis lies along the pull.
    sides = root(lambda sides: MODEL.evaluate(np.diag([*sides, 1.1])).P.diagonal()[:2], [0.95, 0.95], tol=1e-12).x
    expected = MODEL.evaluate(np.diag([*sides, 1.1])).P[2, 2]
    varying = np.stack([across, np.eye(3)], axis=-1)[:, :, None]
    for orientation in (across, np.tile(across[..., None, None], (8, 2)), varying):
        material = dielastic.FelupeMaterial(MODEL, orientation=orientation)
        assert material.view(ux=[1.1]).uniaxial()[1] == pytest.approx([expected], rel=1e-7)
        assert (material & material).view(ux=[1.1]).uniaxial()[1] == pytest.approx([2 * expected], rel=1e-7)
        assert ("first cell" in caplog.text) == (orientation is varying) and material.orientation is orientation
