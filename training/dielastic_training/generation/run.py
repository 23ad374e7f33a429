"""Computing many states on all cores. Each finished piece is kept in a folder, so that a run can resume."""

import hashlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dielastic import __version__
from dielastic.arrays import Array
from dielastic.console import say
from dielastic.errors import NotConverged
from dielastic.experiments.load_path import LoadPath
from dielastic.files import replacing
from dielastic_training.generation.response import follow, rows_at
from dielastic_training.materials.base import Material
from dielastic_training.parallel import Advance, run_jobs


@dataclass(frozen=True)
class _Job:
    material: Material
    work: LoadPath | Array
    offset: int
    folder: Path

    @property
    def size(self) -> int:
        return self.work.states if isinstance(self.work, LoadPath) else len(self.work)

    @property
    def file(self) -> Path:
        """Named by all that the result depends on, so that a changed run never picks up stale rows."""
        work = repr(self.work).encode() if isinstance(self.work, LoadPath) else self.work.tobytes()
        return (
            self.folder / f"{hashlib.sha256(f'{__version__} {self.material!r}'.encode() + work).hexdigest()[:24]}.npy"
        )

    def kept(self) -> Array | None:
        with suppress(OSError, ValueError, EOFError):
            rows = np.load(self.file, mmap_mode="r")
            return rows if rows.shape == (self.size, 24) else None
        return None

    def __call__(self, advance: Advance) -> None:
        blocks = []
        for block in self._blocks():
            blocks.append(block)
            advance(len(block))
        with replacing(self.file) as stream:
            np.save(stream, np.vstack(blocks))

    def _blocks(self) -> Iterator[Array]:
        # A fresh copy starts from rest, so that no result depends on the job that ran before.
        material = self.material.model_construct(**self.material.model_dump())
        if isinstance(self.work, LoadPath):
            yield from follow(material, self.work)
            return
        try:
            yield rows_at(material, self.work)
        except NotConverged as error:
            points = [self.offset + point for point in error.points]
            raise NotConverged(f"state {points[0] + 1}: {error}", points) from None


def compute(material: Material, work: Sequence[LoadPath] | Array, folder: Path) -> Array:
    """Rows (F, d0, P, e0) along load paths, or at states of shape (N, 12)."""
    if isinstance(work, np.ndarray):
        size = material.states_per_job
        jobs = [_Job(material, work[at : at + size], at, folder) for at in range(0, len(work), size)]
    else:
        jobs = [_Job(material, path, 0, folder) for path in work]
    folder.mkdir(exist_ok=True)
    pending = [job for job in jobs if job.kept() is None]
    total, remaining = (sum(job.size for job in each) for each in (jobs, pending))
    if 0 < remaining < total:
        say(f"Resuming: {total - remaining} of {total} states are kept in {folder}.", sys.stderr)
    if pending:
        run_jobs(pending, "states", remaining, quick=remaining < material.states_per_job / 10)
    return np.vstack([np.empty((0, 24)), *(np.load(job.file, mmap_mode="r") for job in jobs)])


def discard(folder: Path) -> None:
    """Remove the kept pieces, and nothing else that may be in the folder."""
    for file in [*folder.glob("[0-9a-f]" * 24 + ".npy"), *folder.glob(".*.tmp")]:
        with suppress(OSError):  # On Windows, one that a virus scanner has open. The work is done all the same.
            file.unlink()
    with suppress(OSError):
        folder.rmdir()
