"""Networks that are averaged over a group."""

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

import dielastic
from dielastic.checks.requirements import check_model
from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.network import Network
from dielastic_training.export.build import build
from dielastic_training.fits.networks.general_basis import GeneralAnsatz
from dielastic_training.recipe import Recipe, make_recipe
from dielastic_training.scores.tensors import DataScales
from tests.support.averaged import GROUPS, averaged, energy
from tests.support.fibres import AXES, fibre_table
from tests.support.networks import assert_close, model_of, states


def ansatz_of(symmetry, cone, count=12, **choices):
    data = Dataset(*fibre_table(count).values(), np.zeros(count, int), ["all"])
    recipe = Recipe(data=["-"], symmetry=symmetry, axes=AXES.tolist(), unconstrained=cone == "free", **choices)
    return GeneralAnsatz(recipe, data, DataScales.of(data, scaling=True), None, cone), data


@pytest.mark.parametrize(
    ("symmetry", "hidden"), [("cubic", (2,)), ("tetragonal", (2, 2)), ("orthotropic", ()), ("monoclinic", (3,))]
)
def test_both_back_ends_and_forms_match_autograd_of_the_plain_average(symmetry, hidden):
    fields, (F, d0) = averaged(symmetry, hidden, axes=AXES.tolist(), scales={"stress": 3.0, "d0": 0.5}), states(20)
    of = energy(torch, lambda x: torch.logaddexp(x, 0 * x), fields)
    u, gradient = torch.from_numpy(np.hstack([F.reshape(-1, 9), 0.3 * d0])), torch.func.grad(of)
    e, g, tangent = (torch.func.vmap(each)(u).numpy() for each in (of, gradient, torch.func.jacrev(gradient)))
    for engine, name in (("auto", "compiled"), ("onnxruntime", "onnxruntime")):
        result = (model := model_of(fields, engine)).evaluate(F, 0.3 * d0, tangent=True)
        assert_close(result.energy, e), assert_close(result.P, g[:, :9].reshape(-1, 3, 3))
        assert_close(result.tangent, tangent), assert_close(model.evaluate_at_field(F, g[:, 9:]).d0, 0.3 * d0)
        assert (model.engine, model.card.symmetry, model.card.format_version) == (name, symmetry, 2)


@pytest.mark.parametrize("symmetry", GROUPS)
@pytest.mark.parametrize("cone", ["directions", "factors"])
def test_a_random_network_has_just_its_symmetry_and_is_at_rest_and_elliptic(symmetry, cone):
    ansatz, random = ansatz_of(symmetry, cone, layers=[2])[0], np.random.default_rng(len(symmetry))
    theta = ansatz.start(random)
    network = ansatz.network(theta + 0.1 * torch.from_numpy(random.random(len(theta))))
    model, (F, d0) = dielastic.Model(build(network), "random", engine="onnxruntime"), states(200, strain=0.8)
    result, rest = model.evaluate(F, d0, tangent=True), model.evaluate(np.eye(3), tangent=True)
    assert max(abs(rest.energy), np.abs(rest.P).max()) < 1e-13 * np.abs(rest.tangent).max() and not rest.e0.any()

    # Among these lies an element of every larger group with these axes.
    others = [*GROUPS["cubic"], *Rotation.from_rotvec(np.pi / 4 * np.eye(3)).as_matrix()]
    for Q in others:
        turn = AXES.T @ Q @ AXES
        change = np.abs(model.evaluate(F[:9] @ turn.T, d0[:9] @ turn.T).energy / result.energy[:9] - 1).max()
        assert change < 1e-12 if np.abs(GROUPS[symmetry] - Q).max(axis=(1, 2)).min() < 1e-9 else change > 1e-5

    a, N, across = random.normal(size=(3, 200, 3))
    wave = np.hstack([(a[:, :, None] * N[:, None]).reshape(-1, 9), np.cross(N, across)])
    assert (np.einsum("na,nab,nb->n", wave, result.tangent, wave) > 0).all()
    assert np.linalg.eigvalsh(result.de0_dd0).min() > 0


@pytest.mark.parametrize(
    ("symmetry", "cone", "layers"),
    [("cubic", "directions", [2]), ("monoclinic", "factors", [2, 2]), ("none", "free", [2])],
)
def test_the_jacobian_is_exact(symmetry, cone, layers):
    ansatz, data = ansatz_of(symmetry, cone, count=4, layers=layers)
    theta, batch = ansatz.start(np.random.default_rng(0)) + 0.05, ansatz.batch(data)
    expected = torch.autograd.functional.jacobian(lambda each: ansatz.residuals(each, batch), theta, vectorize=True)
    torch.testing.assert_close(ansatz.jacobian(theta, batch), expected, rtol=1e-10, atol=1e-12)


def test_check_tests_the_group_on_the_card():
    model = model_of(averaged("monoclinic", (1,), axes=AXES.tolist()), "onnxruntime")
    assert next(each for each in check_model(model) if each.name == "symmetry").passed
    model.card = model.card.model_copy(update={"generators": [np.diag([1.0, -1, -1]).tolist()]})
    assert not next(each for each in check_model(model) if each.name == "symmetry").passed


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"average": None}, "average: missing"),
        ({"average": "transverse"}, "is not one of cubic"),
        ({"linear": {"C11": 1, "C22": 1, "C12": 2.1}}, "linear: the matrix of C has the negative eigenvalue -0.05"),
        ({"linear": {"J1_cub": 1}}, "cannot be averaged"),
        ({"invariants": ["C11"], "layers": [{"weight": [[1]], "bias": [0]}]}, "needs each of C11, C22"),
    ],
)
def test_a_network_that_is_not_what_it_claims_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        Network.model_validate(averaged("orthotropic") | change)


@pytest.mark.parametrize(
    "flags",
    [
        {"symmetry": "transverse", "basis": "general"},
        {"symmetry": "orthotropic", "basis": "invariants"},
        {"symmetry": "none", "paper": True},
    ],
)
def test_a_basis_that_the_symmetry_lacks_is_refused(flags):
    with pytest.raises(dielastic.InvalidRequest, match="basis: none fits"):
        make_recipe(None, {"data": ["-"]} | flags)
