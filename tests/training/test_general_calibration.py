"""`dielastic train` in the general basis, and its diagnosis of a symmetry."""

import re

import numpy as np
import pytest

import dielastic
from dielastic.emission.targets import emit
from dielastic_training.calibration.diagnosis import diagnose
from dielastic_training.data.dataset import Dataset
from dielastic_training.materials import make_material
from dielastic_training.recipe import Recipe
from dielastic_training.train import train
from tests.support import published
from tests.support.emitted import call, shared_library
from tests.support.fibres import AXES, fibre_table
from tests.support.networks import TILTED, assert_close, states
from tests.support.rubbers import Rubber, trained_on
from tests.support.training import relative, trained

pytestmark = pytest.mark.slow


def test_two_families_of_fibres_give_an_ordinary_model(tmp_path):
    choices = {"symmetry": "orthotropic", "direction": None, "axes": AXES.tolist(), "steps": 60}
    model, unseen = trained(tmp_path, fibre_table(150), **choices), fibre_table(200, seed=1)
    result = model.evaluate(unseen["F"], unseen["d0"], tangent=True)
    assert relative(result.P, unseen["P"]) < 0.01 and relative(result.e0, unseen["e0"]) < 0.01
    assert model.card.warnings == [] and model.card.polyconvex and result.in_range.mean() > 0.8
    assert "shear_12.max" in model.broken_bounds(np.eye(3) + 0.9 * np.outer(AXES[0], AXES[1]))
    assert model.simulate("F11=1:1.2,P22=0,P33=0,states=5").stop == "end"

    (tmp_path / "m.c").write_text(emit(model, "c", "m"))
    library = shared_library("gcc", [], [tmp_path / "m.c"], tmp_path)
    assert_close(call(library, "m", "evaluate", unseen["F"], unseen["d0"])[0]["tangent"], result.tangent)


def transverse_table(count):
    F, d0 = states(count, strain=0.25, field=0.5)
    response = make_material("ti", {"direction": TILTED.tolist(), "lambda": 10}).respond(F, d0)
    return {"F": F, "d0": d0, "P": response.P, "e0": response.e0}


@pytest.mark.parametrize(
    ("table", "claimed", "found", "axes"),
    [
        (fibre_table, "cubic", "orthotropic", AXES),
        (lambda count: fibre_table(count, stiffness=(0.3, 2.0)), "orthotropic", "monoclinic", AXES[2:]),
        (transverse_table, "transverse", "transverse", TILTED[None]),
    ],
)
def test_a_wrong_symmetry_or_wrong_axes_are_diagnosed(table, claimed, found, axes):
    data = Dataset(*table(120).values(), np.zeros(120, int), ["all"])
    message = diagnose(Recipe(data=["-"], symmetry=claimed, steps=50), data, 0.3)
    assert f"contradicts the symmetry {claimed}" in message and f"Give --symmetry {found} " in message
    named = np.array(re.search(r"--\w+ (\S+)\.$", message)[1].split(","), float).reshape(-1, 3)
    np.testing.assert_allclose(np.abs(axes @ named[-len(axes) :].T).max(axis=1), 1, atol=1e-3)


def test_curves_fit_in_the_general_basis_too(tmp_path):
    rubber = Rubber()
    curves = rubber.lines("biaxial", 2, 10), rubber.lines("pure-shear", 2, 10, v=0.3)
    card = trained_on(tmp_path, *curves, symmetry="orthotropic", starts=1, steps=20).card
    assert card.symmetry == "orthotropic" and card.scores["calibration"].P_error < 0.01
    assert "an ideal dielectric" in card.provenance["permittivity"]


@published.needed
def test_the_lattice_gets_the_general_basis_by_itself(tmp_path, capsys):
    files = sorted(map(str, published.FOLDER.glob("lattice/*.txt")))
    sets = {
        "data": [each for each in files if "BCC_test" not in each],
        "test": [each for each in files if "BCC_test" in each],
    }
    choices = {"columns": "F,P,_,_", "symmetry": "cubic", "starts": 1, "steps": 50, "loss": "plain"}
    train(None, sets | choices, tmp_path / "lattice.onnx")
    card, printed = dielastic.load(tmp_path / "lattice.onnx").card, capsys.readouterr().out
    assert card.scores["calibration"].P_error < 0.06 and card.scores["test"].P_error < 0.12
    assert re.search(r"the general basis was tried \(\S+\), and is kept", printed) and "contradicts" not in printed
