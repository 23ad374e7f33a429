"""The engine and the routes against JAX, on a network of 9 inputs and 8 nodes; then the bundled models."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import dielastic
from benchmarks.measure import race, resident_mb, table, verdict, watching
from benchmarks.peers import jax_peer, torch_peer
from benchmarks.source import emitted_loop
from benchmarks.wire import LIVENESS, Wire, binary_request, json_request
from dielastic.bundled import BUNDLED, model_paths
from dielastic.checks.sampling import sample_states
from tests.support.networks import TRANSVERSE, model_of, network, states
from tests.support.processes import serving

N = 10_000
FIELDS = network(TRANSVERSE, structural_tensor=np.diag([0.0, 0, 1]).tolist())


def at_best_batch(
    peer: Callable, u: np.ndarray, expected: dielastic.Result, sizes: tuple[int, ...]
) -> tuple[int, Callable]:
    energy, gradient, tangent = (np.concatenate(each) for each in zip(*peer(u, sizes[0]), strict=True))
    for actual, ours in ((energy, expected.energy), (gradient[:, 9:], expected.e0), (tangent, expected.tangent)):
        np.testing.assert_allclose(actual, ours, rtol=1e-7, atol=1e-7)
    seconds = race({str(size): partial(peer, u, size) for size in sizes}, rounds=2)
    best = int(min(seconds, key=seconds.__getitem__))
    return best, partial(peer, u, best)


def main() -> None:
    model, many = model_of(FIELDS), states(10 * N)
    F, d0 = (each[:N] for each in many)
    u, expected = np.hstack([F.reshape(-1, 9), d0]), model.evaluate(F, d0, tangent=True)
    sizes, jax = (100, 250, 500, 1000, 2000, 5000, N), jax_peer(FIELDS, specialised=False)
    peers = {
        "JAX": at_best_batch(jax, u, expected, sizes),
        "JAX, rewritten for n = X3": at_best_batch(jax_peer(FIELDS, specialised=True), u, expected, sizes),
        "PyTorch vmap": at_best_batch(torch_peer(FIELDS), u, expected, (1000, 2500, N)),
    }
    deep = network(TRANSVERSE, (16, 16), direction=[0, 0, 1])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.onnx").write_bytes(bytes(model))
        with serving("--models", folder, "--engine", "compiled") as server:
            wire, process = Wire(server.port), psutil.Process(server.process.pid)
            large = binary_request("m", *many)
            with watching(lambda: resident_mb(process), 0.002) as memory:
                _, size = wire.send(large)
            runners = {name: run for name, (_, run) in peers.items()} | {
                "engine": partial(model.evaluate, F, d0, True),
                "engine without the tangent": partial(model.evaluate, F, d0),
                "engine, given e0": partial(model.evaluate_at_field, F, expected.e0, True),
                "emitted C, one core": emitted_loop(model, u, expected, Path(folder)),
                "ONNX Runtime": partial(model_of(FIELDS, "onnxruntime").evaluate, F, d0, True),
                "ONNX Runtime, given e0": partial(
                    model_of(FIELDS, "onnxruntime").evaluate_at_field, F, expected.e0, True
                ),
                "engine, layers of 16, 16": partial(model_of(deep).evaluate, F, d0, True),
                "ONNX Runtime, layers of 16, 16": partial(model_of(deep, "onnxruntime").evaluate, F, d0, True),
                "binary HTTP": partial(wire.send, binary_request("m", F, d0)),
                "JSON HTTP": partial(wire.send, json_request("m", F, d0)),
            }
            us = {name: 1e6 * each / N for name, each in race(runners, rounds=9).items()}
            one = {
                "JAX": partial(jax, u[:1], 1),
                "engine": partial(model.evaluate, F[:1], d0[:1], True),
                "JSON HTTP": partial(wire.send, json_request("m", F[:1], d0[:1])),
                "the liveness route": partial(wire.send, LIVENESS),
            }
            trips = race(one, rounds=40, repeats=50)
    million = [np.concatenate([each] * 10) for each in many]
    batches = race({"0.1": partial(model.evaluate, *many, True), "1": partial(model.evaluate, *million, True)}, 5)
    us |= {"engine, 100,000 states": 10 * batches["0.1"], "engine, a million states": batches["1"]}

    best = {name: f", in batches of {size}" for name, (size, _) in peers.items()}
    table(["way", "µs a state"], ([name + best.get(name, ""), f"{each:.2f}"] for name, each in us.items()))
    table(["one state with its tangent", "µs"], ([name, f"{1e6 * each:.0f}"] for name, each in trips.items()))
    targets = {"engine": 12, "engine, given e0": 3, "binary HTTP": 4, "emitted C, one core": 3}
    rows = [[f"{name}, speed against JAX", *verdict(us["JAX"] / us[name], "≥", each)] for name, each in targets.items()]
    gain = us["ONNX Runtime, layers of 16, 16"] / us["engine, layers of 16, 16"]
    rows += [
        ["layers of 16, 16, against ONNX Runtime", *verdict(gain, "≥", 4)],
        ["one state in process, against JAX", *verdict(trips["JAX"] / trips["engine"], "≥", 1)],
        ["time a state at a million, against 100,000", *verdict(batches["1"] / (10 * batches["0.1"]), "≤", 1.3)],
        ["memory of a binary request, against its reply", *verdict((max(memory) - memory[0]) * 1e6 / size, "≤", 3)],
    ]
    table(["what", "measured", "target", ""], rows)
    bundled_models()


def bundled_models() -> None:
    times, turns = {}, states(N, seed=1, strain=0)[0]
    for name in model_paths(BUNDLED):
        model = dielastic.load(name)
        F, d0 = (np.resize(each, (N, *each.shape[1:])) for each in sample_states(model, N, np.random.default_rng(0)))
        e0, flat = model.evaluate(F, d0).e0, np.linalg.cholesky((F.mT @ F)[:, :2, :2]).mT.copy()
        # The same states, seen from other axes.
        F_turned, d0_turned, e0_turned = F @ turns.mT, np.matvec(turns, d0), np.matvec(turns, e0)
        runners = {
            "given d0": partial(model.evaluate, F, d0, True),
            "given e0": partial(model.evaluate_at_field, F, e0, True),
            "d0, no tangent": partial(model.evaluate, F, d0),
            "e0, no tangent": partial(model.evaluate_at_field, F, e0),
            "d0, oriented": partial(model.evaluate, F_turned, d0_turned, True, orientation=turns),
            "e0, oriented": partial(model.evaluate_at_field, F_turned, e0_turned, True, orientation=turns),
            "membrane": partial(model.evaluate_membrane, flat, 0.3 * e0[:, 2], True),
        }
        times[name] = {way: 1e6 * each / N for way, each in race(runners, 7).items()}
    table(["µs a state", *runners], ([name, *(f"{us:.2f}" for us in each.values())] for name, each in times.items()))
    targets = [("d0, oriented", "given d0", 1.5), ("e0, oriented", "given e0", 1.5), ("membrane", "given e0", 4)]
    rows = [
        [f"{way}, against {plain}", *verdict(max(each[way] / each[plain] for each in times.values()), "≤", most)]
        for way, plain, most in targets
    ]
    table(["the worst of these models", "measured", "target", ""], rows)
