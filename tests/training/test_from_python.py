"""`dielastic.train`, as a script or a notebook calls it."""

import logging
import subprocess
import sys

import numpy as np
import pytest
import torch

import dielastic
from tests.support.networks import states
from tests.support.training import neo_hooke

X = np.linspace(1, 3, 12)
CURVE = {"test": "equibiaxial", "stretch_1": X, "stress_1": X - X**-5}


def test_a_table_in_memory_gives_the_model_of_the_same_file(tmp_path, monkeypatch, caplog, capsys):
    monkeypatch.chdir(tmp_path)
    threads = torch.get_num_threads()
    with caplog.at_level(logging.INFO, "dielastic"):
        model = dielastic.train(CURVE, test=CURVE, permittivity=np.float64(2))
    assert list(tmp_path.iterdir()) == [] and capsys.readouterr().out == "" and torch.get_num_threads() == threads
    assert f"verdict: {model.card.provenance['verdict']}" in caplog.messages and "test" in model.card.scores

    lines = (f"equibiaxial,{x},{stress}" for x, stress in zip(X, CURVE["stress_1"], strict=True))
    (tmp_path / "a.csv").write_text("\n".join(["test,stretch_1,stress_1", *lines]))
    written = dielastic.train(tmp_path / "a.csv", permittivity=2, output="m.onnx")
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "m.onnx", "m.json", "m.html"}
    assert written.card == dielastic.load("m.onnx").card
    np.testing.assert_array_equal(model.evaluate(*states(5)).P, written.evaluate(*states(5)).P)


@pytest.mark.parametrize(
    ("data", "flags", "cause"),
    [((), {}, "data is missing"), ((CURVE,), {"layer": 3}, "unknown key"), ((3,), {}, "is no table")],
)
def test_a_wrong_call_is_named(data, flags, cause):
    with pytest.raises(dielastic.InvalidRequest, match=cause):
        dielastic.train(*data, **flags)


def test_without_the_extra_it_names_the_install_command(monkeypatch):
    for name in [each for each in sys.modules if each.startswith("dielastic_training")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(dielastic.InvalidRequest, match="pip install"):
        dielastic.train(CURVE)


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    F = states(700)[0]
    np.savez(tmp_path / "data.npz", F=F, P=neo_hooke(F, 3))
    (tmp_path / "script.py").write_text(
        "import dielastic, numpy\nprint('started')\n"
        "model = dielastic.train(numpy.load('data.npz'), symmetry='isotropic', starts=2, steps=40, layers=2)\n"
        "print(model.card.scores['calibration'].P_error < 0.01)\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["started", "True"]
