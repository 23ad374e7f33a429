"""A reference material's rows (F, d0, P, e0), at given states or along a load path."""

from collections.abc import Iterator

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import NotConverged
from dielastic.experiments.continuation import Walk
from dielastic.experiments.law import Law
from dielastic.experiments.load_path import LoadPath
from dielastic.tensors import stack, unstack
from dielastic_training.materials.base import Material, not_converged


def follow(material: Material, path: LoadPath) -> Iterator[Array]:
    """Blocks of rows along the path. Data must be whole, so a path that stops early is an error."""
    size, done = material.states_per_job, 0
    try:
        if path.free:
            # A slow material starts from its last state, so it gets one at a time.
            walk = Walk(Law(lambda u: (rows_at(material, u)[:, 12:], None)), path, max(1, size // 10))
            for rows, _ in walk:
                done += len(rows)
                yield rows
            if walk.stop != "end":
                raise NotConverged(walk.reason, [0])
        else:
            targets = path.targets()
            for done in range(0, path.states, size):
                yield rows_at(material, targets[done : done + size])
    except NotConverged as error:
        state = done + sum(error.points[:1]) + 1
        raise NotConverged(f"path {path.name}, state {state} of {path.states}: {error}") from None


def rows_at(material: Material, u: Array) -> Array:
    F, d0 = unstack(u)
    with np.errstate(all="ignore"):
        response = material.respond(F, d0)
    rows = np.hstack([u, stack(response.P, response.e0)])
    if not np.isfinite(rows).all():
        raise not_converged("The response overflows", F, d0, np.flatnonzero(~np.isfinite(rows).all(1)).tolist())
    return rows
