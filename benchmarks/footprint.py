"""What compiling costs at the start, and the memory that stays after large requests on many cores."""

import sys
import time

import numpy as np
import psutil

from benchmarks.measure import resident_mb, table, verdict
from benchmarks.wire import Wire, binary_request
from dielastic.bundled import BUNDLED, model_paths
from tests.support.networks import states
from tests.support.processes import serving, succeed

FIRST_ANSWER = """
import sys, time, dielastic, numpy
start = time.perf_counter()
dielastic.load(sys.argv[1]).evaluate_at_field(numpy.eye(3), [0, 0, 0.01], tangent=True)
print(time.perf_counter() - start)
"""
MANY_CORES = """
import os, dielastic.cli
os.sched_getaffinity, os.cpu_count = lambda _: range(32), lambda: 32
dielastic.cli.main()
"""


def seconds_until_ready(engine: str) -> float:
    start = time.perf_counter()
    with serving("--engine", engine):
        return time.perf_counter() - start


def main() -> None:
    rows = []
    for name in model_paths(BUNDLED):
        seconds = np.median(
            [float(succeed("-c", FIRST_ANSWER, name, command=[sys.executable]).stdout) for _ in range(3)]
        )
        rows.append([f"load `{name}` and get d0 with the tangent", *verdict(seconds, "≤", 2, "s")])
    auto, plain = np.median([[seconds_until_ready(each) for each in ("auto", "onnxruntime")] for _ in range(5)], axis=0)
    rows.append([f"the service is ready in {auto:.1f} s; against no compiler", *verdict(auto / plain, "≤", 2)])
    many = states(200_000, strain=0.2, field=0.5)
    for engine in ("compiled", "onnxruntime"):
        with serving("--engine", engine, command=[sys.executable, "-c", MANY_CORES, "serve"]) as server:
            for name in 2 * list(model_paths(BUNDLED)):
                Wire(server.port).send(binary_request(name, *many))
            time.sleep(0.5)
            held = resident_mb(psutil.Process(server.process.pid))
        rows.append([f"memory held with 32 threads, `{engine}`", *verdict(held, "≤", 1000, "MB")])
    table(["what", "measured", "target", ""], rows)
