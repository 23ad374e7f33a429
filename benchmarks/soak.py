"""Ten minutes of mixed requests while the model is replaced. Each answer is checked against its version."""

import itertools
import os
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import orjson
import psutil

import dielastic
from benchmarks.measure import resident_mb, table, watching
from tests.support.networks import states
from tests.support.processes import serving

SECONDS = float(os.environ.get("SOAK_SECONDS", 600))


def main() -> None:
    models = [dielastic.load(name) for name in ("ti", "laminate", "cubic")]
    F, d0 = states(30_000, strain=0.2, field=0.5)
    expected = {model.card.version: model.evaluate(F, d0, tangent=True) for model in models}

    def client(seed: int) -> Counter[str]:
        random, tally = np.random.default_rng(seed), Counter[str]()
        with dielastic.connect(server.url, "m") as remote, httpx.Client(base_url=server.url, timeout=60) as http:
            while time.monotonic() < deadline:
                as_json = random.random() < 0.4
                size = int(np.exp(random.uniform(0, np.log(3000 if as_json else len(F)))))
                rows = slice(start := random.integers(len(F) - size + 1), start + size)
                if as_json:
                    body = {"F": F[rows].tolist(), "d0": d0[rows].tolist(), "tangent": True}
                    answer = orjson.loads(http.post("/models/m/evaluate", json=body).raise_for_status().content)
                else:
                    answer = vars(remote.evaluate(F[rows], d0[rows], tangent=True))
                truth = vars(expected[answer["version"]])
                right = all(
                    np.allclose(answer[name], truth[name][rows], 1e-11, 1e-11) for name in ("P", "e0", "tangent")
                )
                tally.update({"requests": 1, "states": size, "wrong answers": int(not right)})
        return tally

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "m.onnx")
        file.write_bytes(bytes(models[0]))
        with serving("--models", folder) as server, ThreadPoolExecutor(4) as pool:
            process, deadline = psutil.Process(server.process.pid), time.monotonic() + SECONDS
            clients = [pool.submit(client, seed) for seed in range(4)]
            with watching(lambda: resident_mb(process), 0.5) as memory:
                for model in itertools.cycle(models):
                    if time.monotonic() > deadline:
                        break
                    file.write_bytes(bytes(model)[:5000])  # As a slow copy would leave it.
                    time.sleep(1)
                    file.write_bytes(bytes(model))
                    time.sleep(1)
            tally = sum((each.result() for each in clients), Counter[str]())
            loads = server.log.count("is at version")
    fifths = ", ".join(f"{np.median(part):.0f}" for part in np.array_split(memory, 5))
    counts = [tally[name] for name in ("requests", "states", "wrong answers")]
    header = ["seconds", "versions loaded", "requests", "states", "wrong answers", "median MB in each fifth"]
    table(header, [[f"{SECONDS:.0f}", loads, *counts, fifths]])
    if tally["wrong answers"]:
        raise SystemExit(1)
