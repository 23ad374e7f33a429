"""Specimens of a model with relaxation times. Each starts from rest at time 0, and is linear between its rows.

All curves advance together, each by its own time step, so that the model is called once for all of them.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dielastic.arrays import Array, Indices, Mask
from dielastic.errors import InadmissibleState
from dielastic.experiments.corrector import stability
from dielastic.experiments.evaluable import Evaluable
from dielastic.experiments.law import REST, Law
from dielastic.results import Result
from dielastic.tensors import determinant, stack, unstack

# The most that one step changes a logarithmic stretch or a shear, and its share of a curve's field and duration.
STRAIN_STEP, FIELD_SHARE, TIME_SHARE = 0.01, 0.05, 0.02
# A curve that would take more steps than this beyond its rows gets longer ones.
MOST_STEPS = 2000
# A last Newton step of this relative size leaves an error near its square.
_LAST_STEP, _ITERATIONS, _LONGEST = 1e-7, 20, 0.2
_STRETCHES = [0, 4, 8]


class Stepping(Evaluable, Protocol):
    def _step_each(self, F: Array, d0: Array, dt: Array, history: Array, tangent: bool) -> Result: ...


class Followed(NamedTuple):
    """For each row. A row that has no stable state is NaN, and so are the rest of its curve."""

    states: Array  # (F, d0, P, e0), in the specimen's axes.
    tangents: Array  # Of the step that ends there, in the same axes.
    histories: Array
    in_range: Mask


@np.errstate(all="ignore")
def follow(
    model: Stepping,
    curves: Sequence[Indices],
    times: Array,
    controls: Array,
    held: Mask,
    turns: Array,
    observer: Stepping,
) -> Followed:
    """`curves` lists the rows of each. `turns` takes a row's (F, d0) from the model's axes to the specimen's.

    The histories are those that `observer` would have along the same deformation.
    """
    count, firsts = len(times), [rows[0] for rows in curves]
    found = Followed(
        np.full((count, 24), np.nan),
        np.full((count, 12, 12), np.nan),
        np.full((count, observer.card.history_size), np.nan),
        np.zeros(count, bool),
    )
    if not curves:
        return found
    plans = [_plan(rows, times[rows], controls[rows], held[rows[0]]) for rows in curves]
    law, held, turns = Law.of(model), held[firsts], turns[firsts]
    if not law.is_electric:
        unreachable = _Plan(np.zeros(0), np.zeros((0, 12)), np.zeros(0, np.intp))
        plans = [unreachable if plan.targets[:, 9:].any() else plan for plan in plans]
        held = held & (np.arange(12) < 9)
    u, lengths = np.tile(REST, (len(curves), 1)), np.array([len(plan.dt) for plan in plans])
    history, observed = (np.zeros((len(curves), each.card.history_size)) for each in (model, observer))
    for step in range(lengths.max()):
        if not len(going := np.flatnonzero(step < lengths)):
            break
        dt, targets, rows = (np.array([plans[at][part][step] for at in going]) for part in range(3))
        T = turns[going]
        solved = _solve(model, law, _guess(u[going], held[going], targets), held[going], targets, T, dt, history[going])
        if solved is None:  # One of them overflows, so none can be trusted from here on.
            break
        states, tangents, result, good = solved
        u[going], history[going] = np.where(good[:, None], states[:, :12], REST), np.asarray(result.history)
        if observer is model:
            observed = history
        else:
            F, d0 = unstack((u[going, None] @ T)[:, 0])
            observed[going] = np.asarray(observer._step_each(F, d0, dt, observed[going], False).history)
        lengths[going[~good]] = 0
        ends = good & (rows >= 0)
        for array, values in zip(found, (states, tangents, observed[going], result.in_range), strict=True):
            array[rows[ends]] = values[ends]
    for rows, free in zip(curves, held, strict=True):
        unstable = np.cumsum(stability(found.tangents[rows], np.flatnonzero(free)) <= 0) > 0
        found.states[rows[unstable]] = np.nan
    return found


class _Plan(NamedTuple):
    dt: Array
    targets: Array
    rows: Indices  # The row at which each step ends, or -1.


def _plan(rows: Indices, times: Array, controls: Array, held: Mask) -> _Plan:
    times, controls = np.append(0, times), np.vstack([np.where(held, 0, REST), controls])
    strains = np.where(REST[:9] * ~held[:9] > 0, np.log(controls[:, :9]), controls[:, :9])
    fields = np.abs(np.diff(controls[:, 9:], axis=0)).max(axis=1) / (np.abs(controls[:, 9:]).max() or 1)
    needed = np.max(
        [
            np.abs(np.diff(strains, axis=0)).max(axis=1) / STRAIN_STEP,
            fields / FIELD_SHARE,
            np.diff(times) / (TIME_SHARE * (times[-1] or 1)),
        ],
        axis=0,
    )
    counts = np.ceil(needed * min(1, MOST_STEPS / (needed.sum() or 1))).clip(1).astype(np.intp)
    interval, ends = np.repeat(np.arange(len(rows)), counts), counts.cumsum()
    left = ((ends[interval] - 1 - np.arange(ends[-1])) / counts[interval])[:, None]
    targets = controls[1:][interval] - left * np.diff(controls, axis=0)[interval]
    return _Plan((np.diff(times) / counts)[interval], targets, np.where(left[:, 0] == 0, rows[interval], -1))


def _guess(u: Array, held: Mask, targets: Array) -> Array:
    """The free stretches keep the volume."""
    guess, free = np.where(held, u, targets), held[:, _STRETCHES]
    change = determinant(unstack(u)[0]) / determinant(unstack(guess)[0])
    guess[:, _STRETCHES] *= change[:, None] ** (free / free.sum(axis=1, keepdims=True).clip(1))
    return guess


def _solve(
    model: Stepping, law: Law, u: Array, held: Mask, targets: Array, T: Array, dt: Array, history: Array
) -> tuple[Array, Array, Result, Mask] | None:
    """Newton's method. It gives the rows (F, d0, P, e0), the tangents, the last result, and which have converged."""
    for _ in range(_ITERATIONS):
        try:
            result = model._step_each(*unstack((u[:, None] @ T)[:, 0]), dt, history, True)
        except InadmissibleState:
            return None
        conjugates, tangents = (
            (T @ stack(result.P, result.e0)[..., None])[..., 0],
            T @ np.asarray(result.tangent) @ T.swapaxes(1, 2),
        )
        scales = law.scales(u)
        system = np.where(held[..., None], tangents * scales[:, None], np.eye(12))
        sizes = np.abs(system).max(axis=2, keepdims=True)
        change = np.linalg.solve(system / sizes, (held * (targets - conjugates))[..., None] / sizes)[..., 0] * held
        lengths = np.abs(change).max(axis=1)
        change *= scales * np.minimum(1, _LONGEST / lengths)[:, None]
        u = u + change
        if (lengths <= _LAST_STEP).all():
            break
    conjugates += (tangents @ change[..., None])[..., 0]
    return np.hstack([u, conjugates]), tangents, result, lengths <= _LAST_STEP
