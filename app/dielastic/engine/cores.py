"""How many cores this process may use, and running work on all of them."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path


def available_cores(root: Path = Path("/")) -> int:
    """The cores in the affinity mask, or the container's CPU limit if that is lower."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min([cores, *map(math.ceil, _quotas(root))]))


def _quotas(root: Path) -> Iterator[float]:
    """The CPU limits of this process's control group and its parents, in cgroup v2 or v1."""
    try:
        groups = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in groups:
        if controllers and "cpu" not in controllers.split(","):
            continue
        for parent in (Path(group), *Path(group).parents):
            folder = root / "sys/fs/cgroup" / controllers / parent.relative_to("/")
            names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
            with suppress(OSError, ValueError):  # No such file, or "max": no limit here.
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    yield quota / period


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="dielastic")


def in_chunks(work: Callable[[slice], None], count: int, size: int, threads: int) -> None:
    """Call `work` on slices of about `size` that cover range(count), on this thread and `threads` − 1 more."""
    pieces = -(-count // size)
    if pieces > 1:
        pieces += -pieces % min(threads, pieces)
    pending = iter([slice(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)])

    def drain() -> None:
        for chunk in pending:
            work(chunk)

    helpers = [_helpers(os.getpid()).submit(drain) for _ in range(min(threads, pieces) - 1)]
    try:
        drain()
    finally:
        for _ in pending:  # After an error or an interrupt, leave the helpers nothing more to start.
            pass
        for helper in helpers:
            if not helper.cancel():
                helper.result()
