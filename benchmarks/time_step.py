"""A time step with four relaxation times, against the model's elastic part and against JAX on the same step."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from benchmarks.measure import race, table, verdict
from dielastic.history import PAIRS
from tests.support.networks import model_of, states

jax.config.update("jax_enable_x64", True)

N, DT = 10_000, 0.5
TIMES = np.array([0.3, 3.0, 30.0, 300.0])
# As a calibration from cycles has them: nodes of one invariant, a node of I1 + b M for each time, and linear terms.
INPUTS, BRANCHES = ["I1_bar", "I2_bar"], ["M1", "M2", "M3", "M4"]
WEIGHT = np.block(
    [
        [np.array([[1, 0], [0.2, 0], [0.05, 0], [0, 0.1]]), np.zeros((4, 4))],
        [np.tile([0.2, 0], (4, 1)), np.diag([0.2, 0.8, 0.2, 0.8])],
    ]
)
BIAS, OUTPUT = -np.linspace(2, 5, 8), np.linspace(0.2, 0.05, 8)
LINEAR, MODULI, BULK = {"I1_bar": 0.5, "I5/J": 0.5}, np.array([1.2, 0.6, 0.3, 0.2]), 100.0


def _network(inputs: list[str], weight: np.ndarray, bias: np.ndarray, linear: dict, **keys: Any) -> dict[str, Any]:
    layers = [{"weight": weight.tolist(), "bias": bias.tolist()}, {"weight": [OUTPUT.tolist()], "bias": [0]}]
    volumetric = {"kind": "nearly_incompressible", "alpha": BULK}
    return {"invariants": inputs, "layers": layers, "linear": linear, "volumetric": volumetric, **keys}


VISCOUS = _network(
    INPUTS + BRANCHES,
    WEIGHT,
    BIAS,
    LINEAR | dict(zip(BRANCHES, MODULI.tolist(), strict=True)),
    relaxation_times=TIMES.tolist(),
)
# The relaxed material, in which each M is 3, as a model of its own.
ELASTIC = _network(INPUTS, WEIGHT[:, :2], BIAS + 3 * WEIGHT[:, 2:].sum(axis=1), LINEAR)


def _cofactor(T: Any) -> Any:
    return jax.numpy.stack([jax.numpy.cross(T[(row + 1) % 3], T[(row + 2) % 3]) for row in range(3)])


def _step(u: Any, history: Any, dt: Any, one_pass: bool) -> tuple:
    """`one_pass` gets the energy and its gradient on the way to the tangent, where the plain form asks for each."""
    xp = jax.numpy
    tensors = history.reshape(-1, 6)[:, np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])] + xp.eye(3)
    old_inverse, old = tensors[0], tensors[1:]
    excess = (old * _cofactor(old_inverse)).sum((1, 2)) - 3
    h = dt / TIMES + xp.log1p(-excess / 3 * xp.expm1(-dt / TIMES))
    decay, p = xp.exp(-h), -xp.expm1(-h) / h
    known = decay[:, None, None] * old + (p - decay)[:, None, None] * old_inverse

    def kinematics(u: Any) -> tuple:
        F = u[:9].reshape(3, 3)
        H = _cofactor(F)
        J = F[0] @ H[0]
        return F, H, J, J ** (-2 / 3) * F.T @ F

    def potential(u: Any, shift: Any) -> Any:
        F, H, J, C = kinematics(u)
        M, d = (known * C).sum((1, 2)) + 3 * (1 - p) + shift, F @ u[9:]
        x = xp.concatenate([xp.stack([xp.trace(C), (H * H).sum() ** 1.5 / J**2]), M])
        direct = LINEAR["I1_bar"] * x[0] + LINEAR["I5/J"] * d @ d / J + MODULI @ M + BULK * (J - 1) ** 2
        return OUTPUT @ jax.nn.softplus(WEIGHT @ x + BIAS) + direct

    def first(u: Any) -> tuple:
        energy, (gradient, slopes) = jax.value_and_grad(potential, (0, 1))(u, xp.zeros(4))
        return gradient, (energy, gradient, slopes)

    if one_pass:
        tangent, (energy, gradient, slopes) = jax.jacfwd(first, has_aux=True)(u)
    else:
        tangent, (energy, gradient, slopes) = jax.hessian(potential)(u, xp.zeros(4)), first(u)[1]
    C = kinematics(u)[3]
    inverse = _cofactor(C)
    new = xp.concatenate([inverse[None], known + (1 - p)[:, None, None] * inverse]) - xp.eye(3)
    change, *frozen = (tensors * C).sum((1, 2)) - 3
    integrals = (1 - p) * excess + (p - decay) * xp.stack(frozen) + (decay - 3 * p + 4 * (1 - p) / h) * change
    rows, columns = np.transpose(PAIRS)
    return energy, gradient, tangent, new[:, rows, columns].ravel(), slopes @ xp.maximum(integrals, 0)


def jax_step(one_pass: bool) -> Callable[[np.ndarray, np.ndarray, int], list]:
    """NumPy in and NumPy out. The batches are not joined, which favours JAX."""
    compiled = jax.jit(jax.vmap(partial(_step, one_pass=one_pass), (0, 0, None)))

    def run(u: np.ndarray, history: np.ndarray, size: int) -> list:
        batches = [compiled(u[at : at + size], history[at : at + size], DT) for at in range(0, len(u), size)]
        return [[np.asarray(each) for each in batch] for batch in batches]

    return run


def main(sizes: tuple[int, ...] = (100, 250, 1000, 2500, N)) -> None:
    model, elastic, (F, d0) = model_of(VISCOUS, "compiled"), model_of(ELASTIC, "compiled"), states(N)
    history = model.evaluate(*states(N, 1), dt=2, history=model.evaluate(*states(N, 2), dt=20).history).history
    step = partial(model.evaluate, F, d0, True, dt=DT, history=history)
    ours, u = step(), np.hstack([F.reshape(-1, 9), d0])
    np.testing.assert_allclose(elastic.evaluate(F, d0).P, model.evaluate(F, d0).P, atol=1e-9)
    expected = ours.energy, np.hstack([ours.P.reshape(-1, 9), ours.e0]), ours.tangent, ours.history, ours.dissipation

    runners: dict[str, Callable] = {}
    for name, one_pass in (("JAX, hessian", False), ("JAX, in one pass", True)):
        peer = partial(jax_step(one_pass), u, history)
        for parts, each in zip(zip(*peer(sizes[0]), strict=True), expected, strict=True):
            np.testing.assert_allclose(np.concatenate(parts), each, rtol=1e-7, atol=1e-7)
        seconds = race({str(size): partial(peer, size) for size in sizes}, rounds=2)
        best = min(seconds, key=seconds.__getitem__)
        runners[f"{name}, in batches of {best}"] = partial(peer, int(best))
    peers = list(runners)
    runners |= {
        "step": step,
        "elastic part": partial(elastic.evaluate, F, d0, True),
        "step, given e0": partial(model.evaluate_at_field, F, ours.e0, True, dt=DT, history=history),
        "elastic part, given e0": partial(elastic.evaluate_at_field, F, ours.e0, True),
    }
    us = {name: 1e6 * each / N for name, each in race(runners, rounds=7).items()}
    table(["way", "µs a state"], ([name, f"{each:.2f}"] for name, each in us.items()))
    rows = [
        ["a step's time, against the elastic part", *verdict(us["step"] / us["elastic part"], "≤", 2.5)],
        ["its speed, against the faster JAX", *verdict(min(us[name] for name in peers) / us["step"], "≥", 8)],
    ]
    table(["what", "measured", "target", ""], rows)
