import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import root

import dielastic
from dielastic.commands.evaluate import evaluate_file
from dielastic.errors import InvalidFile
from dielastic.tables.curve_file import is_curve_table, read_curves, write_curves

TABLE = """test,stretch_1,stretch_2,shear,stress_1 [kPa],e0_3 [V/µm],path,note
uniaxial,1.5,,,0.25,,=a,"x, y"
Pure shear,2.125,1,,,30.5,b,
simple-shear,,,-0.5,-0.125,,c,z
"""


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "curves.csv").write_text(text)
        return tmp_path / "curves.csv"

    return save


@pytest.mark.parametrize(
    "text", [TABLE, "Rubber, 4\n" + TABLE.replace(",", ";").replace(".", ",").replace("x; y", "x, y")]
)
def test_a_table_survives_writing(saved, tmp_path, text):
    write_curves(tmp_path / "again.csv", read_curves(saved(text)))
    assert ",'=a," in (tmp_path / "again.csv").read_text()
    curves = read_curves(tmp_path / "again.csv")
    assert list(curves.tests) == ["uniaxial", "pure-shear", "simple-shear"]
    assert list(curves.paths) == ["=a", "b", "c"]
    assert_array_equal(curves.columns["stretch_1"], [1.5, 2.125, np.nan])
    assert_array_equal(curves.columns["stress_1"], [0.25, np.nan, -0.125])
    assert curves.units == {"P": "kPa", "e0": "V/µm"}
    assert curves.select(np.array([0, 2])).other_columns == {"note": ["x, y", "z"]}


def test_what_is_a_curve_table(saved, tmp_path):
    assert is_curve_table(saved(TABLE))
    assert not is_curve_table(saved("stretch,stress\n1,0\n"))
    assert not is_curve_table(saved("test,shear,F11,F12\n"))
    np.savez(tmp_path / "states.npz", F=np.eye(3)[None])
    assert not is_curve_table(tmp_path / "states.npz")


@pytest.mark.parametrize("header", ["stress [kPa]\n,-,-", "STRESS [KPA]", "stress\n,-,kPa"])
def test_the_unit_is_found(saved, header):
    assert read_curves(saved(f"test,stretch,{header}\nuniaxial,2,1\n")).units == {"P": "kPa"}


def test_a_measurement_that_is_not_read_is_named(saved):
    assert "'voltage'" in read_curves(saved("test,stretch,stress,voltage\nuniaxial,2,1,3000\n")).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stretch\nuniaxial,0", "row 2, column stretch_1.*Is it a strain"),
        ("stretch,stress\nuniaxial,0.1,0.2", "its stress pulls"),
        ("stretch\nuniaxial,150", "at most 50"),
        ("stretch [%]\nuniaxial,15", "plain ratio"),
        ("stretch,shear\nuniaxial,,0", "prescribes it"),
        ("stretch\nbiaxial,2", "column stretch_2"),
        ("stretch\nsimple-shear,1", "column shear"),
        ("stretch_1,stretch_2\nequibiaxial,2,1.5", "must equal stretch_1"),
        ("stretch_1,stretch_2\npure-shear,2,1.5", "1 in pure shear"),
        ("stretch,stress_1,stress_2\nuniaxial,2,1,0.5", "free sides"),
        ("stretch,stress_1 [kPa],stress_2 [MPa]\npure-shear,2,1,1", "Use one unit"),
        ("stretch,stress [kPa],e0_3 [V/µm],d0_3 [C/m²]\nuniaxial,2,1,1,1", "consistent units"),
        ("stretch,e0_3 [kV]\nuniaxial,2,1", "specimen's size"),
        ("stretch,stretch_1\nuniaxial,2,2", "could both be"),
        ("stretch\ntorsion,2", "is not a test"),
        ("stretch\nuniaxial,2x", "not a number"),
        ("stretch\nuniaxial,inf", "not a number"),
        ("stretch\nuniaxial,2,5", "decimal comma"),
        ("stretch,stress [kPa]\n,-,MPa\nuniaxial,2,1", "its heading says"),
        ("stretch", "no rows"),
    ],
)
def test_refusals(saved, text, cause):
    with pytest.raises(InvalidFile, match=cause):
        read_curves(saved(f"test,{text}\n"))


def test_an_angle_and_a_lateral_stretch_are_read_and_written(saved, tmp_path):
    curves = read_curves(saved("test,stretch,Angle [deg],lateral stretch\nuniaxial,2,30,0.8\npure-shear,2,,\n"))
    write_curves(tmp_path / "again.csv", curves)
    for each in (curves, read_curves(tmp_path / "again.csv")):
        assert_array_equal([each.angle, each.lateral_stretch], [[30, 0], [0.8, np.nan]])
    assert read_curves(saved(f"test,stretch,angle [rad]\nuniaxial,2,{np.pi / 2}\n")).angle == pytest.approx([90])


def test_an_angle_that_is_a_label_is_carried_along(saved):
    curves = read_curves(saved("test,stretch,angle\nuniaxial,2,warp\n"))
    assert curves.other_columns == {"angle": ["warp"]} and not curves.angle.any() and "'angle'" in curves.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lateral_stretch\nequibiaxial,2,2", "row 2, column lateral_stretch.*only a uniaxial test"),
        ("lateral_stretch\nuniaxial,2,-0.2", "a stretch is positive"),
        ("lateral_stretch [%]\nuniaxial,2,8", "plain ratio"),
        ("angle\nuniaxial,2,900", "from -360 to 360"),
        ("angle [mm]\nuniaxial,2,9", "Give it in degrees"),
        ("angle\nuniaxial,2,0\nuniaxial,2,9O", "row 3, column angle: '9O' is not a number"),
    ],
)
def test_a_wrong_angle_or_lateral_stretch_is_refused(saved, text, message):
    with pytest.raises(InvalidFile, match=message):
        read_curves(saved(f"test,stretch,{text}\n"))


def test_evaluate_turns_the_specimen_and_fills_its_width(saved, tmp_path):
    source = saved("test,stretch,angle,lateral_stretch\nuniaxial,1.2,0,1\nuniaxial,1.2,90,\nuniaxial,1.2,45,\n")
    evaluate_file("cubic", source, None, False, tmp_path / "answer.csv")
    answer, model = read_curves(tmp_path / "answer.csv"), dielastic.load("cubic")
    Q = np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 2**0.5]]) / 2**0.5
    for row, R in enumerate([np.eye(3), np.eye(3), Q]):  # In a cube, none of these strips shears.
        sides = root(lambda s, R=R: model.evaluate(np.diag([1.2, *s]), orientation=R).P.diagonal()[1:], [1, 1]).x
        stress = model.evaluate(np.diag([1.2, *sides]), orientation=R).P[0, 0]
        assert (answer.lateral_stretch[row], answer.columns["stress_1"][row]) == pytest.approx((sides[0], stress))
    assert answer.angle.tolist() == [0, 90, 45] and stress != pytest.approx(answer.columns["stress_1"][0])
