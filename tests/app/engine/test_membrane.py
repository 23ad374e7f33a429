import numpy as np
import pytest
from scipy.optimize import root

import dielastic
from tests.support.networks import TILTED_AXES, assert_close, central_differences, model_of, states

MU, EPS = 5e4, 4e-11


def film(bulk, **linear):
    """Neo-Hookean, in SI units."""
    layers = [{"weight": [[MU / 2, MU]], "bias": [-1.5 * MU]}]
    volumetric = {"kind": "nearly_incompressible", "alpha": bulk * MU / 2}
    return {"invariants": ["I1", "-log(J)"], "layers": layers, "linear": linear, "volumetric": volumetric}


def flat_states(count, strain=0.3, seed=0):
    random = np.random.default_rng(seed)
    left, right = (
        np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]).T for a in random.uniform(0, 7, (2, count))
    )
    return left * np.exp(random.uniform(-strain / 2, strain, (count, 1, 2))) @ right, random.uniform(-1, 1, count)


@pytest.mark.parametrize("engine", ["compiled", "onnxruntime"])
def test_a_stiff_film_follows_the_incompressible_closed_form(engine):
    model, (F, e0) = model_of(film(1e5, **{"I5/J": 0.5 / EPS}), engine), flat_states(200, strain=1.8)
    e0 *= 0.3 * (MU / EPS) ** 0.5 / np.maximum(area := np.linalg.det(F), 1)
    result = model.evaluate_membrane(F, e0)
    pressure = (MU / area**2 + EPS * (e0 * area) ** 2)[:, None, None]
    assert_close(result.P, MU * F - pressure * np.linalg.inv(F).swapaxes(1, 2), 1e-3)
    assert_close(result.d0, EPS * e0 * area**2, 1e-3)
    assert_close(result.thickness_stretch, 1 / area, 1e-3)
    assert model.engine == engine


@pytest.mark.parametrize(("name", "R"), [("ti", None), ("cubic", TILTED_AXES), ("laminate", TILTED_AXES)])
def test_it_is_the_solid_with_free_faces_and_its_tangent_is_exact(name, R):
    model, (F, e0) = dielastic.load(name), flat_states(9)
    result = model.evaluate_membrane(F, 0.1 * e0, tangent=True, orientation=R)

    def solid(at, column):
        whole = np.column_stack([np.vstack([F[at], [0, 0]]), column])
        return model.evaluate_at_field(whole, [0, 0, 0.1 * e0[at]], orientation=R)

    for at in range(len(F)):
        column = root(lambda column, at=at: solid(at, column).P[:, 2], [0, 0, 1 / np.linalg.det(F[at])], tol=1e-14).x
        expected = solid(at, column)
        actual = [result.energy[at], *result.P[at].flat, result.d0[at], result.thickness_stretch[at]]
        assert_close([actual], [[expected.energy, *expected.P[:2, :2].flat, expected.d0[2], column[2]]], 1e-10)
        assert_close(result.cauchy_stress[None, at], expected.cauchy_stress[None, :2, :2], 1e-9)
        assert result.in_range[at] == expected.in_range

    def gradient(u):
        each = model.evaluate_membrane(u[:, :4].reshape(-1, 2, 2), u[:, 4], orientation=R)
        return np.column_stack([each.P.reshape(-1, 4), -each.d0])

    assert_close(result.tangent, central_differences(gradient, np.column_stack([F.reshape(-1, 4), 0.1 * e0])), 1e-7)
    assert model.engine == "compiled" and result.dP_dF.shape == (9, 2, 2, 2, 2) and (result.dd0_de0 > 0).all()


@pytest.mark.parametrize("name", ["laminate", "cubic"])
def test_it_converges_far_from_rest_with_bits_that_do_not_depend_on_the_batch(name):
    model, (F, e0), turns = dielastic.load(name), flat_states(3000, strain=1.2), states(3000, strain=0)[0]
    e0 *= 0.05 / np.maximum(np.linalg.det(F), 1)
    whole = model.evaluate_membrane(F, e0, orientation=turns)
    np.testing.assert_array_equal(model.evaluate_membrane(F[5], e0[5], orientation=turns[5]).P, whole.P[5])


@pytest.mark.parametrize("engine", ["auto", "onnxruntime"])
def test_what_has_no_answer_is_refused(engine):
    soft, F = model_of(film(1, **{"I5/J": 0.5 / EPS}), engine), np.array([np.eye(2), np.eye(2), np.diag([1, -1])])
    with pytest.raises(dielastic.InadmissibleState, match="det F ≤ 0") as caught:
        soft.evaluate_membrane(F)
    assert caught.value.points == [2]
    with pytest.raises(dielastic.NotConverged, match="crushes") as caught:
        soft.evaluate_membrane(F[:2], np.array([0.3, 3]) * (MU / EPS) ** 0.5)
    assert caught.value.points == [1]
    mechanical = model_of(film(100), engine)
    assert mechanical.evaluate_membrane(1.1 * F[0]).thickness_stretch == pytest.approx(1 / 1.21, rel=0.01)
    with pytest.raises(dielastic.NotConverged, match="no electric response"):
        mechanical.evaluate_membrane(F[:2], 1.0)
    with pytest.raises(dielastic.InvalidRequest, match=r"F needs shape \(…, 2, 2\)"):
        soft.evaluate_membrane(np.eye(3))
