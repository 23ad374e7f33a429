"""Files as each format version stored them. They are never rewritten: every later release must open them whole."""

import json

import numpy as np
import pytest

import dielastic
from dielastic_training.calibration.recipe import make_recipe
from dielastic_training.export.verified import export
from dielastic_training.network import read_network
from tests.support.networks import assert_close, autograd, states
from tests.support.processes import ROOT


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/stored/format-*")), ids=lambda folder: folder.name)
def test_stored_files_still_open(folder):
    fields, (F, d0) = json.loads((folder / "network.json").read_text()), states(5, strain=0.2, field=0.5)
    expected = autograd(fields, F, d0)
    exported = dielastic.Model(export(read_network(folder / "network.json")), "exported")
    for model in (dielastic.load(folder / "model.onnx"), exported):
        assert_close(model.evaluate(F, d0, tangent=True).tangent, expected["tangent"])
        assert_close(model.evaluate_at_field(F, expected["e0"]).d0, d0)
        assert model.evaluate([np.eye(3), 3 * np.eye(3)]).in_range.tolist() == [True, False]
        assert model.card.model_dump().items() >= fields["card"].items()
    assert make_recipe(folder / "recipe.toml", {}).unconstrained
