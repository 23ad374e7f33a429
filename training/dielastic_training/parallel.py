"""Running independent jobs on all cores, with progress."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from types import ModuleType
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from dielastic.engine.cores import available_cores
from dielastic.errors import DielasticError
from dielastic_training.progress import progress

T = TypeVar("T")
Advance = Callable[[int], None]

_MOST_WORKERS_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more.

_counter: Any = None


def run_jobs(jobs: Sequence[Callable[[Advance], T]], what: str, total: int, quick: bool = False) -> list[T]:
    """Each job gets a function with which it reports units of `total` as done. The first error stops them all.

    Every job runs on one thread, so its result does not depend on the number of cores. `quick` jobs are not worth
    starting processes for.
    """
    workers = min(available_cores(), len(jobs))
    if sys.platform == "win32":
        workers = min(workers, _MOST_WORKERS_ON_WINDOWS)
    with progress(what, total) as show:
        return _run_here(jobs, show) if quick or workers <= 1 else _run_in_processes(jobs, show, workers)


def _run_here(jobs: Sequence[Callable[[Advance], T]], show: Advance) -> list[T]:
    done = 0

    def advance(units: int) -> None:
        nonlocal done
        show(done := done + units)

    with threadpool_limits(1):
        return [job(advance) for job in jobs]


def _run_in_processes(jobs: Sequence[Callable[[Advance], T]], show: Advance, workers: int) -> list[T]:
    context = multiprocessing.get_context("spawn")
    counter, (lifeline, held_end) = context.Value("q"), context.Pipe(duplex=False)
    with lifeline, held_end, ProcessPoolExecutor(workers, context, _start_worker, (counter, lifeline)) as pool:
        try:
            with _without_main():
                futures = [pool.submit(_run, job) for job in jobs]
            pending = set(futures)
            while pending:
                finished, pending = wait(pending, 0.2, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                show(counter.value)
        except BaseException as error:
            held_end.close()
            if isinstance(error, BrokenProcessPool):
                raise DielasticError("A worker process was killed, perhaps for lack of memory.") from None
            raise
    return [future.result() for future in futures]


@contextmanager
def _without_main() -> Iterator[None]:
    """A new worker runs the main module again, and a user's script would then start its calibration again."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _start_worker(counter: Any, lifeline: Connection) -> None:
    global _counter
    _counter = counter
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        with suppress(EOFError):  # The parent has closed its end, or died.
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _run(job: Callable[[Advance], T]) -> T:
    def advance(units: int) -> None:
        with _counter.get_lock():
            _counter.value += units

    with threadpool_limits(1):
        return job(advance)
