import numpy as np
import pytest

import dielastic
from dielastic.tables.columns import GROUPS
from dielastic.tables.reader import read_table
from dielastic_training.data.faults import asymmetry
from tests.support.networks import assert_close, states
from tests.support.training import neo_hooke, trained

F = states(6)[0]
P = neo_hooke(F, 5)
CAUCHY, SECOND = P @ F.mT / np.linalg.det(F)[:, None, None], np.linalg.solve(F, P)
NINE, SIX = [i + j for i in "123" for j in "123"], ["11", "22", "33", "12", "31", "23"]


def written(folder, heading, stress, indices=NINE):
    columns = [stress[:, int(i) - 1, int(j) - 1] for i, j in indices]
    header = ",".join(GROUPS["F"] + [heading.format(each) for each in indices])
    np.savetxt(
        folder / "t.csv", np.column_stack([F.reshape(-1, 9), *columns]), delimiter=",", header=header, comments=""
    )
    return folder / "t.csv"


@pytest.mark.parametrize("indices", [NINE, SIX])
@pytest.mark.parametrize(
    ("heading", "stress", "flag"),
    [
        ("sigma{} [MPa]", CAUCHY, None),
        ("σ_{}", CAUCHY, None),
        ("Cauchy stress {}", CAUCHY, "cauchy"),
        ("PK2_{}", SECOND, None),
        ("S{}", SECOND, "second-piola"),
        ("S{}", CAUCHY, "cauchy"),
        ("P{}", CAUCHY, "cauchy"),
        ("P{}", SECOND, "second-piola"),
    ],
)
def test_a_named_measure_is_converted(tmp_path, heading, stress, flag, indices):
    table = read_table(written(tmp_path, heading, stress, indices), required=["F", "P"], stress=flag)
    assert_close(table.tensors["P"], P)
    assert table.warnings == []


def test_a_bare_s_is_read_with_a_warning_and_a_conflict_is_refused(tmp_path):
    table = read_table(path := written(tmp_path, "S{}", SECOND), required=["F", "P"])
    assert_close(table.tensors["P"], P)
    assert "--stress cauchy" in table.warnings[0]
    assert "S11" in read_table(path).other_columns
    with pytest.raises(dielastic.InvalidFile, match="headings name the cauchy stress"):
        read_table(written(tmp_path, "sigma{}", CAUCHY), required=["F", "P"], stress="second-piola")


def test_arrays_and_described_columns(tmp_path):
    np.savez(tmp_path / "t.npz", F=F, sigma=CAUCHY)
    np.savetxt(tmp_path / "t.txt", np.hstack([F.reshape(-1, 9), SECOND.reshape(-1, 9)]))
    assert_close(read_table(tmp_path / "t.npz", required=["F", "P"]).tensors["P"], P)
    assert_close(read_table(tmp_path / "t.txt", "F,pk2", required=["F", "P"]).tensors["P"], P)


@pytest.mark.parametrize("bulk", [5, 5000])
def test_an_asymmetry_names_its_cause(bulk):
    P = neo_hooke(F, bulk)
    assert asymmetry(F, P) is None
    for wrong in (P @ F.mT, np.linalg.solve(F, P)):
        assert "--stress cauchy" in asymmetry(F, wrong)
    assert "P is probably transposed" in asymmetry(F, P.mT) and "F is probably transposed" in asymmetry(F.mT, P)


def test_a_cauchy_curve_in_the_columns_of_p(tmp_path, capsys):
    stretches = np.linspace(1, 2, 30)[:, None]
    F = (stretches ** np.array([1, -0.47, -0.47]))[:, None] * np.eye(3)
    P, flags = neo_hooke(F, 5), {"symmetry": "isotropic", "direction": None}
    columns = {"F": F, "P": P @ F / np.linalg.det(F)[:, None, None]}
    trained(tmp_path, columns, steps=1, **flags)
    assert "--stress cauchy" in capsys.readouterr().err
    assert pytest.approx(P[-1], rel=1e-3) == trained(tmp_path, columns, stress="cauchy", **flags).evaluate(F[-1]).P
