"""A card's warning comes when it applies."""

import numpy as np
import pytest

import dielastic
from dielastic.card import Calibration
from dielastic.card_warnings import MECHANICAL, warnings_that_apply
from dielastic.cli import app
from dielastic.tables.writer import write_table
from dielastic_training.data.dataset import Dataset
from dielastic_training.scores.tensors import DataScales, Fit
from tests.support.dielectrics import rubber_network
from tests.support.networks import model_bytes
from tests.support.pages import choose

SLIDING = "sliding layers"


@pytest.fixture
def warned(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        app(list(arguments), standalone_mode=False)
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(("shear", "outside"), [(0, False), (0.5, True)])
def test_a_poor_fit_beyond_the_range_is_told_to_those_who_go_there(warned, tmp_path, shear, outside):
    path = f"F11=1:1.05,F13=0:{shear},P33=0,states=3"
    assert (SLIDING in warned("simulate", "laminate", "--path", path, "-o", "path.csv")) == outside
    assert (SLIDING in warned("evaluate", "laminate", "path.csv", "-o", "out.csv")) == outside


def test_an_emitted_file_keeps_the_warning_that_emit_does_not_print(warned, tmp_path):
    assert warned("emit", "laminate", "--to", "c", "-o", "model.c") == ""
    assert "509%" in (tmp_path / "model.c").read_text()


@pytest.mark.parametrize("d0", [0, 1e-3])
def test_a_missing_electric_response_is_told_only_under_a_field(warned, tmp_path, d0):
    card = {"warnings": [MECHANICAL, "It fails the check of growth."]}
    (tmp_path / "passive.onnx").write_bytes(model_bytes(rubber_network() | {"card": card}))
    write_table(tmp_path / "in.csv", {"F": np.eye(3)[None], "d0": np.array([[0, 0, d0]])}, {})
    for command in (["evaluate", "passive.onnx", "in.csv"], ["simulate", "passive.onnx", "--path", f"d0_3={d0}"]):
        text = warned(*command, "-o", "out.csv")
        assert "check of growth" in text and (MECHANICAL in text) == bool(d0)


@pytest.mark.parametrize(
    ("what", "bad_state_in_range", "always"),
    [("test", False, False), ("test", True, True), ("calibration", False, True)],
)
def test_a_poor_fit_inside_the_range_always_applies(what, bad_state_in_range, always):
    F, zeros = np.array([np.diag([1.1, 1, 1]), np.diag([1.5, 1, 1])]), np.zeros((2, 3))
    data = Dataset(F=F, d0=zeros, P=F - np.eye(3), e0=zeros, path=np.arange(2), names=["near", "far"])
    fit = Fit.of(data, data.P * [[[1]], [[2]]], zeros, DataScales(), np.array([True, bad_state_in_range]))
    bounds = dielastic.load("laminate").card.calibration_range
    card = Calibration(warnings=[fit.verdict(what)], calibration_range=bounds)
    assert bool(warnings_that_apply(card, left_range=False, used_field=False)) == always
    assert warnings_that_apply(card, left_range=True, used_field=False) == card.warnings
    assert warnings_that_apply(Calibration(warnings=card.warnings), left_range=False, used_field=False)


def test_the_explorer_follows_the_same_rule(server, page):
    page.goto(server.url)
    choose(page, model="laminate", to=1.05)
    assert "Every state is inside" in page.inner_text("#summary") and page.inner_text("#warnings") == ""
    choose(page, to=4)
    assert SLIDING in page.inner_text("#warnings")
