"""The form given the field."""

import numpy as np
import pytest

import dielastic
from dielastic.checks.sampling import directions, sample_states
from tests.support.networks import TRANSVERSE, assert_close, central_differences, model_of, network, states

POLYCONVEX = ["ti", "laminate", "cubic"]


def round_trip(model, F, d0):
    direct = model.evaluate(F, d0)
    result = model.evaluate_at_field(F, direct.e0)
    assert_close(result.d0, d0, 1e-9)
    np.testing.assert_allclose(result.energy, direct.energy - (direct.e0 * d0).sum(1), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", POLYCONVEX)
@pytest.mark.parametrize("factor", [0, 1e-200, 1e-8, 0.3, 1, 10])
def test_d0_returns_from_its_field(name, factor):
    model, random = dielastic.load(name), np.random.default_rng(1)
    F, _ = sample_states(model, 3000, random)
    round_trip(model, F, factor * model.card.calibration_range.d0 * directions(len(F), random))


def test_the_unconstrained_model_does_the_same_inside_its_range():
    model = dielastic.load("laminate-unconstrained")
    round_trip(model, *sample_states(model, 20_000, np.random.default_rng(1)))


@pytest.mark.parametrize(("stress", "d0"), [(1e5, 1e-3), (1e-12, 1e9), (1e12, 1e-15)])
def test_any_units(stress, d0):
    model = model_of(network(TRANSVERSE, direction=[1, 1, 0], scales={"stress": stress, "d0": d0}))
    round_trip(model, *states(200, field=5 * d0))


def test_a_start_where_the_energy_is_almost_flat():
    layers = [{"weight": [[5.0]], "bias": [-60.0]}, {"weight": [[1.0]], "bias": [0.0]}]
    round_trip(model_of({"invariants": ["I5"], "layers": layers}), *states(200, field=3))


@pytest.mark.parametrize("name", [*POLYCONVEX, "laminate-unconstrained"])
def test_the_tangent_is_the_second_derivative_of_the_free_energy(name):
    model = dielastic.load(name)
    F, d0 = (each[1:] for each in sample_states(model, 40, np.random.default_rng(2)))
    u = np.hstack([F.reshape(-1, 9), model.evaluate(F, d0).e0])

    def respond(u):
        result = model.evaluate_at_field(u[:, :9].reshape(-1, 3, 3), u[:, 9:])
        return np.column_stack([result.energy, result.P.reshape(-1, 9), -result.d0])

    slopes = central_differences(respond, u, 1e-6)
    assert_close(respond(u)[:, 1:], slopes[:, 0], 1e-6)
    assert_close(model.evaluate_at_field(F, u[:, 9:], tangent=True).tangent, slopes[:, 1:], 1e-6)


@pytest.mark.parametrize("field", [0, 1])
@pytest.mark.parametrize(
    "fields",
    [
        network(["I1", "J3_ti"], direction=[1, 2, 3]),
        network(["I1", "I4-J3_ti"], direction=[1, 2, 3]),
        network(["I1"], linear={"I4": -1}, polyconvex=False),
        network(["I1"], linear={"I4": -1, "J3_ti": 9}, direction=[0, 0, 1], polyconvex=False),
    ],
    ids=["rank one", "rank two", "concave", "saddle"],
)
def test_an_energy_that_is_not_strictly_convex_is_refused(fields, field):
    with pytest.raises(dielastic.NotConverged) as caught:
        model_of(fields).evaluate_at_field(*states(20, field=field))
    assert caught.value.points == list(range(20))


@pytest.mark.parametrize("engine", ["compiled", "onnxruntime"])
def test_a_model_with_no_electric_term_takes_only_a_field_of_zero(engine):
    model, (F, e0) = model_of(network(["I1", "J"]), engine), states(20)
    direct, result = model.evaluate(F, tangent=True), model.evaluate_at_field(F, 0 * e0, tangent=True)
    assert not result.d0.any() and np.array_equal(result.P, direct.P)
    assert_close(result.tangent, direct.tangent)
    e0[::2] = 0
    with pytest.raises(dielastic.NotConverged, match="no electric response") as caught:
        model.evaluate_at_field(F, 1e-200 * e0)
    assert caught.value.points == list(range(1, 20, 2))


def test_a_field_beyond_the_largest_is_refused_and_an_inverted_state_comes_first():
    layers = [{"weight": [[-1.0]], "bias": [0.0]}, {"weight": [[-1.0]], "bias": [0.0]}]
    model = model_of({"invariants": ["I4"], "layers": layers, "polyconvex": False})
    F, e0 = np.tile(np.eye(3), (3, 1, 1)), [[0.1, 0, 0], [5, 0, 0], [0, 0.2, 0]]
    with pytest.raises(dielastic.NotConverged) as caught:
        model.evaluate_at_field(F, e0)
    assert caught.value.points == [1]
    F[2] *= -1
    with pytest.raises(dielastic.InadmissibleState) as caught:
        model.evaluate_at_field(F, e0)
    assert caught.value.points == [2]
