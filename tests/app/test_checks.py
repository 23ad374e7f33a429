"""The bundled models pass, and each check fails on a model that deserves it."""

from dataclasses import replace

import numpy as np
import pytest

import dielastic
from dielastic.checks.ellipticity import weakest_wave
from dielastic.checks.requirements import check_model, check_steps
from dielastic.checks.sampling import sample_states
from tests.support import published
from tests.support.networks import model_of, viscous
from tests.support.processes import run, succeed


@pytest.mark.parametrize(("name", "compressible"), [("ti", False), ("laminate", True), ("cubic", True)])
def test_the_polyconvex_models_pass(name, compressible):
    passed = [line.split()[1] for line in succeed("check", name).stdout.splitlines() if line.startswith("pass")]
    assert passed == ["objectivity", "symmetry", "rest", "tangent", *["growth"] * compressible, "ellipticity"]


def test_the_unconstrained_model_has_lost_ellipticity():
    result = run("check", "laminate-unconstrained")
    assert result.returncode == 1 and result.stdout.count("FAIL") == 1
    assert "FAIL  ellipticity  lost: the smallest margin is -" in result.stdout and "at F = [[" in result.stdout
    assert "not guaranteed" in dielastic.load("laminate-unconstrained").card.warnings[-1]


@pytest.mark.parametrize("name", ["ti", "laminate", "laminate-unconstrained", "cubic"])
def test_each_bundled_model_is_exactly_at_rest_and_covers_its_stretches(name):
    model = dielastic.load(name)
    rest, bounds = model.evaluate(np.eye(3)), model.card.calibration_range
    assert max(abs(rest.energy), np.abs(rest.P).max(), np.abs(rest.e0).max()) < 1e-12 and rest.in_range
    assert bounds.stretch.min <= 0.5 and bounds.stretch.max >= 1.8


@published.needed
@pytest.mark.parametrize(
    ("name", "path", "target"),
    [
        ("ti", "ti", -2.5),
        ("laminate", "laminate-mixed", -2.7),
        ("laminate-unconstrained", "laminate-mixed", -5.0),
        ("cubic", "cubic-mechanical", -4.0),
        ("cubic", "cubic-compressed-field", -3.3),
    ],
)
def test_scores_on_the_published_paths(name, path, target):
    F, d0, expected = published.path(path)
    assert published.score(dielastic.load(name).evaluate(F, d0), expected) <= target


class Tampered:
    def __init__(self, change):
        self._model, self._change = dielastic.load("cubic"), change
        self.card = self._model.card

    def evaluate(self, F, d0=None, tangent=False):
        result = self._model.evaluate(F, d0, tangent)
        return replace(result, **self._change(result, F))


@pytest.mark.parametrize(
    ("check", "change"),
    [
        ("objectivity", lambda r, F: {"energy": r.energy + 1e-6 * (F[..., 0, :] ** 2).sum(-1)}),
        ("symmetry", lambda r, F: {"energy": r.energy + 1e-6 * (F[..., 0] ** 2).sum(-1)}),
        ("rest", lambda r, F: {"energy": r.energy + 1e-6}),
        ("tangent", lambda r, F: {"tangent": None if r.tangent is None else r.tangent * 1.00001}),
        ("growth", lambda r, F: {"energy": np.minimum(r.energy, 1e3)}),
    ],
)
def test_each_check_can_fail(check, change):
    assert check in [each.name for each in check_model(Tampered(change)) if not each.passed]


class TamperedStep:
    def __init__(self, model, change):
        self._model, self._change, self.card = model, change, model.card

    def evaluate(self, F, d0=None, tangent=False, **step):
        result = self._model.evaluate(F, d0, tangent, **step)
        return replace(result, **self._change(result, F)) if step else result


@pytest.fixture(scope="module")
def relaxing():
    return model_of(viscous(), "onnxruntime")


def test_a_model_with_relaxation_times_has_its_steps_checked(relaxing):
    passed = [each.name for each in check_model(relaxing) if each.passed]
    assert passed[-5:] == ["step-objectivity", "step-tangent", "step-ellipticity", "dissipation", "cycle"]


@pytest.mark.parametrize(
    ("check", "change"),
    [
        ("step-objectivity", lambda r, F: {"energy": r.energy + 1e-6 * (F[..., 0, :] ** 2).sum(-1)}),
        ("step-tangent", lambda r, F: {"P": r.P * 1.0001}),
        ("step-ellipticity", lambda r, F: {"tangent": None if r.tangent is None else r.tangent - 5 * np.eye(12)}),
        ("dissipation", lambda r, F: {"dissipation": r.dissipation - 1e-6}),
        ("cycle", lambda r, F: {"dissipation": 1.2 * r.dissipation}),
        ("cycle", lambda r, F: {"dissipation": 0 * r.dissipation}),
        ("cycle", lambda r, F: {"energy": -r.energy, "dissipation": 0 * r.dissipation}),
    ],
)
def test_each_check_of_a_step_can_fail(relaxing, check, change):
    random = np.random.default_rng(0)
    findings = check_steps(TamperedStep(relaxing, change), *sample_states(relaxing, 10, random), random)
    assert check in [each.name for each in findings if not each.passed]


def test_the_margin_of_a_known_energy():
    # For I1 − 1.5 ‖F n‖² + I4 the acoustic tensor is (2 − 3 (N · n)²) I.
    layers = [{"weight": [[1, -1.5, 1]], "bias": [0]}]
    model = model_of(
        {"invariants": ["I1", "J1_ti", "I4"], "layers": layers, "direction": [0, 3, 4], "polyconvex": False}
    )
    weakest = weakest_wave(model, np.eye(3)[None], np.zeros((1, 3)), np.random.default_rng(0))
    assert weakest.margin == pytest.approx(-1, abs=1e-3)
    assert abs(weakest.N @ [0, 0.6, 0.8]) == pytest.approx(1, abs=1e-3)
