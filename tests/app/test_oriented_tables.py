import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dielastic
from dielastic.commands.evaluate import evaluate_file
from dielastic.errors import InvalidFile
from dielastic.tables.curve_file import read_curves
from dielastic.tables.reader import read_table
from dielastic_training.data.dataset import load_dataset
from dielastic_training.generation.command import generate_file
from tests.support.networks import states

MODEL = dielastic.load("laminate")
F, D0 = states(4, strain=0.2, field=0.1)
R = Rotation.random(4, 0).as_matrix()


def nine(symbol):
    return [f"{symbol}{i}{j}" for i in "123" for j in "123"]


def write(path, names, *tensors):
    values = np.hstack([each.reshape(len(each), -1) for each in tensors])
    np.savetxt(path, values, delimiter=",", header=",".join(names), comments="")
    return path


def write_npz(path, **arrays):
    np.savez(path, **arrays)
    return path


STATE = [*nine("F"), "d1", "d2", "d3"]
SAVED = {
    "R": lambda at: (write(at / "t.csv", STATE + nine("R"), F, D0, R), None),
    "first": lambda at: (write(at / "t.csv", nine("Orientation_") + STATE, R, F, D0), None),
    "described": lambda at: (write(at / "t.csv", [], F, R, D0), "F,orientation,d0"),
    "described as R": lambda at: (write(at / "t.csv", [], F, R, D0), "F,R,d0"),
    "npz": lambda at: (write_npz(at / "t.npz", F=F, d0=D0, orientation=R), None),
    "npz as R": lambda at: (write_npz(at / "t.npz", F=F, d0=D0, R=R.reshape(4, 9)), None),
    "npz by column": lambda at: (
        write_npz(at / "t.npz", F=F, d0=D0, **dict(zip(nine("R"), R.reshape(4, 9).T, strict=True))),
        None,
    ),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("output", ["out.csv", "out.npz"])
def test_evaluate_turns_each_row_and_keeps_its_orientation(tmp_path, monkeypatch, saved, output):
    monkeypatch.setattr("dielastic.commands.evaluate.load", lambda _: MODEL)
    evaluate_file("laminate", *SAVED[saved](tmp_path), False, tmp_path / output)
    table = read_table(tmp_path / output, required=["F", "d0", "P", "e0"], optional=[])
    own = MODEL.evaluate(F @ R, np.einsum("nJK,nJ->nK", R, D0))
    np.testing.assert_allclose(table.tensors["P"], own.P @ R.swapaxes(1, 2), atol=1e-11)
    np.testing.assert_allclose(table.tensors["e0"], np.einsum("nJK,nK->nJ", R, own.e0), atol=1e-11)
    assert (table.orientation == R).all() and (table.F == F).all()


def test_one_rotation_in_an_npz_holds_for_every_row(tmp_path):
    table = read_table(write_npz(tmp_path / "t.npz", F=F.reshape(2, 2, 3, 3), orientation=R[0]))
    assert table.orientation.shape == (4, 3, 3) and (table.orientation == R[0]).all()


def test_bad_orientations_are_refused(tmp_path):
    mirrored = R * np.array([1, 1, -1, 1])[:, None, None]
    for path, words in [
        (write(tmp_path / "a.csv", nine("F") + nine("R"), F, mirrored), "row 4, columns R11 to R33.*reflection"),
        (write(tmp_path / "b.csv", nine("F") + nine("R")[:6], F, R[:, :2]), "R31, R32, R33 are missing"),
        (write(tmp_path / "c.csv", [*nine("F"), "orientation_11"], F, R[:, 0, 0]), "R12, .* are missing"),
        (write_npz(tmp_path / "d.npz", F=F, orientation=mirrored), "row 3, columns R11 to R33"),
        (write_npz(tmp_path / "e.npz", F=F, orientation=R[:2]), "orientation has shape"),
        (write_npz(tmp_path / "f.npz", F=F, orientation=np.zeros(4)), "orientation has shape"),
    ]:
        with pytest.raises(InvalidFile, match=words):
            read_table(path)


def test_other_columns_are_still_carried_along(tmp_path):
    table = read_table(write(tmp_path / "t.csv", [*STATE, "R12", "orientation [deg]"], F, D0, np.ones((4, 2))))
    assert table.orientation is None and list(table.other_columns) == ["R12", "orientation [deg]"]
    assert len(table.warnings) == 1 and "no state is turned" in table.warnings[0]
    assert read_table(write_npz(tmp_path / "t.npz", F=F, R=np.ones(4), R12=np.ones(4))).orientation is None


def test_train_sees_the_rows_in_the_models_axes(tmp_path):
    result, names = MODEL.evaluate(F, D0, orientation=R.round(4)), STATE + nine("P") + ["e1", "e2", "e3"] + nine("R")
    data = load_dataset([str(write(tmp_path / "t.csv", names, F, D0, result.P, result.e0, R.round(4)))], None, tmp_path)
    unturned = MODEL.evaluate(data.F, data.d0)
    np.testing.assert_allclose(data.F, F @ R, atol=1e-3)
    np.testing.assert_allclose(data.P, unturned.P, atol=1e-10)
    np.testing.assert_allclose(data.e0, unturned.e0, atol=1e-10)


def test_a_curve_table_refuses_an_orientation(tmp_path):
    (tmp_path / "c.csv").write_text(f"test,stretch_1,{','.join(nine('R'))}\nuniaxial,1.1,0,-1,0,1,0,0,0,0,1\n")
    with pytest.raises(InvalidFile, match="takes no orientation"):
        read_curves(tmp_path / "c.csv")


def test_generate_turns_the_material(tmp_path):
    def generated(*columns):
        generate_file("laminate", [], write(tmp_path / "t.csv", *columns), None, [], None, tmp_path / "out.csv")
        return read_table(tmp_path / "out.csv", required=["F", "d0", "P", "e0"], optional=[]).tensors

    turned, own = generated(STATE + nine("R"), F, D0, R), generated(STATE, F @ R, np.einsum("nJK,nJ->nK", R, D0))
    assert (turned["F"] == F).all() and (turned["d0"] == D0).all() and (turned["orientation"] == R).all()
    np.testing.assert_allclose(turned["P"] @ R, own["P"], atol=1e-9)
    np.testing.assert_allclose(np.einsum("nJK,nJ->nK", R, turned["e0"]), own["e0"], atol=1e-9)
