"""Files as each format version stored them. They are never rewritten: every later release must open them whole."""

import json

import numpy as np
import onnx
import pytest
import torch

import dielastic
from dielastic.tables.curve_file import read_curves
from dielastic_training.energy.network import read_network
from dielastic_training.export.verified import export
from dielastic_training.recipe import make_recipe
from tests.support.averaged import energy
from tests.support.networks import assert_close, autograd, states
from tests.support.processes import ROOT


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/stored/format-1*")), ids=lambda folder: folder.name)
def test_stored_files_still_open(folder):
    fields, (F, d0) = json.loads((folder / "network.json").read_text()), states(5, strain=0.2, field=0.5)
    expected = autograd(fields, F, d0)
    exported = dielastic.Model(export(read_network(folder / "network.json")), "exported")
    for model in (dielastic.load(folder / "model.onnx"), exported):
        assert_close(model.evaluate(F, d0, tangent=True).tangent, expected["tangent"])
        assert_close(model.evaluate_at_field(F, expected["e0"]).d0, d0)
        assert model.evaluate([np.eye(3), 3 * np.eye(3)]).in_range.tolist() == [True, False]
        assert model.card.model_dump(exclude_defaults=True).items() >= fields["card"].items()
    assert make_recipe(folder / "recipe.toml", {}).unconstrained


def test_a_stored_model_keeps_its_range_and_its_format():
    folder = ROOT / "tests/stored/format-1-trained"
    stored, network = dielastic.load(folder / "model.onnx"), read_network(folder / "network.json")
    assert stored.card.calibration_range.measures == {}
    assert {*stored.broken_bounds(3 * np.eye(3))} >= {"J.max", "stretch.max"}
    cards = (onnx.ModelProto.FromString(each).metadata_props[0].value for each in (bytes(stored), export(network)))
    assert len(set(cards)) == 1 and json.loads(network.to_json()) == json.loads((folder / "network.json").read_text())


@pytest.mark.parametrize("name", ["film", "weave"])
def test_files_of_format_2_still_open(name):
    folder, (F, d0) = ROOT / "tests/stored/format-2", states(5, strain=0.2)
    fields = json.loads((folder / f"{name}.json").read_text())
    d0 *= fields["scales"]["d0"]
    if "average" in fields:
        of = energy(torch, lambda x: torch.logaddexp(x, 0 * x), fields)
        expected = torch.func.vmap(of)(torch.from_numpy(np.hstack([F.reshape(-1, 9), d0]))).numpy()
    else:
        expected = autograd(fields, F, d0)["energy"]
    stored = dielastic.load(folder / f"{name}.onnx")
    for model in (stored, dielastic.Model(export(read_network(folder / f"{name}.json")), "exported")):
        assert_close(model.evaluate(F, d0).energy, expected)
        assert "middle_stretch.max" in model.broken_bounds(np.diag([4, 4, 1 / 16]))
        assert model.card.model_dump(exclude_defaults=True).items() >= fields["card"].items()
    recipe = make_recipe(folder / f"{name}.toml", {})
    assert (stored.card.format_version, recipe.bulk_modulus) == (2, 100) and len(
        read_curves(folder / "curves.csv")
    ) == 16
