"""The other ways to evaluate the network of `calls`, against the faster JAX; then the bundled models."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import dielastic
from benchmarks.calls import FIELDS, JAX_BATCHES, JAX_FORMS, N, at_best_batch, loaded_and_served
from benchmarks.measure import race, resident_mb, table, verdict, watching
from benchmarks.peers import jax_peer, torch_peer
from benchmarks.source import emitted_loop
from benchmarks.wire import Wire, binary_request, json_request
from dielastic.bundled import BUNDLED, model_paths
from dielastic.checks.sampling import sample_states
from tests.support.networks import TRANSVERSE, model_of, network, states


def main() -> None:
    model, many = model_of(FIELDS), states(10 * N)
    F, d0 = (each[:N] for each in many)
    u, expected = np.hstack([F.reshape(-1, 9), d0]), model.evaluate(F, d0, tangent=True)
    peers = {
        **{name: at_best_batch(jax_peer(FIELDS, each), u, expected, JAX_BATCHES) for name, each in JAX_FORMS.items()},
        "PyTorch vmap": at_best_batch(torch_peer(FIELDS), u, expected, (1000, 2500, N)),
    }
    deep = network(TRANSVERSE, (16, 16), direction=[0, 0, 1])
    with tempfile.TemporaryDirectory() as folder, loaded_and_served() as (_, server):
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
            "ONNX Runtime, given e0": partial(model_of(FIELDS, "onnxruntime").evaluate_at_field, F, expected.e0, True),
            "engine, layers of 16, 16": partial(model_of(deep).evaluate, F, d0, True),
            "ONNX Runtime, layers of 16, 16": partial(model_of(deep, "onnxruntime").evaluate, F, d0, True),
            "JSON route, bare client": partial(wire.send, json_request("m", F, d0)),
        }
        us = {name: 1e6 * each / N for name, each in race(runners, rounds=9).items()}
    million = [np.concatenate([each] * 10) for each in many]
    batches = race({"0.1": partial(model.evaluate, *many, True), "1": partial(model.evaluate, *million, True)}, 5)
    us |= {"engine, 100,000 states": 10 * batches["0.1"], "engine, a million states": batches["1"]}

    best = {name: f", in batches of {size}" for name, (size, _) in peers.items()}
    faster = min(us[name] for name in JAX_FORMS)
    table(
        ["way", "µs a state", "speed against the faster JAX"],
        ([name + best.get(name, ""), f"{each:.2f}", f"{faster / each:.2g} ×"] for name, each in us.items()),
    )
    targets = {"engine, given e0": 3, "emitted C, one core": 3}
    rows = [
        [f"{name}, against the faster JAX", *verdict(faster / us[name], "≥", each)] for name, each in targets.items()
    ]
    gain = us["ONNX Runtime, layers of 16, 16"] / us["engine, layers of 16, 16"]
    rows += [
        ["layers of 16, 16, against ONNX Runtime", *verdict(gain, "≥", 4)],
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
