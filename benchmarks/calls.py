"""What a user's own call takes, in process and through a service, against the faster of two forms in JAX."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import dielastic
from benchmarks.measure import race, table, verdict
from benchmarks.peers import jax_peer
from benchmarks.wire import LIVENESS, Wire, binary_request
from tests.support.networks import TRANSVERSE, model_of, network, states
from tests.support.processes import Server, serving

N = 10_000
FIELDS = network(TRANSVERSE, structural_tensor=np.diag([0.0, 0, 1]).tolist())
JAX_FORMS = {"JAX": False, "JAX, rewritten for n = X3": True}
JAX_BATCHES = (250, 1000, 2500, N)


def at_best_batch(
    peer: Callable, u: np.ndarray, expected: dielastic.Result, sizes: tuple[int, ...]
) -> tuple[int, Callable]:
    energy, gradient, tangent = (np.concatenate(each) for each in zip(*peer(u, sizes[0]), strict=True))
    for actual, ours in ((energy, expected.energy), (gradient[:, 9:], expected.e0), (tangent, expected.tangent)):
        np.testing.assert_allclose(actual, ours, rtol=1e-7, atol=1e-7)
    seconds = race({str(size): partial(peer, u, size) for size in sizes}, rounds=2)
    best = int(min(seconds, key=seconds.__getitem__))
    return best, partial(peer, u, best)


@contextmanager
def loaded_and_served() -> Iterator[tuple[dielastic.Model, Server]]:
    """The network, under the name m."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "m.onnx")).write_bytes(bytes(model_of(FIELDS)))
        with serving("--models", folder, "--engine", "compiled") as server:
            yield dielastic.load(path, engine="compiled"), server


def main() -> None:
    F, d0 = states(N)
    u, jax = np.hstack([F.reshape(-1, 9), d0]), {name: jax_peer(FIELDS, each) for name, each in JAX_FORMS.items()}
    with loaded_and_served() as (model, server), dielastic.connect(server.url, "m") as remote:
        expected = model.evaluate(F, d0, tangent=True)
        np.testing.assert_allclose(remote.evaluate(F, d0, tangent=True).tangent, expected.tangent, atol=1e-11)
        peers = {name: at_best_batch(peer, u, expected, JAX_BATCHES) for name, peer in jax.items()}
        one = {name: partial(peer, u[:1], 1) for name, peer in jax.items()}
        wire = Wire(server.port)

        def calls(count: int) -> dict[str, Callable]:
            return {
                "load(…).evaluate": partial(model.evaluate, F[:count], d0[:count], tangent=True),
                "connect(…).evaluate": partial(remote.evaluate, F[:count], d0[:count], tangent=True),
                "binary route, bare client": partial(wire.send, binary_request("m", F[:count], d0[:count])),
            }

        many = race({name: run for name, (_, run) in peers.items()} | calls(N), rounds=9)
        trips = race(one | calls(1) | {"liveness": partial(wire.send, LIVENESS)}, rounds=20, repeats=20)

    faster, best = (
        min(many[name] for name in jax),
        {name: f", in batches of {size}" for name, (size, _) in peers.items()},
    )
    table(
        ["way", "µs a state", "speed against the faster JAX", "µs for one state"],
        (
            [name + best.get(name, ""), f"{1e6 * each / N:.2f}", f"{faster / each:.1f} ×", f"{1e6 * trips[name]:.0f}"]
            for name, each in many.items()
        ),
    )
    print(f"\nThe liveness route takes {1e6 * trips['liveness']:.0f} µs by the bare client.")
    local, served = "load(…).evaluate", "connect(…).evaluate"
    rows = [
        ["load, speed against the faster JAX", *verdict(faster / many[local], "≥", 25)],
        ["connect, speed against the faster JAX", *verdict(faster / many[served], "≥", 2.5)],
        ["load, one state, against the faster JAX", *verdict(min(trips[name] for name in jax) / trips[local], "≥", 1)],
        ["connect, one state, time against liveness", *verdict(trips[served] / trips["liveness"], "≤", 2)],
    ]
    table(["what", "measured", "target", ""], rows)
