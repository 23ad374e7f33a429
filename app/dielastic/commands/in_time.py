"""`dielastic evaluate` on a table of tensors that has a time: each row ends one time step of its path."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import DielasticError
from dielastic.tables.table import Table
from dielastic.tables.times import check_order


def follow_paths(method: Callable[..., Any], table: Table, field: Array, times: Array) -> dict[str, Any]:
    """The results of all rows, by name. Each path starts from rest at time 0, and one with no times is relaxed."""
    paths = np.array(table.paths or [""] * len(times))
    for path in np.unique(paths):
        if not np.isnan(times[paths == path]).all():
            check_order(table.source, table.rows[paths == path], times[paths == path])
    ends: dict[str, tuple[float, Array | None]] = {}
    results = []
    for at, path in enumerate(paths):
        before, history = ends.get(path, (0.0, None))
        dt = None if np.isnan(times[at]) else times[at] - before
        turn = None if table.orientation is None else table.orientation[at]
        try:
            result = method(table.F[at], field[at], orientation=turn, dt=dt, history=history)
        except DielasticError as error:
            raise type(error)(f"{table.source}: row {table.rows[at]}: {error}", [at]) from None
        ends[path] = times[at], result.history
        results.append(vars(result))
    return {name: np.array([each[name] for each in results]) for name in results[0] if name != "history"}
