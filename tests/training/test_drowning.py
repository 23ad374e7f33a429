"""What is small in the data is still fitted, and where noise has destroyed it, the verdict says so."""

import numpy as np
import pytest

from dielastic.tensors import deviator
from dielastic_training.data.faults import has_constant_volume
from tests.support.networks import states
from tests.support.training import neo_hooke, relative, trained

ISOTROPIC = {"symmetry": "isotropic", "direction": None, "steps": 100}


def nearly_isochoric(count, seed):
    F, random = states(count, seed)[0], np.random.default_rng(seed)
    return F * np.cbrt(random.uniform(0.97, 1.03, count) / np.linalg.det(F))[:, None, None]


def noisy(values):
    return (values.T * (1 + 0.01 * np.random.default_rng(0).normal(size=len(values)))).T


def test_pressure_does_not_drown_the_shear(tmp_path):
    F, unseen = nearly_isochoric(200, 0), nearly_isochoric(200, 1)
    model = trained(tmp_path, {"F": F, "P": noisy(neo_hooke(F, 5000))}, **ISOTROPIC)
    actual, true = (deviator(P @ unseen.mT) for P in (model.evaluate(unseen).P, neo_hooke(unseen, 5000)))
    assert relative(actual, true) < 0.02 and "poor" not in str(model.card.warnings)
    assert model.evaluate(np.eye(3), tangent=True).tangent[1, 1] == pytest.approx(1, rel=0.02)
    score = model.card.scores["calibration"]
    assert (score.deviatoric_error, score.pressure_error) == pytest.approx((0.01, 0.01), rel=0.2)


def test_shear_that_noise_has_destroyed_is_reported(tmp_path):
    F = nearly_isochoric(100, 0)
    P = neo_hooke(F, 5000) + 0.5 * np.random.default_rng(0).normal(size=F.shape)
    card = trained(tmp_path, {"F": F, "P": P}, **ISOTROPIC | {"steps": 20}).card
    assert card.scores["calibration"].P_error < 0.02 and "Do not rely on the shear modulus" in str(card.warnings)


def test_large_states_do_not_drown_small_strains_or_a_weak_coupling(tmp_path):
    def table(*parts):
        F, d0 = (np.concatenate(each) for each in zip(*parts, strict=True))
        d, J = np.einsum("nij,nj->ni", F, d0), np.linalg.det(F)[:, None]
        electric = d[:, :, None] * d0[:, None] - (d**2).sum(1)[:, None, None] / 2 * np.linalg.inv(F).mT
        return {
            "F": F,
            "d0": d0,
            "P": neo_hooke(F, 5) + electric / J[..., None],
            "e0": np.einsum("nij,ni->nj", F, d) / J,
        }

    data, small = table(states(80, 1, 0.8, 0.01), states(80, 2, 0.003, 1e-4)), table(states(50, 3, 0.003, 1e-4))
    model = trained(tmp_path, data | {"P": noisy(data["P"]), "e0": noisy(data["e0"])}, **ISOTROPIC)
    result = model.evaluate(small["F"], small["d0"])
    assert relative(result.P, small["P"]) < 0.01 and relative(result.e0, small["e0"]) < 0.01


def test_only_rounding_counts_as_constant_volume():
    tiny, large = states(50, strain=1e-6)[0], states(50)[0]
    large /= np.cbrt(np.linalg.det(large))[:, None, None]
    stiff = large * (1 + 1e-6 * np.random.default_rng(0).normal(size=(50, 1, 1)))
    assert not has_constant_volume(tiny, neo_hooke(tiny, 3)) and not has_constant_volume(stiff, neo_hooke(stiff, 1e6))
    assert has_constant_volume(large, large) and has_constant_volume(large.round(4), large)
