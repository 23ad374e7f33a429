"""`train --viscoelastic`, on real cycles and on a made-up acrylic that a stiff ODE solver integrates."""

import csv

import numpy as np
import pytest

import dielastic
from dielastic.bundled import BUNDLED
from dielastic.commands.evaluate import evaluate_file
from dielastic.tables.writer import write_table
from tests.support import acrylic, published
from tests.support.acrylic_curves import bundled_table, curve, cycle, relaxation
from tests.support.networks import states
from tests.training.test_real_materials import column, columns_of


def evaluated(folder, model, table):
    """The stresses that `dielastic evaluate` gives for a curve table."""
    (folder / "m.onnx").write_bytes(bytes(model))
    count = len(table["stretch_1"])
    with (folder / "in.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [table, *zip(*(np.broadcast_to(each, count) for each in table.values()), strict=True)]
        )
    evaluate_file(str(folder / "m.onnx"), folder / "in.csv", None, False, folder / "out.csv")
    return column(columns_of(folder / "out.csv"), "stress_1")


def noisy(table, seed):
    stress = table["stress_1 [MPa]"]
    return table | {"stress_1 [MPa]": stress * np.random.default_rng(seed).normal(1, 0.01, len(stress))}


@published.needed
@pytest.mark.parametrize(
    ("name", "fitted", "limits"),
    [
        ("hossain", ["max3.0_rate0.01", "max3.0_rate0.05"], [0.7, 2.9]),
        ("liao", ["max4_rate0.1", "max4_rate0.03"], [0.7, 1.7]),
    ],
)
@pytest.mark.slow
def test_real_cycles_predict_the_others(tmp_path, name, fitted, limits):
    table = columns_of(published.FOLDER / "lab" / "timed" / f"{name}.csv")
    seen = np.isin(table["path"], fitted)
    model = dielastic.train({key: values[seen] for key, values in table.items()}, viscoelastic=True)
    errors = 1e3 * (evaluated(tmp_path, model, table) - column(table, "stress_1"))
    assert np.less([np.sqrt(np.mean(errors[rows] ** 2)) for rows in (seen, ~seen)], limits).all()
    assert len(model.card.relaxation_times) <= 4 and "is an extrapolation" in str(model.card.warnings)


def test_noisy_curves_of_every_kind_predict_a_path_that_was_not_seen(tmp_path, page):
    slow = np.linspace(1, 3, 12)
    tables = [
        cycle("uniaxial", 3, 0.1),
        relaxation("equibiaxial", 2),
        cycle("equibiaxial", 2, 0.01, field=8.0) | {"e0_3 [V/µm]": 8.0},
        {key: values for key, values in curve("slow", "pure-shear", 1e7 * slow, slow).items() if key != "time"},
    ]
    model = dielastic.train(*map(noisy, tables, range(4)), viscoelastic=True, output=tmp_path / "film.onnx")
    unseen = curve("unseen", "pure-shear", np.linspace(0, 60, 31), 1.8 - 0.8 * np.cos(np.linspace(0, 9, 31)))
    errors = evaluated(tmp_path, model, unseen) - unseen["stress_1 [MPa]"]
    assert np.linalg.norm(errors) < 0.03 * np.linalg.norm(unseen["stress_1 [MPa]"])
    assert model.evaluate_at_field(np.eye(3), [0, 0, 1]).d0[2] == pytest.approx(acrylic.PERMITTIVITY, rel=0.03)
    assert "extrapolation" not in str(model.card.warnings) and not model.card.provenance["verdict"].startswith("poor")

    page.goto((tmp_path / "film.html").as_uri())
    _, times, moduli = np.array([row.split() for row in page.inner_text("#prony").splitlines()[1:]], float).T
    for time in (1.0, 10.0, 100.0):
        assert moduli @ np.exp(-time / times) == pytest.approx(acrylic.G @ np.exp(-time / acrylic.TAU), abs=0.002)
    assert page.locator("#relaxation img").count() == 2 and "known for times from" in page.inner_text("body")


@pytest.mark.slow
def test_a_long_noisy_relaxation_keeps_its_ramp_and_its_start():
    times, corners = np.linspace(0, 1800, 18001), np.array([0, 2, *np.geomspace(2.1, 1800, 150)])
    exact = curve("", "uniaxial", corners := np.union1d(corners, times[:20]), np.interp(corners, [0, 2], [1, 4]))
    stress = np.interp(times, corners, exact["stress_1 [MPa]"])
    table = exact | {"time": times, "stretch_1": np.interp(times, [0, 2], [1, 4]), "stress_1 [MPa]": stress}
    score = dielastic.train(noisy(table, 0), viscoelastic=True).card.scores["calibration"]
    assert score.P_error < 0.012 and score.states < 420


def test_the_flag_is_suggested_for_cycles_and_refused_without_time():
    table = cycle("equibiaxial", 2, 0.1)
    assert "Give --viscoelastic" in str(dielastic.train(table).card.warnings)
    with pytest.raises(dielastic.InvalidRequest, match="--branch whole"):
        dielastic.train({key: values for key, values in table.items() if key != "time"}, viscoelastic=True)
    with pytest.raises(dielastic.InvalidFile, match="never runs backwards"):
        dielastic.train(table | {"time": table["time"][::-1]}, viscoelastic=True)


def test_the_bundled_acrylic_is_the_made_up_one(tmp_path):
    stored, model = (BUNDLED / "acrylic.csv").read_text(encoding="utf-8"), dielastic.load("acrylic")
    ours, theirs = (np.loadtxt(each.splitlines()[2:], delimiter=",", usecols=4) for each in (stored, bundled_table()))
    np.testing.assert_allclose(ours, theirs, rtol=2e-4, atol=1e-9)
    table = cycle("equibiaxial", 2.5, 0.03, field=6.0) | {"e0_3 [V/µm]": 6.0}
    errors = evaluated(tmp_path, model, table) - table["stress_1 [MPa]"]
    assert np.abs(errors).max() < 0.01 * table["stress_1 [MPa]"].max() and "made-up" in model.card.description


def test_evaluate_follows_each_path_of_tensors_in_time(tmp_path):
    F, model = states(4, strain=0.2)[0], dielastic.load("acrylic")
    write_table(tmp_path / "in.csv", {"F": F}, {"path": list("abab"), "time [min]": ["0", "1", "0.5", "3"]})
    evaluate_file("acrylic", tmp_path / "in.csv", None, False, tmp_path / "out.csv")
    first = model.evaluate(F[1], dt=60)
    expected = [first.P[0, 1], model.evaluate(F[3], dt=120, history=first.history).P[0, 1]]
    np.testing.assert_allclose(column(columns_of(tmp_path / "out.csv"), "P12")[1::2], expected)
