"""Time steps and closed cycles of a model with relaxation times."""

from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array
from dielastic.engine import Model
from dielastic.history import RELAXED

# The holds that follow a relaxation, in units of its time.
_HOLDS = np.geomspace(0.01, 3, 8)


@dataclass(frozen=True)
class Steps:
    F: Array
    d0: Array
    dt: float
    history: Array


@dataclass(frozen=True)
class Cycles:
    work: Array
    lost: Array  # The sum of the steps' dissipation.
    least_loss: float  # Of any one step.
    energy: float  # The largest on the way, by which rounding is judged.


def _towards_others(F: Array, random: np.random.Generator) -> Array:
    """Near and far, since a range may allow little distance from the relaxed state. A symmetric F stays positive."""
    return F + 10 ** random.uniform(-2, 0, (len(F), 1, 1)) * (random.permutation(F) - F)


def sample_steps(model: Model, F: Array, d0: Array, random: np.random.Generator) -> list[Steps]:
    """Steps from no time to a long one. Each ends at those of the states that a random history leaves in range."""
    times, steps = model.card.relaxation_times, []
    for dt in (0.0, min(times), float(np.median(times)), max(times), 100 * max(times)):
        history = None
        for earlier in (RELAXED, float(random.choice(times))):
            history = model.evaluate(_towards_others(F, random), d0, dt=earlier, history=history).history
        kept = model.evaluate(F, d0, dt=dt, history=history).in_range
        kept = kept if kept.any() else ~kept
        steps.append(Steps(F[kept], d0[kept], dt, np.asarray(history)[kept]))
    return steps


def closed_cycles(model: Model, F: Array, d0: Array, random: np.random.Generator) -> Cycles:
    """From each state, relaxed, by jumps and holds to two others and back, until it is relaxed again.

    A jump's work is the change of the instant energy and a hold takes none, so no error of quadrature hides a gain.
    """
    times = model.card.relaxation_times
    holds = np.sort(np.outer(times, _HOLDS).ravel())
    legs = [
        (_towards_others(F, random), random.permutation(d0), holds[holds <= np.median(times)]),
        (_towards_others(F, random), random.permutation(d0), holds[holds <= min(times)]),
        (F, d0, np.append(holds, RELAXED)),
    ]
    at, history = (F, d0), model.evaluate(F, d0, dt=RELAXED).history
    work, energies, losses = np.zeros(len(F)), [], []
    for next_F, next_d0, durations in legs:
        before, after = (model.evaluate(*each, dt=0, history=history) for each in (at, (next_F, next_d0)))
        at, history, work = (next_F, next_d0), after.history, work + after.energy - before.energy
        energies += [before.energy, after.energy]
        for dt in durations:
            step = model.evaluate(*at, dt=dt, history=history)
            history = step.history
            losses.append(np.asarray(step.dissipation))
    # An energy near rest is a small difference of large terms, so all states share one size.
    size = float(np.abs(energies).max()) + 1e-300
    return Cycles(work, np.sum(losses, axis=0), float(np.min(losses)), size)
