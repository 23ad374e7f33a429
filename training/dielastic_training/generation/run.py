"""Computing many states on all cores. Each finished piece is kept in a folder, so that a run can resume."""

import hashlib
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from dielastic import __version__
from dielastic.arrays import Array
from dielastic.console import say, warn
from dielastic.errors import NotConverged
from dielastic.experiments.load_path import LoadPath
from dielastic.files import replacing
from dielastic_training.generation.response import follow, rows_at
from dielastic_training.materials.base import Material
from dielastic_training.parallel import Advance, run_jobs


class Piece(NamedTuple):
    rows: Array
    doubts: dict[str, str]  # As a material has them.


class Resumable(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def key(self) -> str:
        """A hash of all that the result depends on, so that a changed run never picks up stale rows."""

    def __call__(self, advance: Advance) -> Piece: ...


@dataclass(frozen=True)
class _Job:
    material: Material
    work: LoadPath | Array
    offset: int

    @property
    def size(self) -> int:
        return self.work.states if isinstance(self.work, LoadPath) else len(self.work)

    @property
    def key(self) -> str:
        work = repr(self.work).encode() if isinstance(self.work, LoadPath) else self.work.tobytes()
        return hashlib.sha256(f"{__version__} {self.material!r}".encode() + work).hexdigest()

    def __call__(self, advance: Advance) -> Piece:
        material, blocks = self.material.fresh(), []
        for block in self._blocks(material):
            blocks.append(block)
            advance(len(block))
        return Piece(np.vstack(blocks), material.doubts)

    def _blocks(self, material: Material) -> Iterator[Array]:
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
        jobs = [_Job(material, work[at : at + size], at) for at in range(0, len(work), size)]
    else:
        jobs = [_Job(material, path, 0) for path in work]
    pieces = kept_or_run(jobs, folder, "states", material.states_per_job / 10)
    doubts = {doubt: state for piece in reversed(pieces) for doubt, state in piece.doubts.items()}
    warn(*(f"{doubt}, first at {state}." for doubt, state in doubts.items()))
    return np.vstack([np.empty((0, 24)), *(piece.rows for piece in pieces)])


def kept_or_run(jobs: Sequence[Resumable], folder: Path, what: str, few: float = 0) -> list[Piece]:
    """Fewer than `few` states are computed in this process."""
    folder.mkdir(exist_ok=True)
    files = [folder / f"{job.key[:24]}.npy" for job in jobs]
    pieces = {at: piece for at, job in enumerate(jobs) if (piece := _kept(files[at], job.size))}
    pending = [at for at in range(len(jobs)) if at not in pieces]
    total, remaining = sum(job.size for job in jobs), sum(jobs[at].size for at in pending)
    if 0 < remaining < total:
        say(f"Resuming: {total - remaining} of {total} states are kept in {folder}.", sys.stderr)

    def keep(number: int, piece: Piece) -> None:
        pieces[at := pending[number]] = piece
        with replacing(files[at]) as stream:
            np.save(stream, piece.rows)
            stream.write(json.dumps(piece.doubts).encode())

    if pending:
        run_jobs([jobs[at] for at in pending], what, remaining, remaining < few, keep)
    return [pieces[at] for at in range(len(jobs))]


def _kept(file: Path, size: int) -> Piece | None:
    """The file holds the rows as an array, and then the doubts as JSON."""
    with suppress(OSError, ValueError, EOFError), file.open("rb") as stream:
        rows = np.load(stream)
        return Piece(rows, json.loads(stream.read() or "{}")) if rows.ndim == 2 and len(rows) == size else None
    return None


def discard(folder: Path) -> None:
    """Remove the kept pieces, and nothing else that may be in the folder."""
    for file in [*folder.glob("[0-9a-f]" * 24 + ".npy"), *folder.glob(".*.tmp")]:
        with suppress(OSError):  # On Windows, one that a virus scanner has open. The work is done all the same.
            file.unlink()
    with suppress(OSError):
        folder.rmdir()
