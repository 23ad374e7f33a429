"""Tensors whose pressure only holds the volume, and tensors beside curves."""

import numpy as np
import pytest

from dielastic.tables.writer import write_table
from dielastic.tensors import deviator
from tests.support.networks import TILTED, states
from tests.support.rubbers import Rubber, trained_on
from tests.support.training import neo_hooke, relative, trained

ISOTROPIC = {"symmetry": "isotropic", "direction": None}


def isochoric(count, seed=0):
    F, d0 = states(count, seed)
    return F / np.cbrt(np.linalg.det(F))[:, None, None], d0


def bulk_modulus(model):
    return np.einsum("iijj", model.evaluate(np.eye(3), tangent=True).dP_dF) / 9


def test_tests_with_a_free_face_give_a_stiff_model(tmp_path):
    stretches = np.linspace(1, 1.6, 20)[:, None]
    F = np.vstack([stretches ** np.array(powers) for powers in ([1, -0.5, -0.5], [1, 1, -2])])[:, None] * np.eye(3)
    model = trained(tmp_path, {"F": F, "P": F - F[:, 2:, 2:] ** 2 * np.linalg.inv(F)}, **ISOTROPIC)
    assert (
        bulk_modulus(model) == pytest.approx(5000, rel=1e-3) and "the default" in model.card.provenance["bulk modulus"]
    )
    assert model.simulate("F11=1.5,P33=0,states=1").P[0, 0, 0] == pytest.approx(1.5 - 1.5**-3, rel=1e-3)


@pytest.mark.parametrize("flags", [{}, {"bulk_modulus": 200.0, "layers": [3]}])
def test_any_pressure_on_a_fibre_reinforced_dielectric_is_passed_over(tmp_path, flags):
    def table(F, d0):
        fibre, d = F @ TILTED, np.einsum("nij,nj->ni", F, d0)
        P = F + (((fibre**2).sum(1) - 1)[:, None] * fibre)[..., None] * TILTED + d[..., None] * d0[:, None]
        pressure = 5 * np.random.default_rng(0).normal(size=(len(F), 1, 1))
        return {"F": F, "d0": d0, "P": P - pressure * np.linalg.inv(F).mT, "e0": np.einsum("nij,ni->nj", F, d)}

    model, unseen = trained(tmp_path, table(*isochoric(100)), steps=60, **flags), table(*isochoric(50, 1))
    result = model.evaluate(unseen["F"], unseen["d0"])
    assert relative(deviator(result.cauchy_stress), deviator(unseen["P"] @ unseen["F"].mT)) < 0.01
    assert relative(result.e0, unseen["e0"]) < 0.01 and model.card.warnings == []
    assert bulk_modulus(model) == pytest.approx(200) if flags else bulk_modulus(model) > 5000


def test_a_pressure_that_follows_from_the_deformation_is_still_fitted(tmp_path):
    F = isochoric(60)[0]
    model = trained(tmp_path, {"F": F, "P": neo_hooke(F, 3)}, steps=80, **ISOTROPIC)
    assert relative(model.evaluate(F).P, neo_hooke(F, 3)) < 0.002
    assert "bulk modulus is not calibrated" in model.card.warnings[0]


def test_tensors_give_the_bulk_modulus_and_curves_the_rest(tmp_path):
    rubber, F = Rubber(), isochoric(40)[0] * np.linspace(0.9995, 1.0005, 40)[:, None, None]
    write_table(tmp_path / "tensors.csv", {"F": F, "P": rubber.mu * neo_hooke(F, 1000)}, {})
    curves = rubber.lines("uniaxial", 3), rubber.lines("pure-shear", 3, v=0.4)
    model = trained_on(tmp_path, *curves, tables=[str(tmp_path / "tensors.csv")], starts=1, steps=60)
    assert bulk_modulus(model) == pytest.approx(1000 * rubber.mu, rel=0.01)
    assert model.evaluate_at_field(np.eye(3), [0, 0, 1]).d0[2] == pytest.approx(rubber.eps, rel=0.01)
    assert {*model.card.scores} == {"calibration", "calibration curves"} and model.card.warnings == []
