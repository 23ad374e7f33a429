"""Tables that a program hands over must be those that files with the same columns give."""

import csv
import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dielastic
from dielastic.tables.curve_file import read_curves
from dielastic.tables.in_memory import table_from
from dielastic.tables.reader import read_table
from tests.support.processes import succeed

CURVE = {"test": ["uniaxial"] * 3, "stretch_1": [1, 1.5, 2], "stress_1": [0, 0.4, 0.7]}
MACHINE = "Extension [mm],Load [N],Load [N],Note\x1b\n0,0,0,\n20,2,1,\n40,3.5,2,\n60,5,3,\n"
FLAGS = {"test": "uniaxial", "length": 40, "width": 10, "thickness": 0.5}


def written(path, columns):
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return path


def assert_same_curves(found, expected):
    assert_array_equal([*found.columns.values()], [*expected.columns.values()])
    assert found.tests.tolist() == expected.tests.tolist() and found.paths.tolist() == expected.paths.tolist()
    assert found.other_columns == expected.other_columns


@pytest.fixture
def machine(tmp_path):
    (tmp_path / "film.csv").write_text(MACHINE)
    return tmp_path / "film.csv"


def test_curves_are_those_of_a_file(tmp_path):
    columns = {
        "Test": ["Uniaxial", "pure shear", "uniaxial"],
        "λ": np.array([1.1, 1.5, 2]),
        "stress_1 [kPa]": (1, None, np.float32(2.5)),
        "angle": range(0, 90, 30),
        "lateral_stretch": np.array([0.9, np.nan, 0.8]),
        "path": np.array([1, 2, 2]),
        "note": ["a", "", "c"],
    }
    found, expected = table_from(columns, "data"), read_curves(written(tmp_path / "c.csv", columns))
    assert_same_curves(found, expected)
    assert found.units == expected.units == {"P": "kPa"} and found.rows.tolist() == [1, 2, 3]
    assert_same_curves(table_from(CURVE | {"test": "uniaxial"}, "data"), table_from(CURVE, "data"))


def test_tensors_are_those_of_a_file(tmp_path):
    F, sigma = np.eye(3) + 0.1 * np.random.default_rng(0).normal(size=(2, 4, 3, 3))
    columns = {
        f"{name}{i + 1}{j + 1}{unit}": each[:, i, j]
        for name, unit, each in (("F", "", F), ("P", " [Pa]", sigma))
        for i, j in np.ndindex(3, 3)
    }
    expected = read_table(written(tmp_path / "t.csv", columns), None, ["F", "P"], [], "cauchy")
    found = table_from(columns, "data", "cauchy")
    assert found.units == expected.units == {"P": "Pa"}
    for table in (found, table_from({"F": F, "P": sigma.tolist()}, "data", "cauchy")):
        assert_array_equal([table.F, table.tensors["P"]], [F, expected.tensors["P"]])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, 2], "a list is no table"),
        ({}, "needs the columns test and stretch_1"),
        ({"stretch_1": [1], "stress_1": [0]}, "needs the columns test and stretch_1"),
        ({name: [] for name in CURVE}, "it holds no rows"),
        (CURVE | {"stress_1": [0, 1]}, "'test' has 3, 'stress_1' has 2"),
        (CURVE | {"stress_1": np.zeros((3, 2))}, r"has shape \(3, 2\)"),
        (CURVE | {"stress_1": [0, np.inf, 1]}, "row 2, column stress_1: inf is not a finite number"),
        (CURVE | {"stress_1": [0, True, 1]}, "row 2, column stress_1: 'True' is not a number"),
        (CURVE | {"stretch_1": [1, 2, -1]}, "row 3, column stretch_1: .* a stretch is positive"),
        (CURVE | {"stress": [0, 1, 2]}, "could both be stress_1"),
        ({"F11": [1], "F22": [1], "F33": [1]}, "F12.* missing"),
        ({"F": np.eye(3)[None]}, "the array P is missing"),
    ],
)
def test_each_mistake_is_named(data, message):
    with pytest.raises(dielastic.DielasticError, match=f"^data: .*{message}"):
        table_from(data, "data")


def test_the_function_writes_what_the_command_does_and_only_logs(machine, tmp_path, caplog, capsys):
    with caplog.at_level(logging.INFO, "dielastic"):
        curves = dielastic.import_curves(machine, **FLAGS, voltage=[0, 2000], angle=(0, 90), output=tmp_path / "a.csv")
    assert capsys.readouterr() == ("", "") and "Wrote 8 points" in caplog.text
    flags = [f"--{name}={value}" for name, value in FLAGS.items()]
    succeed("import", machine, *flags, "--voltage=0,2kV", "--angle=0,90", "-o", tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()

    assert isinstance(curves, dielastic.Curves)
    assert list(curves) == ["test", "stretch_1", "stress_1", "e0_3", "angle", "path"]
    assert_allclose(curves["stress_1"], [0, 0.4, 0.7, 1, 0, 0.2, 0.4, 0.6])
    assert curves.units == {"stress_1": "MPa", "e0_3": "V/µm", "angle": "°"} and not curves["angle"].flags.writeable
    for data in (curves, dict(curves)):
        assert_same_curves(table_from(data, "data"), read_curves(tmp_path / "a.csv"))
    assert table_from(curves, "data").units == read_curves(tmp_path / "a.csv").units


def test_a_data_frame_is_a_table(machine):
    pandas = pytest.importorskip("pandas")
    curves = dielastic.import_curves(machine, **FLAGS)
    frame = pandas.DataFrame(dict(curves))
    assert_same_curves(table_from(frame, "data"), table_from(curves, "data"))
    frame = frame[frame["stretch_1"] > 1].convert_dtypes()
    frame.loc[2, "stress_1"] = pandas.NA
    assert_allclose(table_from(frame, "data").columns["stress_1"], [0.4, np.nan, 1, 0.2, 0.4, 0.6])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"length": "40"}, "--length: '40' is not a positive size"),
        ({"angle": [0, 45, 90]}, "it lists 3 angles"),
        ({"angle": np.nan}, "--angle: nan is not a number of degrees"),
        ({"voltage": True}, "not a voltage"),
        ({"sheet": 1}, "is not a text"),
        ({"compression": True, "tension": True}, "not both"),
        ({"output": 3}, "must be a path"),
    ],
)
def test_a_wrong_keyword_is_named(machine, flags, message):
    with pytest.raises(dielastic.InvalidRequest, match=message):
        dielastic.import_curves(machine, **FLAGS | flags)
