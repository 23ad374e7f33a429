"""The general basis as a mean of fits that were judged by left-out load paths."""

from dataclasses import replace

import numpy as np
import pytest

from dielastic_training.data.dataset import Dataset
from dielastic_training.energy.autograd import derivatives, energy_of
from dielastic_training.energy.network import Network
from dielastic_training.fits.networks.committee import how_many, rank, split
from dielastic_training.fits.networks.fitting import calibrate, fit_of
from dielastic_training.fits.networks.general_basis import GeneralAnsatz
from dielastic_training.recipe import Recipe
from dielastic_training.scores.tensors import DataScales
from tests.support.fibres import AXES, fibre_table


def fibres(count, paths, noise=0.0, seed=0):
    data = Dataset(*fibre_table(count, seed).values(), np.arange(count) % paths, [f"path {n}" for n in range(paths)])
    return replace(data, P=data.P + noise * data.P.std() * np.random.default_rng(seed).normal(size=data.P.shape))


def calibrated(data, validation=None, **choices):
    choices = {"symmetry": "orthotropic", "axes": AXES.tolist(), "loss": "plain", "starts": 2, "steps": 10} | choices
    return calibrate(Recipe(data=["-"], **choices), data, validation, DataScales.of(data, True))


def test_the_model_is_the_polyconvex_mean_of_its_members():
    data, unseen = fibres(40, 4, noise=0.1), fibres(20, 1, seed=1)
    result = calibrated(data)
    for fit in (result, result.refit(data)):
        assert 2 <= len(fit.members) <= 4 and fit.left_out_error == result.left_out_error
        assert Network.model_validate_json(fit.network.to_json()).polyconvex
        whole, *parts = (derivatives(energy_of(each), unseen.F, unseen.d0) for each in (fit.network, *fit.members))
        for name, value in whole.items():
            np.testing.assert_allclose(value, np.mean([part[name] for part in parts], axis=0), atol=1e-10)
        assert np.abs(parts[0]["P"] - parts[1]["P"]).max() > 1e-3


def test_the_left_out_error_is_of_paths_that_were_not_seen():
    data = fibres(40, 2)
    stiffer = replace(data, P=data.P * (1 + data.path[:, None, None]), e0=data.e0 * (1 + data.path[:, None]))
    # Each path is predicted as the other material, so every state is off by the softer one's stress.
    expected = np.linalg.norm(data.P) / np.linalg.norm(stiffer.P)
    assert calibrated(stiffer, steps=40).left_out_error == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("count", [1, 30])
def test_a_single_path_is_fitted_and_has_no_left_out_error(count):
    data = fibres(count, 1)
    result = calibrated(data, starts=1)
    assert result.left_out_error is None
    assert fit_of(result.network, data, DataScales.of(data, True)).overall.P_error < 0.05


def test_given_layers_are_those_of_the_model_with_validation_data_too():
    result = calibrated(fibres(30, 3, noise=0.1), fibres(10, 1, seed=1), layers=[3, 2])
    assert [len(layer.bias) for layer in result.network.layers] == [3, 2, 1] and len(result.members) == 1


@pytest.mark.parametrize(("paths", "folds"), [(1, 5), (2, 2), (5, 5), (12, 5)])
def test_each_state_is_left_out_once_and_with_its_whole_path(paths, folds):
    data = fibres(24, paths)
    rows = np.array(split(data))
    assert len(rows) == folds and (rows.sum(axis=0) == 1).all()
    assert paths == 1 or sum(len(set(data.path[each])) for each in rows) == paths


def test_a_member_must_fit_and_predict_about_as_well_as_the_others():
    losses = np.array([2.0, 1.0, 3.0, 9.0, np.inf])
    assert rank(losses, None).tolist() == [1, 0, 2]
    assert rank(losses, np.array([1.0, 5.0, 2.0, 0.01, 1.0])).tolist() == [0, 2]


def test_a_member_that_spoils_the_mean_is_left_out():
    assert how_many(np.array([[1.0, 0], [0, 1.0], [2.0, 2.0]]), 1.5) == 2


@pytest.mark.parametrize("cone", ["directions", "factors", "free"])
def test_a_start_that_looks_at_the_data_is_allowed_and_already_close(cone):
    data = fibres(40, 1)
    recipe = Recipe(data=["-"], symmetry="orthotropic", axes=AXES.tolist(), unconstrained=cone == "free")
    ansatz = GeneralAnsatz(recipe, data, DataScales.of(data, True), None, cone)
    batch = ansatz.batch(data)
    theta = ansatz.start_on(batch, np.random.default_rng(0))
    assert (theta[ansatz.lower_bounds() == 0] >= 0).all()
    assert ansatz.residuals(theta, batch).norm() < 0.25 * batch.target.norm()
