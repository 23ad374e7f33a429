"""The units that headings name, from a table through the card to `evaluate`."""

import re

import pytest

import dielastic
from dielastic.commands.evaluate import evaluate_file
from dielastic.tables.units import in_si
from dielastic.tables.writer import write_table
from dielastic_training.train import train
from tests.support.si_material import tensors


def table(path, **units):
    write_table(path, tensors(20), {})
    path.write_text(re.sub(r"(P|d0|e0)_?\d+", lambda name: f"{name[0]} [{units.get(name[1], '')}]", path.read_text()))
    return str(path)


def calibrate(folder, *data, **flags):
    train(None, {"data": list(data), "symmetry": "isotropic", "starts": 1, "steps": 1} | flags, folder / "m.onnx")


@pytest.mark.parametrize(
    ("tensor", "unit", "size"),
    [
        ("P", "kPa", 1e3),
        ("P", "N/mm²", 1e6),
        ("P", "N mm^-2", 1e6),
        ("P", "bar", 1e5),
        ("d0", "µC/cm^2", 1e-2),
        ("d0", "mC m⁻²", 1e-3),
        ("e0", "kV/mm", 1e6),
        ("e0", "V/um", 1e6),
        ("e0", "MV/m", 1e6),
        ("e0", "mV/m", 1e-3),
        ("e0", "V", None),
        ("P", "V/m", None),
        ("P", "a.u.", None),
    ],
)
def test_sizes(tensor, unit, size):
    assert in_si(tensor, unit) == size


def test_units_that_no_energy_can_have_are_refused(tmp_path):
    with pytest.raises(dielastic.InvalidFile, match=r"a\.csv: .* kV/mm times C/m2 is 1e\+06 Pa"):
        calibrate(tmp_path, table(tmp_path / "a.csv", P="Pa", d0="C/m²", e0="kV/mm"))


def test_tables_must_agree(tmp_path):
    first, second = table(tmp_path / "a.csv", P="Pa"), table(tmp_path / "b.csv", P="kPa")
    with pytest.raises(dielastic.InvalidFile, match="an earlier table's is in Pa"):
        calibrate(tmp_path, first, second)
    with pytest.raises(dielastic.InvalidFile, match="test data has P in kPa"):
        calibrate(tmp_path, first, test=[second])


def test_evaluate_takes_the_models_unit_in_any_spelling_and_no_other(tmp_path, capsys):
    calibrate(tmp_path, table(tmp_path / "a.csv", P="MPa", d0="C/m²", e0="kV/mm"), units="as in the lab")
    model, states, output = str(tmp_path / "m.onnx"), tmp_path / "b.csv", tmp_path / "out.csv"
    table(states, d0="C m^-2", e0="V/m")
    assert evaluate_file(model, states, None, False, output) == 20
    with pytest.raises(dielastic.InvalidFile, match="its e0 is in V/m, but the model takes kV/mm"):
        evaluate_file(model, states, None, True, output)
    assert "not converted" not in capsys.readouterr().err
    evaluate_file("ti", states, None, False, output)
    assert "not converted. The model's units: dimensionless" in capsys.readouterr().err
