"""The service with its default settings under a burst, and under bodies that are far too large."""

import gzip
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psutil

from benchmarks.measure import resident_mb, table, verdict, watching
from benchmarks.wire import LIVENESS, Wire, json_request
from tests.support.networks import states
from tests.support.processes import serving

CAP = 10**9


def main() -> None:
    request = json_request("laminate", *states(20_000))
    with serving() as server, ThreadPoolExecutor(48) as pool:
        process, probe = psutil.Process(server.process.pid), Wire(server.port)

        def liveness() -> float:
            start = time.perf_counter()
            probe.send(LIVENESS)
            return time.perf_counter() - start

        with watching(lambda: resident_mb(process), 0.02) as memory, watching(liveness, 0.05) as waits:
            statuses = Counter(pool.map(lambda _: Wire(server.port).send(request, (200, 503))[0], range(48)))
    what = f"48 JSON requests of 20,000 states ({statuses[200]} × 200, {statuses[503]} × 503)"
    rows = [[f"{what}: peak memory", *verdict(max(memory), "≤", 2000, "MB")]]
    rows.append(["slowest liveness reply meanwhile", *verdict(max(waits), "≤", 1, "s")])

    megabyte = b" " * 2**20
    bodies = {
        "1 GB, declared": ((megabyte for _ in range(1024)), {"Content-Length": str(2**30)}),
        "1 GB, chunked": ((megabyte for _ in range(1024)), {}),
        "1 MB of gzip that expands to 1 GB": (gzip.compress(megabyte) * 1024, {"Content-Encoding": "gzip"}),
    }
    with serving() as server:
        process = psutil.Process(server.process.pid)
        process.rlimit(psutil.RLIMIT_DATA, (CAP, CAP))
        for name, (body, headers) in bodies.items():
            with watching(lambda: resident_mb(process), 0.01) as memory:
                start = time.perf_counter()
                Wire(server.port).send(("POST", "/models/ti/evaluate", body, headers), (413,))
                seconds = time.perf_counter() - start
            rows.append([f"{name}: time to send it and read the 413", f"{seconds:.2f} s, {max(memory):.0f} MB", "", ""])
    table(["what", "measured", "target", ""], rows)
