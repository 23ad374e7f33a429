"""Jobs on a Dask cluster. They carry all that they need, and their results come back, so no disk is shared."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from dielastic import __version__
from dielastic.console import say
from dielastic.errors import DielasticError, InvalidRequest, Unreachable, brief

T = TypeVar("T")
CONNECT_SECONDS, _POLL_SECONDS, _PATIENCE_SECONDS = 8, 0.2, 5

client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def on_cluster(scheduler: str | None) -> Iterator[None]:
    """Within it, jobs run on this scheduler's workers. With None they run on this machine's cores."""
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise InvalidRequest(
            "--scheduler needs the `cluster` extra: in a checkout, run `pip install '.[cluster]'`."
        ) from None
    try:
        connected = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError):
        raise Unreachable(
            f"--scheduler: no Dask scheduler answers at {brief(scheduler)}. Give its address as tcp://HOST:PORT, "
            "as `dask scheduler` prints it."
        ) from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # What matters of it is raised.
    token = client.set(connected)
    try:
        yield
    finally:
        client.reset(token)
        connected.close(timeout=CONNECT_SECONDS)  # type: ignore[no-untyped-call]


def run_remotely(jobs: Sequence[Callable[[Callable[[int], None]], T]]) -> Iterator[tuple[int, T, int]]:
    """As each job ends: its number, its result and the units of work that it did. Dask repeats a lost worker's jobs."""
    dask = client.get()
    pending = {number: dask.submit(_run, _Parcel(job), __version__, pure=False) for number, job in enumerate(jobs)}
    quiet_since, has_said = time.monotonic(), False
    try:
        while pending:
            if not (finished := [number for number, future in pending.items() if future.done()]):
                time.sleep(_POLL_SECONDS)
                if time.monotonic() > quiet_since + _PATIENCE_SECONDS:
                    quiet_since = time.monotonic()
                    if not dask.nthreads() and not has_said:
                        has_said = True
                        say("Waiting for a worker to join the scheduler.", sys.stderr)
            for number in finished:
                result, units = pending.pop(number).result()
                yield number, result, units
    except DielasticError:
        raise
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt | GeneratorExit):
            raise
        raise Unreachable(
            f"The cluster could not finish a job: {brief(repr(error), 300)}. Check that the scheduler is up, and that "
            "each worker has enough memory and dielastic with the same extras. The same command resumes."
        ) from None


class _Parcel:
    """Dask looks inside tuples and dataclasses for tasks of its own, and leaves this alone."""

    def __init__(self, job: Callable[[Callable[[int], None]], Any]) -> None:
        self.job = job


def _run(parcel: _Parcel, version: str) -> tuple[Any, int]:
    if version != __version__:
        raise DielasticError(f"A worker has dielastic {__version__}, and this is {version}. Install the same on all.")
    done: list[int] = []
    with threadpool_limits(1):
        return parcel.job(done.append), sum(done)
