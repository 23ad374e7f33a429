"""Calibration on data as laboratories measure it: against Ogden's model, and on the files that once misled it."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import dielastic
from tests.support import published
from tests.support.rubbers import VACUUM

pytestmark = pytest.mark.slow

INPUTS = Path(__file__).parents[1] / "inputs" / "train"
STRIP = {"test": "uniaxial", "length": 50, "width": 10, "thickness": 0.1}


def columns_of(path):
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def first_loadings(*paths):
    table = columns_of(published.FOLDER / "lab" / "timed" / "mehnert.csv")
    curves = [np.flatnonzero(table["path"] == path) for path in paths]
    rows = np.hstack([each[: table["stretch_1"][each].astype(float).argmax() + 1] for each in curves])
    return {name: column[rows] for name, column in table.items() if not name.startswith("time")}


def column(table, name):
    return next(np.array(values, float) for heading, values in table.items() if heading.startswith(name))


def strip_stress(model, stretches, field=0.0):
    """Along one path, so a state that is not stable would end it."""
    path = model.simulate(f"F11=1:{stretches.max()},P22=0,P33=0,e0_3={field},states=1500")
    assert path.F[-1, 0, 0] == pytest.approx(stretches.max())
    return np.interp(stretches, path.F[:, 0, 0], path.P[:, 0, 0])


def strip_errors(model, table):
    """Overall and up to stretch 2."""
    stretch, stress = column(table, "stretch_1"), column(table, "stress_1")
    fields = column(table, "e0_3") if any(name.startswith("e0") for name in table) else 0 * stress
    errors = -stress
    for field in np.unique(fields):
        errors[fields == field] += strip_stress(model, stretch[fields == field], field)
    return [np.linalg.norm(errors[rows]) / np.linalg.norm(stress[rows]) for rows in (stretch > 0, stretch <= 2)]


def relative_permittivity(model, stretch=1.0, field=1e-3):
    F = np.diag([stretch, stretch**-0.5, stretch**-0.5])
    return model.evaluate_at_field(F, [0, 0, field]).d0[2] / (field * stretch * VACUUM)


@published.needed
@pytest.mark.parametrize(("name", "ogden"), [("Ecoflex 00-50", (0.00077, 0.031)), ("RTV615", (0.0022, 0.0022))])
def test_silicones_beat_ogden(name, ogden):
    columns = "_,true-strain,true-stress[MPa],strain[-],stress[MPa]"
    curves = dielastic.import_curves(published.FOLDER / "lab" / "raw" / f"{name}.csv", test="uniaxial", columns=columns)
    assert np.less(strip_errors(dielastic.train(curves), curves), ogden).all()


@published.needed
def test_an_acrylic_beats_ogden_and_says_how_far_its_permittivity_holds():
    table = {name: values[1:] for name, values in first_loadings("0kV").items()}
    assert np.less(strip_errors(dielastic.train(table), table), (0.0017, 0.002)).all()
    model = dielastic.train(both := first_loadings("0kV", "6kV"))
    assert strip_errors(model, both)[0] < 0.04 and "to better than a factor of 2" in str(model.card.warnings)


@pytest.mark.parametrize("power", [12, -12])
def test_steep_ogden_materials_are_followed_in_a_test_that_was_not_seen(power):
    def stress(a, b):
        return 2 / power * (a**power - (a * b) ** -power) / a

    pulled, spread = np.linspace(0.7, 1.5, 33), np.linspace(1, 1.25, 16)
    model = dielastic.train(
        {"test": "uniaxial", "stretch_1": pulled, "stress_1": stress(pulled, pulled**-0.5)},
        {"test": "equibiaxial", "stretch_1": spread, "stress_1": stress(spread, spread)},
        {"test": "pure-shear", "stretch_1": pulled, "stress_1": stress(pulled, 1)},
    )
    result = model.simulate("F11=1.04:1.3,F22=1.02:1.15,P33=0")
    np.testing.assert_allclose(result.P[:, 0, 0], stress(result.F[:, 0, 0], result.F[:, 1, 1]), rtol=0.02)
    assert model.card.scores["calibration"].P_error < 0.01


def test_a_long_curve_is_right_where_actuators_work():
    table = columns_of(INPUTS / "long-soft-silicone.csv")
    model = dielastic.train(INPUTS / "long-soft-silicone.csv")
    assert strip_stress(model, np.array([1.25])) == pytest.approx(0.01111, rel=0.03)
    assert model.card.scores["calibration"].small_error == pytest.approx(strip_errors(model, table)[1], abs=1e-4)


def test_a_bad_start_makes_the_verdict_poor_however_long_the_curve():
    stretch = np.linspace(1, 12, 45)
    stress = (stretch - stretch**-2) * np.where(stretch <= 1.5, 0.1, 1) * (1 + stretch**2 / 20)
    card = dielastic.train({"test": "uniaxial", "stretch_1": stretch, "stress_1": stress - (stretch < 1.6)}).card
    assert card.scores["calibration"].P_error < 0.05
    assert card.provenance["verdict"].startswith("poor") and "poor up to stretch 2" in str(card.warnings)


@pytest.mark.parametrize("seed", [None, 1, 2])
def test_a_noisy_capacitance_shows_no_dependence_on_the_field(tmp_path, seed):
    file = INPUTS / "lcr-falling-noisy.csv"
    if seed:
        strain = np.linspace(0, 1, 11)
        readings = 123.96 * (1 + strain) * (1 - strain / 10) * np.random.default_rng(seed).normal(1, 0.003, 11)
        lines = (f"{100 * each:.0f},{reading:.2f}" for each, reading in zip(strain, readings, strict=True))
        (file := tmp_path / "lcr.csv").write_text("\n".join(["Strain (%),Cp (pF)", *lines]))
    model = dielastic.train(INPUTS / "nh-uniaxial.csv", dielastic.import_curves(file, **STRIP))
    for field in (1e-3, 1, 50):
        assert relative_permittivity(model, field=field) == pytest.approx(2.8, rel=0.01)
    assert relative_permittivity(model, 2) == pytest.approx(2.52, rel=0.01)
    # How the permittivity falls decides pull-in, and it was measured only up to an area of √2.
    assert {*model.broken_bounds(np.diag([1.3, 1.3, 1.3**-2]), [0, 0, 1e-4])} == {"electrode_area.max"}
    assert model.evaluate(np.diag([1.3, 1.3, 1.3**-2])).in_range


def test_a_stray_capacitance_is_left_out():
    model = dielastic.train(INPUTS / "nh-uniaxial.csv", dielastic.import_curves(INPUTS / "lcr-stray.csv", **STRIP))
    assert relative_permittivity(model, 2) == pytest.approx(2.8, rel=0.002)
    assert model.simulate("P11=0,P22=0,P33=0,e0_3=0:100").pull_in.value == pytest.approx(75.6, rel=0.005)
    assert "stray capacitance" in model.card.warnings[0]
    # The range of d0 was reached on a large area. At rest, the same d0 is a far stronger true field.
    assert {*model.broken_bounds(np.eye(3), [0, 0, 0.9 * model.card.calibration_range.d0])} == {"true_displacement.max"}


@pytest.mark.parametrize("flags", [{}, {"permittivity": 4.7 * VACUUM}])
def test_strips_near_their_limit_of_stability_fit_better_with_the_field(flags):
    model = dielastic.train(INPUTS / "two-voltages.csv", **flags)
    assert strip_errors(model, columns_of(INPUTS / "two-voltages.csv"))[0] < 0.035


def test_a_zeroed_load_cell_is_recognised():
    tared, untared = (dielastic.train(INPUTS / f"{name}-under-voltage.csv") for name in ("tared", "untared"))
    assert not tared.card.electric_response_calibrated and "zeroed under the voltage" in str(tared.card.warnings)
    assert relative_permittivity(untared) == pytest.approx(4.7, rel=0.02) and "zeroed" not in str(untared.card.warnings)


def test_a_zeroed_load_cell_is_allowed_for_where_the_field_shows_anyway():
    x, eps = np.linspace(1, 2.5, 16), 3 * VACUUM
    stress = 0.1 * (x - x**-5)
    model = dielastic.train(
        {"test": "equibiaxial", "stretch_1": x, "stress_1": stress},
        {"test": "equibiaxial", "stretch_1": x, "stress_1": stress - eps * 15**2 * (x**3 - 1), "e0_3": 15},
    )
    assert relative_permittivity(model) == pytest.approx(3, rel=0.005) and "zeroed" in model.card.warnings[0]


def test_scatter_that_hides_the_field_is_named():
    warnings = str(dielastic.train(INPUTS / "scatter-hides-field.csv").card.warnings)
    assert "with no field differ by 40%" in warnings and "has no electric field" not in warnings


def test_a_charge_below_that_of_vacuum_is_refused():
    capacitance = dielastic.import_curves(INPUTS / "lcr-stray.csv", **STRIP | {"thickness": 0.01})
    with pytest.raises(dielastic.InvalidRequest, match="none is below 1"):
        dielastic.train(INPUTS / "nh-uniaxial.csv", capacitance)


def test_a_foam_is_compressible():
    model = dielastic.train(dielastic.import_curves(INPUTS / "foam.csv", test="uniaxial"))
    assert model.evaluate(np.diag([0.8, 1, 1])).P[0, 0] == pytest.approx(-0.0307, rel=0.01)
    assert model.card.provenance["bulk modulus"].endswith("fitted")


@pytest.mark.parametrize("poisson", [0.25, 0.5])
def test_noisy_widths_give_poissons_ratio(poisson):
    x, random = np.linspace(0.7, 1.8, 23), np.random.default_rng(0)
    stress = (x - x ** (-2 * poisson - 1)) * random.normal(1, 0.01, 23)  # Of a Blatz-Ko solid.
    width = x**-poisson * random.normal(1, 0.002, 23)
    model = dielastic.train({"test": "uniaxial", "stretch_1": x, "stress_1": stress, "lateral_stretch": width})
    result = model.simulate("F11=0.7:1.8,P22=0,P33=0")
    np.testing.assert_allclose(result.F[:, 1, 1], result.F[:, 0, 0] ** -poisson, rtol=0.005)
    assert ("the default" in model.card.provenance["bulk modulus"]) == (poisson == 0.5)


@pytest.mark.parametrize(("law", "seed"), [("quadratic", 0), ("exponential", 1)])
def test_strips_in_two_directions_give_a_fibre_material(law, seed):
    def fibre(I4):
        """∂W/∂I4. The exponential fibres bear no compression."""
        return 0.5 * (I4 - 1) if law == "quadratic" else max(I4 - 1, 0) * np.exp(0.3 * (I4 - 1) ** 2)

    def across(x):
        width = brentq(lambda b: b**2 - (x * b) ** -2 + 2 * fibre(b**2) * b**2, 0.3, 1.5)
        return x - (x * width) ** -2 / x

    x, random = np.linspace(1, 1.8, 17)[1:], np.random.default_rng(seed)
    true = {0: x - x**-2 + 2 * x * np.array([*map(fibre, x**2)]), 90: np.array([*map(across, x)])}
    model = dielastic.train(
        [
            {"test": "uniaxial", "angle": angle, "stretch_1": x, "stress_1": stress * random.normal(1, 0.01, 16)}
            for angle, stress in true.items()
        ]
    )
    assert (model.card.symmetry, model.card.direction) == ("transverse", [1, 0, 0])
    for at, (stress, path) in enumerate(zip(true.values(), ("F11=1.05:1.8,P22=0", "F22=1.05:1.8,P11=0"), strict=True)):
        found = model.simulate(f"{path},P33=0,states=16").P[:, at, at]
        assert np.linalg.norm(found - stress) < 0.02 * np.linalg.norm(stress)
