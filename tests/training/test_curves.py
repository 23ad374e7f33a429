"""`dielastic train` on laboratory curves."""

import csv

import numpy as np
import pytest

import dielastic
from dielastic.commands.evaluate import evaluate_file
from dielastic_training.calibration.reading import doubt_of_units
from dielastic_training.recipe import Recipe
from dielastic_training.train import train
from tests.support import published
from tests.support.rubbers import Rubber, trained_on, write_curves

NEO, GENT = Rubber(), Rubber(limit=60)


def pull_in(model, rubber, load):
    charge = (3 + 8 * load**2) * rubber.eps * rubber.field
    return model.simulate(f"P11={load * rubber.mu},P22={load * rubber.mu},P33=0,d0_3=0:{charge}").pull_in.value


def equibiaxial_error(model, rubber, end):
    result = model.simulate(f"F11=1.05:{end},F22=1.05:{end},P33=0")
    return result.P[:, 0, 0] / rubber.stress(result.F[:, 0, 0], result.F[:, 0, 0]) - 1


def stresses(path):
    with path.open(encoding="utf-8") as file:
        return np.array([[float(row.get(f"stress_{i}") or "nan") for i in "12"] for row in csv.DictReader(file)])


@published.needed
@pytest.mark.parametrize(
    ("name", "unseen", "limit", "classical"),
    [
        ("treloar", None, 0.045, "Yeoh: 0.145, Ogden, 3 terms: 0.0629"),
        ("treloar", "pure-shear", 0.022, ""),
        ("kawabata", None, 0.011, "Yeoh: 0.083, Ogden, 3 terms: 0.0082"),
    ],
)
def test_real_rubber(tmp_path, capsys, name, unseen, limit, classical):
    header, *lines = (published.FOLDER / "lab" / f"{name}.csv").read_text().splitlines()
    fitted, scored, output = (tmp_path / f"{each}.csv" for each in ("fitted", "scored", "output"))
    fitted.write_text("\n".join([header, *(line for line in lines if not line.startswith(unseen or "-"))]))
    scored.write_text("\n".join([header, *(line for line in lines if line.startswith(unseen or ""))]))
    train(None, {"data": [str(fitted)]}, tmp_path / "model.onnx")
    evaluate_file(str(tmp_path / "model.onnx"), scored, None, False, output)
    assert np.sqrt(np.nanmean((stresses(output) - stresses(scored)) ** 2)) <= limit
    printed = capsys.readouterr().out
    assert classical in printed and "FAIL" not in printed and printed.count("pass ") >= 5


def test_noisy_curves_under_a_voltage_give_the_pull_in_field(tmp_path):
    tests = [("uniaxial", 6, 0), ("equibiaxial", 4, 0), ("pure-shear", 4, 0.3), ("equibiaxial", 3, 0.2)]
    model = trained_on(tmp_path, *(GENT.lines(test, end, v=v, noise=0.01) for test, end, v in tests))
    for load in (0, 1):
        assert pull_in(model, GENT, load) == pytest.approx(GENT.pull_in(load * GENT.mu), rel=0.03)
    assert model.card.polyconvex and model.card.warnings == []
    assert model.card.provenance["permittivity"].endswith("fitted; an ideal dielectric")
    assert "the default" in model.card.provenance["bulk modulus"]
    assert model.simulate("F11=1:5.9,P22=0,P33=0").in_range.all()
    assert not model.evaluate(np.diag([6.5, 6.5**-0.5, 6.5**-0.5])).in_range


@pytest.mark.parametrize(
    ("curves", "flags"),
    [
        ([("uniaxial", 3, 0.0), ("uniaxial", 3, 0.3)], {}),  # The sides then contract unequally.
        ([("biaxial", 3, 0.2), ("simple-shear", 2, 0.0)], {}),
        ([("uniaxial", 5, 0.0)], {"permittivity": NEO.eps}),
    ],
)
def test_exact_neo_hookean_curves_give_the_known_pull_in_fields(tmp_path, curves, flags):
    model = trained_on(tmp_path, *(NEO.lines(test, end, v=v) for test, end, v in curves), **flags)
    for load, v in enumerate([0.687365, 0.358575, 0.192062]):
        assert pull_in(model, NEO, load) == pytest.approx(v * NEO.field, rel=0.005)
    assert "(relative 4.7)" in model.card.provenance["permittivity"]
    assert ("Only uniaxial" in str(model.card.warnings)) == (curves[0][0] == "uniaxial")


def test_a_capacitance_that_falls_with_stretch_is_followed(tmp_path):
    rubber = Rubber(fall=0.03)
    model = trained_on(tmp_path, rubber.lines("equibiaxial", 2.5, v=1e-4, charge=True, noise=0.01))
    assert "not an ideal" in model.card.provenance["permittivity"]
    result = model.simulate(f"F11=1:2.5,F22=1:2.5,P33=0,e0_3={0.1 * rubber.field}")
    expected = [rubber.row("equibiaxial", x, 0.1 * rubber.field)[-1] for x in result.F[:, 0, 0]]
    np.testing.assert_allclose(result.d0[:, 2], expected, rtol=0.02)
    assert result.in_range.all()


def test_a_field_with_no_visible_effect_is_not_fitted(tmp_path):
    card = trained_on(tmp_path, *(GENT.lines("pure-shear", 4, v=v, noise=0.01) for v in (0, 0.003))).card
    assert not card.electric_response_calibrated and "anything that stands out" in str(card.warnings)


def test_a_given_bulk_modulus_is_met_and_the_curves_still_are(tmp_path):
    bulk = 30 * NEO.mu
    model = trained_on(tmp_path, NEO.lines("uniaxial", 4), NEO.lines("equibiaxial", 3), bulk_modulus=bulk)
    assert model.evaluate(np.cbrt(1 + 1e-6) * np.eye(3)).cauchy_stress[0, 0] == pytest.approx(1e-6 * bulk, rel=1e-4)
    # At small strain no solid this compressible has both slopes: with the same μ it is 4μ/(3K + 4μ) too soft.
    errors = np.abs(equibiaxial_error(model, NEO, 3))
    assert errors[0] < 4 / 94 and np.median(errors) < 0.001


def test_a_dense_curve_does_not_outweigh_a_sparse_one(tmp_path):
    stiffer = [line.replace("equibiaxial 0.0", "other") for line in Rubber(mu=0.06).lines("equibiaxial", 3, 10)]
    model = trained_on(tmp_path, NEO.lines("equibiaxial", 3, 3000), stiffer)
    assert np.abs(equibiaxial_error(model, Rubber(mu=0.0545), 3)).max() < 0.02


def test_few_noisy_points_give_a_smooth_model_and_a_band_around_the_truth(tmp_path, capsys):
    model = trained_on(tmp_path, GENT.lines("uniaxial", 5, 7, noise=0.03))
    result = model.simulate("F11=1.05:5,P22=0,P33=0")
    stretch, stress = result.F[:, 0, 0], result.P[:, 0, 0]
    np.testing.assert_allclose(stress, GENT.stress(stretch, stretch**-0.5), rtol=0.06)
    assert np.count_nonzero(np.diff(np.sign(np.diff(stress, 2)))) <= 1
    assert np.abs(equibiaxial_error(model, GENT, 3)).max() < 0.3
    assert "would help most is equibiaxial" in capsys.readouterr().out


def test_the_report_shows_curves_and_keeps_their_names_as_text(tmp_path, page):
    lines = [line.replace("uniaxial 0.0", "<script>alert(1)</script>") for line in NEO.lines("uniaxial", 3, noise=0.01)]
    trained_on(tmp_path, lines, NEO.lines("biaxial", 2, v=0.2, charge=True, noise=0.01))
    page.goto((tmp_path / "model.html").as_uri())
    text = page.inner_text("body")
    assert all(each in text for each in ("<script>alert(1)</script>", "Ogden", "relative 4.", "would help most"))
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 10


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"permittivity": 4.7}, "Give the absolute one"),
        ({"bulk_modulus": 1e-3}, "too small beside the shear modulus"),
        ({"paper": True}, "needs tensors"),
    ],
)
def test_choices_that_cannot_be_meant_are_refused(tmp_path, flags, cause):
    with pytest.raises(dielastic.InvalidRequest, match=cause):
        trained_on(tmp_path, NEO.lines("uniaxial", 3), **flags)
    assert [path.name for path in tmp_path.iterdir()] == ["curves.csv"]


@pytest.mark.parametrize("flags", [{}, {"symmetry": "isotropic"}])
def test_a_machines_file_gets_the_command_that_imports_it(tmp_path, flags):
    (tmp_path / "raw.csv").write_text("Strain [%],Stress [kPa]\n0,0\n10,14\n20,25\n30,35\n")
    with pytest.raises(dielastic.InvalidFile, match=r"dielastic import \S+raw.csv --test uniaxial"):
        train(None, {"data": [str(tmp_path / "raw.csv")]} | flags, tmp_path / "model.onnx")


def test_free_actuation_alone_needs_the_permittivity(tmp_path):
    lines = [f"free,equibiaxial,{x},,,0,,{NEO.field * (x**-2 - x**-8) ** 0.5}," for x in np.linspace(1.02, 1.25, 10)]
    with pytest.raises(dielastic.InvalidRequest, match="Give --permittivity"):
        train(None, {"data": [write_curves(tmp_path / "free.csv", lines)]}, tmp_path / "model.onnx")
    assert np.abs(equibiaxial_error(trained_on(tmp_path, lines, permittivity=NEO.eps), NEO, 1.25)).max() < 0.002


def test_a_silicone_that_stiffens_with_its_largest_stretch_is_followed(tmp_path):
    def ogden(a, b):
        return sum(
            mu * (a**power - (a * b) ** -power) / a for mu, power in ((0.46, 1.4), (2.7e-4, 10), (-0.0074, -3.3))
        )

    lines = [f",uniaxial,{x},,,{ogden(x, x**-0.5)},,," for x in np.linspace(0.6, 2.2, 20)]
    lines += [f",equibiaxial,{x},,,{ogden(x, x)},,," for x in np.linspace(1, 2.1, 15)]
    result = trained_on(tmp_path, lines).simulate("F11=1.05:2.1,P33=0")
    np.testing.assert_allclose(result.P[:, 0, 0], ogden(result.F[:, 0, 0], 1), rtol=0.03)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([f",uniaxial,{x},,,{-NEO.stress(x, x**-0.5)},,," for x in (0.6, 0.7, 0.8, 0.9)], "Check the signs"),
        ([f",equibiaxial,{x},,,,,0.002,{0.002 * NEO.eps * x**4}" for x in (1, 1.5, 2)], "No stress was measured"),
        ([",equibiaxial,1,,,0,,0.002,8e-8", ",equibiaxial,2,,,,,0.002,1.3e-6"], "missing under strain"),
    ],
)
def test_curves_that_give_no_stiffness_are_refused(tmp_path, lines, cause):
    with pytest.raises(dielastic.InvalidRequest, match=cause):
        trained_on(tmp_path, lines)


def test_a_few_points_at_zero_volts_give_a_mechanical_model_and_a_warning(tmp_path):
    lines = [f",equibiaxial,{x},,,{NEO.stress(x, x)},,0," for x in (1, 1.3, 1.6, 2, 2.5)]
    model = trained_on(tmp_path, lines)
    assert model.evaluate(np.eye(3), tangent=True).dP_dF[0, 1, 0, 1] == pytest.approx(NEO.mu, rel=0.002)
    assert "Fewer than 5 stresses" in str(model.card.warnings)


@pytest.mark.parametrize(("unit", "permittivity", "doubts"), [("kPa", 4.7, 1), ("kPa", 0.0416, 0), ("MPa", 4.16e-5, 0)])
def test_a_permittivity_that_looks_relative_is_doubted_where_it_cannot_be_checked(unit, permittivity, doubts):
    recipe = Recipe(data=["-"], symmetry="isotropic", permittivity=permittivity)
    assert len(doubt_of_units(recipe, {"P": unit})) == doubts
