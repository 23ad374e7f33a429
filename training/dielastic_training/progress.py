"""A progress bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from dielastic.console import say

_LOG_SECONDS = 10


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the count so far."""
    if sys.stderr.isatty():
        with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)) as bar:
            task = bar.add_task(what, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    due, start = 0.0, time.monotonic()

    def log(done: int) -> None:
        nonlocal due
        if time.monotonic() >= due or done == total:
            spent = time.monotonic() - start
            left = f", about {spent * (total - done) / done:.0f} s left" if 0 < done < total and spent > 3 else ""
            say(f"{what}: {done} of {total}{left}", sys.stderr)
            due = time.monotonic() + _LOG_SECONDS

    yield log
