from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import dielastic
from dielastic.experiments.specimens import controls, solve_curves
from dielastic.tables.curves import COLUMNS, Curves, orientations
from tests.support.dielectrics import UNITS, rubber
from tests.support.networks import model_of, network


def curves(test, **given):
    count = max(np.size(each) for each in given.values())
    columns = {name: np.full(count, given.get(name, np.nan), float) for name in COLUMNS}
    return Curves(Path("curves.csv"), np.arange(count) + 2, np.full(count, test), columns, np.full(count, ""))


@cache
def fibres_along_x1():
    """The bundled material, whose preferred direction is its third axis, laid into the film's plane."""
    model = dielastic.load("ti")
    return SimpleNamespace(card=model.card, evaluate=partial(model.evaluate, orientation=np.roll(np.eye(3), 1, axis=0)))


@pytest.mark.parametrize(
    ("test", "given", "values", "flagged"),
    [
        ("uniaxial", {"stretch_1": 2}, {0: 2}, [4, 8]),
        ("equibiaxial", {"stretch_1": 2, "d0_3": 5}, {0: 2, 4: 2, 11: 5}, [8]),
        ("pure-shear", {"stretch_1": 2, "e0_3": 3, "d0_3": 5}, {0: 2, 4: 1, 11: 3}, [8, 9, 10, 11]),
        ("biaxial", {"stretch_1": 2, "stretch_2": 3}, {0: 2, 4: 3}, [8]),
        ("simple-shear", {"shear": 0.5}, {0: 1, 1: 0.5, 4: 1, 8: 1}, []),
    ],
)
def test_what_each_test_prescribes(test, given, values, flagged):
    found, flags = controls(curves(test, **given))
    assert found[0].tolist() == [values.get(index, 0) for index in range(12)]
    assert np.flatnonzero(flags[0]).tolist() == flagged


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("test", ["uniaxial", "equibiaxial", "pure-shear"])
def test_an_ideal_dielectric_has_its_closed_form(units, test):
    (mu, eps), a = UNITS[units], np.linspace(0.4, 8, 200)
    v = np.resize([0, 0.3, 0.9], 200) / np.maximum(a, 1) ** (2 if test == "equibiaxial" else 1)
    b = {"uniaxial": (a**2 * (1 - (v * a) ** 2)) ** -0.25, "equibiaxial": a, "pure-shear": 1}[test]
    rows, solved = solve_curves(rubber(units, 1e7), curves(test, stretch_1=a, e0_3=v * np.sqrt(mu / eps)))
    assert solved.all()
    np.testing.assert_allclose(rows[:, 4], b, rtol=1e-4)
    np.testing.assert_allclose(rows[:, 12] / mu, a - 1 / (a**3 * b**2) - v**2 * a * b**2, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(rows[:, 11], v * np.sqrt(mu * eps) * (a * b) ** 2, rtol=1e-4)


@pytest.mark.parametrize("stretch", [1.5, 2.5])
def test_rows_are_solved_as_far_as_a_ramp_of_the_field_goes(stretch):
    """The width grows steeply at a fraction of the limit, which takes very short steps."""
    model, fields = rubber(stiffening=20.0), np.linspace(0, 3, 301)
    ramp = model.simulate(f"F11={stretch},P22=0,P33=0,e0_3=0:3,states=301")
    rows, solved = solve_curves(model, curves("uniaxial", stretch_1=stretch, e0_3=fields))
    assert solved.tolist() == (fields < ramp.pull_in.value).tolist() and np.isnan(rows[~solved]).all()
    np.testing.assert_allclose(rows[solved, 4], ramp.F[:, 1, 1], rtol=1e-8)


def test_a_row_past_its_limit_is_not_solved():
    assert not solve_curves(rubber(), curves("uniaxial", stretch_1=1, e0_3=1e200))[1].any()
    assert solve_curves(rubber(), curves("uniaxial", stretch_1=2, e0_3=[0.49, 0.51]))[1].tolist() == [True, False]


def test_a_compressible_model_has_free_faces():
    rows, solved = solve_curves(dielastic.load("laminate"), curves("uniaxial", stretch_1=[0.3, 1, 4], d0_3=1))
    assert solved.all() and np.abs(rows[:, [16, 20]]).max() < 1e-8


def test_a_mechanical_model_takes_no_field():
    model = model_of(network(["I1"], linear={"I1": 1.0, "-log(J)": 3.0}))
    assert solve_curves(model, curves("uniaxial", stretch_1=2, e0_3=[0, 1]))[1].tolist() == [True, False]


@pytest.mark.parametrize("angle", [0, 30, -45, 90, 180])
def test_a_strip_at_an_angle_is_in_equilibrium_in_its_own_axes(angle):
    model, strip = fibres_along_x1(), curves("uniaxial", stretch_1=[0.9, 1.3], d0_3=0.2, angle=angle)
    rows, solved = solve_curves(model, strip)
    F, d0, P = rows[:, :9].reshape(2, 3, 3), rows[:, 9:12], rows[:, 12:21].reshape(2, 3, 3)
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    Q = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
    np.testing.assert_allclose(orientations(strip), [Q, Q], atol=1e-15)
    np.testing.assert_allclose(Q.T @ P @ Q, model.evaluate(Q.T @ F @ Q, d0 @ Q).P, atol=1e-10)
    assert solved.all() and np.abs(P[:, [0, 1, 2], [1, 1, 2]]).max() < 1e-9
    assert (abs(F[1, 0, 1]) > 0.01) == (angle in (30, -45))


def test_each_row_takes_its_own_angle():
    angles = [90, 0, 20, 90]
    together, _ = solve_curves(fibres_along_x1(), curves("pure-shear", stretch_1=1.3, angle=angles))
    alone = [solve_curves(fibres_along_x1(), curves("pure-shear", stretch_1=1.3, angle=each))[0][0] for each in angles]
    np.testing.assert_allclose(together, alone, atol=1e-12)
    assert np.ptp(together[:, 12]) > 0.01 and not together[:, 1].any()
