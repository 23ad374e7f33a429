"""Timing, memory and tables."""

import subprocess
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

import numpy as np
import psutil

from tests.support.processes import DIELASTIC


def race(runners: Mapping[str, Callable[[], object]], rounds: int, repeats: int = 3) -> dict[str, float]:
    """The median seconds of each. They take turns, so a slow spell of the machine hits all alike.

    Each turn starts with an untimed call, because a solver calls again and again with warm caches.
    """
    seconds: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds):
        for name, run in runners.items():
            run()
            for _ in range(repeats):
                start = time.perf_counter()
                run()
                seconds[name].append(time.perf_counter() - start)
    return {name: float(np.median(each)) for name, each in seconds.items()}


def resident_mb(process: psutil.Process) -> float:
    return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]) / 1e6


@contextmanager
def watching(sample: Callable[[], float], interval: float) -> Iterator[list[float]]:
    samples, done = [sample()], threading.Event()

    def watch() -> None:
        while not done.wait(interval):
            with suppress(psutil.NoSuchProcess):
                samples.append(sample())

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield samples
    finally:
        done.set()
        thread.join()


def command_cost(*arguments: object) -> tuple[float, float]:
    """The seconds of a whole `dielastic` command, and the peak megabytes of all its processes."""
    start = time.perf_counter()
    process = psutil.Popen([*DIELASTIC, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    with watching(lambda: resident_mb(process), 0.1) as memory:
        if process.wait():
            raise RuntimeError(f"dielastic {arguments} failed")
    return time.perf_counter() - start, max(memory)


def verdict(value: float, relation: str, target: float, unit: str = "×") -> list[str]:
    met = value >= target if relation == "≥" else value <= target
    return [
        f"{value:.3g} {unit}" if value < 1000 else f"{value:.0f} {unit}",
        f"{relation} {target} {unit}",
        "met" if met else "MISSED",
    ]


def table(header: list[str], rows: Iterable[list[object]]) -> None:
    print()
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(str, row)), "|", flush=True)
