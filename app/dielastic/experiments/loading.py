"""Many states, each brought to its own load at once. Only where they end is kept."""

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.experiments.corrector import correct, stability
from dielastic.experiments.law import Law
from dielastic.tensors import determinant, unstack

_D0_3 = 11
_STRETCHES = [0, 4, 8]
# A solution may lie this far from its guess. Further, it could be on another branch.
_RADIUS = 0.2
# A row is given up when its load cannot be raised by this share of the whole.
_LEAST_STEP = 1e-7
_MAX_ROUNDS = 200


@np.errstate(all="ignore")
def load_stably(law: Law, u: Array, held: Indices, start: Array, end: Array) -> Array:
    """From the states u under the controls `start`, to `end`: in one step, or in shorter ones where that fails.

    It gives rows (F, d0, P, e0), which are NaN where a state does not stay stable all the way.
    """
    u, rows = u.copy(), np.full((len(u), 24), np.nan)
    done, steps, active = np.zeros(len(u)), np.ones(len(u)), np.arange(len(u))
    for _ in range(_MAX_ROUNDS):
        if not len(active):
            break
        share = np.minimum(done[active] + steps[active], 1)
        wanted = end[active] - (1 - share[:, None]) * (end[active] - start[active])
        found = correct(law, _guess(law, u[active], held, wanted), held, wanted, _RADIUS)
        good = found.converged & (stability(found.tangent, held) > 0)
        steps[active] = (share - done[active]) * np.where(good, 1.5, 0.4)
        u[active[good]], done[active[good]] = found.u[good], share[good]
        arrived = good & (share == 1)
        rows[active[arrived]] = np.hstack([found.u, found.conjugates])[arrived]
        active = active[~arrived & (steps[active] >= _LEAST_STEP)]
    return rows


def _guess(law: Law, u: Array, held: Indices, wanted: Array) -> Array:
    """The free stretches keep the volume, and d0 fits the field at that shape."""
    guess = wanted.copy()
    guess[:, held] = u[:, held]
    if free := [index for index in _STRETCHES if index in held]:
        guess[:, free] *= (determinant(unstack(u)[0]) / determinant(unstack(guess)[0]))[:, None] ** (1 / len(free))
    return correct(law, guess, held[held >= 9], wanted, np.inf).u if _D0_3 in held else guess
