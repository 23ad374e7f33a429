"""Objectivity, symmetry, rest, consistent derivatives, growth and ellipticity, and the same of a time step."""

from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from dielastic.arrays import Array
from dielastic.card import Card
from dielastic.checks.ellipticity import Weakest, weakest_of, weakest_wave
from dielastic.checks.sampling import random_rotations, rotations, sample_states
from dielastic.checks.time_steps import closed_cycles, sample_steps
from dielastic.engine import Model

EXACT = 1e-9
# A structural tensor that was typed to five digits has its symmetry to no more.
TYPED = 1e-4
DIFFERENCES = 1e-6
# A step counts its loss at the slope of its end, so a few long holds count less than all of a cycle's work.
LEAST_COUNTED = 0.5


@dataclass(frozen=True)
class Finding:
    name: str
    passed: bool
    detail: str

    def __str__(self) -> str:
        return f"{'pass' if self.passed else 'FAIL'}  {self.name:<12} {self.detail}"


def check_model(model: Model) -> list[Finding]:
    """The same model always gives the same findings."""
    random = np.random.default_rng(0)
    F, d0 = sample_states(model, 3000, random)
    probe = _Probe(model, random_rotations(len(F[:300]), random) @ F[:300], d0[:300])
    findings = [probe.objectivity(random), probe.symmetry(random), probe.rest(), probe.derivatives(), probe.growth()]
    findings.append(_ellipticity(weakest_wave(model, F, d0, random)))
    in_time = check_steps(model, F[:100], d0[:100], random) if model.card.relaxation_times else []
    return [*filter(None, findings), *in_time]


def check_steps(model: Model, F: Array, d0: Array, random: np.random.Generator) -> list[Finding]:
    """Steps of many lengths that end at these states, whose F is symmetric, and cycles through them."""
    steps = sample_steps(model, F, d0, random)
    results = [model.evaluate(each.F, each.d0, True, dt=each.dt, history=each.history) for each in steps]
    tangents = np.concatenate([np.asarray(each.tangent) for each in results])
    ends = np.concatenate([each.F for each in steps]), np.concatenate([each.d0 for each in steps])
    middle = steps[len(steps) // 2]
    probe = _Probe(model, random_rotations(len(middle.F), random) @ middle.F, middle.d0, middle.dt, middle.history)
    findings = [
        probe.objectivity(random),
        probe.derivatives(),
        _ellipticity(weakest_of(model, tangents, *ends, random)),
    ]

    cycles = closed_cycles(model, F, d0, random)
    least = float(np.min([cycles.least_loss, *(np.min(np.asarray(each.dissipation)) for each in results)]))
    rounding = EXACT * cycles.energy
    gained = int(np.count_nonzero(~(cycles.work + rounding >= np.maximum(cycles.lost, 0))))
    counted = float(np.median((cycles.lost + rounding) / (np.abs(cycles.work) + rounding)))
    balance = (
        f"{gained} of {len(F)} closed cycles give back more than their work less their dissipation, "
        f"which is typically {counted:.0%} of the work (limit {LEAST_COUNTED:.0%})"
    )
    return [
        *(replace(each, name=f"step-{each.name}") for each in findings),
        Finding("dissipation", least >= -rounding, f"the least energy that a step loses is {least:.3g}"),
        Finding("cycle", not gained and counted >= LEAST_COUNTED, balance),
    ]


def _ellipticity(weakest: Weakest) -> Finding:
    where = ", ".join(f"{name} = {_listed(getattr(weakest, name))}" for name in ("F", "d0", "N"))
    elliptic = weakest.margin >= -EXACT * weakest.stiffest
    detail = f"{'' if elliptic else 'lost: '}the smallest margin is {weakest.margin:.3g}, at {where}"
    return Finding("ellipticity", elliptic, detail)


def _listed(values: Array) -> str:
    return f"[{', '.join(_listed(each) if each.ndim else f'{each:.5g}' for each in values)}]"


def _within(name: str, what: str, error: float, limit: float) -> Finding:
    return Finding(name, bool(error <= limit), f"{what} {error:.1e} (limit {limit:.0e})")


def _symmetries(card: Card, count: int, random: np.random.Generator) -> Array | None:
    if card.symmetry == "isotropic":
        return random_rotations(count, random)
    if card.direction:
        return rotations(np.tile(card.direction, (count, 1)), random.uniform(0, 2 * np.pi, count))
    if card.generators is not None:
        turns = np.array([np.eye(3), *card.generators])[random.integers(len(card.generators) + 1, size=(8, count))]
        return reduce(np.matmul, turns) if card.generators else None
    if card.axes:
        axes = np.array(card.axes)[random.integers(3, size=(3, count))]
        return reduce(np.matmul, (rotations(each, np.full(count, np.pi / 2)) for each in axes))
    return None


class _Probe:
    """Works in (F, d0 / d0_scale), where every derivative is a stress. Errors are relative to the tangent."""

    def __init__(
        self, model: Model, F: Array, d0: Array, dt: float | None = None, history: Array | None = None
    ) -> None:
        self._model, self._F, self._d0 = model, F, d0
        self._evaluate = model.evaluate if dt is None else partial(model.evaluate, dt=dt, history=history)
        self._scale = np.repeat([1.0, model.card.d0_scale], [9, 3])
        self._response = self._respond(F, d0)
        self._tangent = np.asarray(self._evaluate(F, d0, tangent=True).tangent) * np.outer(self._scale, self._scale)
        self._size = np.abs(self._tangent).max(axis=(1, 2)) + np.abs(self._response[:, 1:]).max(axis=1) + 1e-300

    def _respond(self, F: Array, d0: Array, left: Array | None = None, right: Array | None = None) -> Array:
        """(e, P, e0) at (left F rightᵀ, right d0), rotated back."""
        left, right = (np.eye(3) if each is None else each for each in (left, right))
        result = self._evaluate(left @ F @ right.swapaxes(-1, -2), (right @ d0[..., None])[..., 0])
        P, e0 = left.swapaxes(-1, -2) @ result.P @ right, (right.swapaxes(-1, -2) @ result.e0[..., None])[..., 0]
        return np.column_stack([result.energy, np.hstack([P.reshape(-1, 9), e0]) * self._scale])

    def _relative(self, error: Array) -> float:
        return float((np.abs(error).reshape(len(error), -1).max(axis=1) / self._size[: len(error)]).max())

    def objectivity(self, random: np.random.Generator) -> Finding:
        rotated = self._respond(self._F, self._d0, left=random_rotations(len(self._F), random))
        return _within(
            "objectivity", "rotating F changes the response by", self._relative(rotated - self._response), EXACT
        )

    def symmetry(self, random: np.random.Generator) -> Finding | None:
        card = self._model.card
        if (Q := _symmetries(card, len(self._F), random)) is None:
            return None
        error = self._relative(self._respond(self._F, self._d0, right=Q) - self._response)
        limit = TYPED if card.direction and not card.calibration_range else EXACT
        return _within("symmetry", f"the {card.symmetry} group changes the response by", error, limit)

    def rest(self) -> Finding:
        error = self._relative(self._respond(np.eye(3)[None], np.zeros((1, 3))))
        return _within("rest", "energy, P and e0 at F = I, d0 = 0 reach", error, EXACT)

    def derivatives(self) -> Finding:
        def shifted(step: Array) -> Array:
            return self._respond(self._F + step[:9].reshape(3, 3), self._d0 + step[9:])

        h = 1e-5
        columns = [8 * (shifted(s) - shifted(-s)) - shifted(2 * s) + shifted(-2 * s) for s in np.diag(h * self._scale)]
        exact = np.concatenate([self._response[:, None, 1:], self._tangent], axis=1)
        error = self._relative(np.stack(columns, axis=-1) / (12 * h) - exact)
        return _within("tangent", "P, e0 and the tangent differ from finite differences by", error, DIFFERENCES)

    def growth(self) -> Finding | None:
        if self._model.card.volumetric != "compressible":
            return None
        energy = self._model.evaluate(np.cbrt([1e-4, 1e-6, 1e-8])[:, None, None] * np.eye(3)).energy
        grows = bool(0 < 2 * energy[0] < energy[1] < energy[2] / 2)
        return Finding("growth", grows, f"the energy at J = 1e-4, 1e-6 and 1e-8 is {_listed(energy)}")
