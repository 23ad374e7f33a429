import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dielastic
from dielastic.tensors import stack, unstack
from dielastic_training.cells.cube import sphere_mesh
from dielastic_training.cells.elements import Elements
from dielastic_training.materials import make_material
from tests.support import published
from tests.support.networks import TILTED, assert_close, autograd, central_differences, states

ABOUT_TILTED = Rotation.from_rotvec(0.7 * TILTED).as_matrix()
CASES = {
    "ti": ({"direction": TILTED.tolist(), "a1": 1.5, "a2": 3, "mu2": 0.2}, ABOUT_TILTED),
    "laminate": ({"normal": TILTED.tolist(), "c_a": 0.3, "mu2": 0.05}, ABOUT_TILTED),
    "cubic": ({"mesh": 4}, np.array([[0.0, 0, -1], [1, 0, 0], [0, -1, 0]])),
}
F, D0 = states(2, strain=0.25, field=0.7)


def response(material, F, d0):
    result = material.respond(F, d0)
    return np.column_stack([result.energy, stack(result.P, result.e0)])


@pytest.fixture(scope="module", params=CASES)
def case(request):
    parameters, symmetry = CASES[request.param]
    return make_material(request.param, parameters), symmetry


def test_at_rest(case):
    assert np.abs(response(case[0], np.stack([F[0], np.eye(3)]), np.stack([D0[0], np.zeros(3)]))[1]).max() < 1e-10


def test_objective_and_symmetric(case):
    (material, Q), R = case, Rotation.from_rotvec([2, 1, -2]).as_matrix()
    base = material.respond(F, D0)
    assert_close(response(material, R @ F, D0), np.column_stack([base.energy, stack(R @ base.P, base.e0)]), 1e-9)
    # The cell's quadrature rule is symmetric, like its mesh.
    expected = np.column_stack([base.energy, stack(base.P @ Q.T, base.e0 @ Q.T)])
    assert_close(response(material, F @ Q.T, D0 @ Q.T), expected, 1e-9)


def test_the_response_is_the_derivative_of_the_energy(case):
    slopes = central_differences(lambda u: case[0].respond(*unstack(u)).energy, stack(F[:1], D0[:1]))
    assert_close(response(case[0], F[:1], D0[:1])[:, 1:], slopes, 1e-7)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("laminate", {"f_m": 1, "f_e": 1}), ("laminate", {"c_a": 1}), ("cubic", {"f_m": 1, "f_e": 1, "mesh": 4})],
)
def test_without_contrast_a_composite_is_its_single_phase(name, parameters):
    material = make_material(name, {"mu1": 1, "mu2": 0.5, "lambda": 10, "eps": 2} | parameters)
    layer = {"weight": [[0.5, 0.25, 2, 5, 0.25]], "bias": [-2.25]}
    phase = autograd({"invariants": ["I1", "I2", "-log(J)", "(J-1)^2", "I5/J"], "layers": [layer]}, F, D0)
    assert_close(response(material, F, D0), np.column_stack([phase["energy"], stack(phase["P"], phase["e0"])]), 1e-9)


def test_the_laminates_tangent():
    laminate = make_material("laminate", CASES["laminate"][0])
    slopes = central_differences(lambda u: response(laminate, *unstack(u))[:, 1:], stack(F, D0))
    assert_close(laminate.respond_with_tangent(F, D0)[1], slopes, 1e-7)


@pytest.mark.parametrize("contrast", [1e-4, 1e4])
def test_the_laminate_at_a_high_contrast_and_in_other_units(contrast):
    F, d0 = states(200, strain=0.6)
    plain = make_material("laminate", {"f_m": contrast, "f_e": 50}).respond(F, d0)
    si = make_material("laminate", {"f_m": contrast, "f_e": 50, "mu1": 1e5, "lambda": 5e6, "eps": 1e-11})
    result = si.respond(F, d0 * 1e-3)
    assert_close(result.P, 1e6 * plain.P, 1e-8)
    assert_close(result.e0, 1e9 * plain.e0, 1e-8)


@pytest.mark.parametrize("radius", [0.02, 0.25, 0.48])
@pytest.mark.parametrize("cells", [4, 6, 8])
def test_the_mesh_follows_the_sphere_and_is_not_tangled(cells, radius):
    elements = Elements(mesh := sphere_mesh(cells, radius))
    volumes, inside = elements.volumes, mesh.phases == 1
    assert (elements.weights > 0).all()
    assert volumes.sum() == pytest.approx(1, rel=1e-12)
    assert volumes[inside].sum() == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.02 if cells == 4 else 0.002)


def test_a_dilute_sphere_has_maxwells_permittivity():
    fraction = 4 / 3 * np.pi * 0.2**3
    e0 = make_material("cubic", {"radius": 0.2}).respond(np.eye(3)[None], np.array([[0, 0, 1e-4]])).e0
    assert 1e-4 / e0[0, 2] / 2 - 1 == pytest.approx(3 * fraction * 4 / (7 - 4 * fraction), rel=0.04)


@published.needed
@pytest.mark.parametrize(("name", "path", "tolerance"), [("ti", "ti", 0.03), ("laminate", "laminate-mixed", 2e-3)])
def test_published_paths(name, path, tolerance):
    F, d0, expected = published.path(path)
    assert np.abs(response(make_material(name, {}), F, d0)[:, 1:] - expected).max() < tolerance


@published.needed
def test_published_states_of_the_cubic_cell_on_its_default_mesh():
    both = zip(published.path("cubic-mechanical"), published.path("cubic-compressed-field"), strict=True)
    F, d0, expected = (np.concatenate([first[[48, 0]], second[[99]]]) for first, second in both)
    errors = response(make_material("cubic", {}), F, d0)[:, 1:] - expected
    assert (np.linalg.norm(errors, axis=1) < 0.02 * np.linalg.norm(expected, axis=1)).all()


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("ti", "mu", 1),
        ("ti", "mu1", -1),
        ("ti", "eps1", "nan"),
        ("ti", "direction", "0,0,0"),
        ("laminate", "c_a", 1.2),
        ("laminate", "f_m", 0),
        ("cubic", "radius", 0.5),
        ("cubic", "mesh", 5),
    ],
)
def test_a_bad_parameter_is_refused_with_the_valid_ones(name, key, value):
    with pytest.raises(dielastic.InvalidRequest, match=rf"{key}.*mu1 \(.*lambda \("):
        make_material(name, {key: value})
