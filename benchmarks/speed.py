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
from benchmarks.wire import LIVENESS, Wire, binary_request, json_request
from dielastic.bundled import BUNDLED, model_paths
from dielastic.checks.sampling import sample_states
from tests.support.networks import CUBIC, TRANSVERSE, model_of, network, states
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
    sizes = (100, 250, 500, 1000, 2000, 5000, N)
    peers = {
        "JAX": at_best_batch(jax_peer(FIELDS, specialised=False), u, expected, sizes),
        "JAX, rewritten for n = X3": at_best_batch(jax_peer(FIELDS, specialised=True), u, expected, sizes),
        "PyTorch vmap": at_best_batch(torch_peer(FIELDS), u, expected, (1000, 2500, N)),
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.onnx").write_bytes(bytes(model))
        with serving("--models", folder) as server:
            wire, process = Wire(server.port), psutil.Process(server.process.pid)
            large = binary_request("m", *many)
            with watching(lambda: resident_mb(process), 0.002) as memory:
                _, size = wire.send(large)
            runners = {name: run for name, (_, run) in peers.items()} | {
                "engine": partial(model.evaluate, F, d0, True),
                "engine without the tangent": partial(model.evaluate, F, d0),
                "engine, cubic network": partial(model_of(network(CUBIC)).evaluate, F, d0, True),
                "binary HTTP": partial(wire.send, binary_request("m", F, d0)),
                "JSON HTTP": partial(wire.send, json_request("m", F, d0)),
            }
            ten_times = {
                "engine, 100,000 states": partial(model.evaluate, *many, True),
                "binary HTTP, 100,000 states": partial(wire.send, large),
                "JSON HTTP, 100,000 states": partial(wire.send, json_request("m", *many)),
            }
            seconds = race(runners | ten_times, rounds=9)
            one = {"one": partial(wire.send, json_request("m", F[:1], d0[:1])), "live": partial(wire.send, LIVENESS)}
            trips = race(one, rounds=40, repeats=50)

    us = {name: 1e6 * each / (10 * N if name in ten_times else N) for name, each in seconds.items()}
    batches = {name: f", in batches of {size}" for name, (size, _) in peers.items()}
    table(["way", "µs a state"], ([name + batches.get(name, ""), f"{each:.2f}"] for name, each in us.items()))
    routes = {"engine": 5, "binary HTTP": 2, "JSON HTTP": 0.6}
    rows = [
        [f"{name}, speed against JAX", *verdict(us["JAX"] / us[name], "≥", target)] for name, target in routes.items()
    ]
    rows.append(
        ["without the tangent, against with it", *verdict(us["engine"] / us["engine without the tangent"], "≥", 3)]
    )
    what = f"one state over JSON ({1e6 * trips['one']:.0f} µs), against liveness"
    rows.append([what, *verdict(trips["one"] / trips["live"], "≤", 2)])
    for name in routes:
        rows.append([f"{name}, time a state at 100,000", *verdict(us[f"{name}, 100,000 states"] / us[name], "≤", 1.3)])
    rows.append(
        ["memory of a binary request, against its reply", *verdict((max(memory) - memory[0]) * 1e6 / size, "≤", 3)]
    )
    table(["what", "measured", "target", ""], rows)
    bundled_models()


def bundled_models() -> None:
    rows = []
    for name in model_paths(BUNDLED):
        model = dielastic.load(name)
        F, d0 = (np.resize(each, (N, *each.shape[1:])) for each in sample_states(model, N, np.random.default_rng(0)))
        forms = {
            "d0": partial(model.evaluate, F, d0),
            "e0": partial(model.evaluate_at_field, F, model.evaluate(F, d0).e0),
        }
        seconds = race(
            {f"{given}{tangent}": partial(run, tangent) for tangent in (True, False) for given, run in forms.items()}, 7
        )
        ratio = verdict(seconds["e0True"] / seconds["d0True"], "≤", 4)
        rows.append([name, *(f"{1e6 * each / N:.2f}" for each in seconds.values()), *ratio])
    header = ["µs a state", "given d0", "given e0", "d0, no tangent", "e0, no tangent", "e0 against d0", "target", ""]
    table(header, rows)
