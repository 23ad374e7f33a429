"""A model's answer to the tests of a curve table: thin specimens with free faces, and a field across X3."""

from typing import TYPE_CHECKING

import numpy as np

from dielastic.arrays import Array, Indices, Mask
from dielastic.experiments.corrector import correct, stability
from dielastic.experiments.law import REST, Law, volume
from dielastic.tables.curves import Curves, orientations

if TYPE_CHECKING:
    from dielastic.engine.evaluator import Evaluator

_F11, _F12, _F22, _F33, _D0_3 = 0, 1, 4, 8, 11
_STRETCHES = [_F11, _F22, _F33]
# A solution may lie this far from its guess. Further, it could be on another branch.
_RADIUS = 0.2
# A row is given up when its load cannot be raised by this share of the whole.
_LEAST_STEP = 1e-7
_MAX_ROUNDS = 200
_BLOCK = 8192


def controls(curves: Curves) -> tuple[Array, Mask]:
    """Each row's twelve values in the order (F11 … F33, d0_1 … d0_3), and flags where the value is that of P or e0."""
    columns, tests = curves.columns, curves.tests
    values, flags = np.tile(REST, (len(curves), 1)), np.zeros((len(curves), 12), bool)
    sheared = tests == "simple-shear"
    values[:, _F12] = np.where(sheared, columns["shear"], 0)
    values[:, _F11] = np.where(sheared, 1, columns["stretch_1"])
    values[:, _F22] = np.select(
        [tests == "equibiaxial", tests == "biaxial"], [columns["stretch_1"], columns["stretch_2"]], 1
    )
    flags[:, _F22], flags[:, _F33] = tests == "uniaxial", ~sheared
    flags[:, _F12] = (tests == "uniaxial") & (curves.angle % 90 != 0)  # A strip that is cut off the axes shears.
    flags[:, 9:] = (at_field := ~np.isnan(columns["e0_3"]))[:, None]
    values[flags] = 0
    values[:, _D0_3] = np.where(at_field, columns["e0_3"], np.nan_to_num(columns["d0_3"]))
    return values, flags


@np.errstate(all="ignore")
def solve_curves(model: "Evaluator", curves: Curves) -> tuple[Array, Mask]:
    """Rows (F, d0, P, e0) in each specimen's axes, and which were solved. The others are NaN.

    A specimen is stretched from rest, and then charged. A row is solved if it stays stable all the way.
    """
    law, (values, flags) = Law.of(model), controls(curves)
    rows, kinds = np.full((len(curves), 24), np.nan), flags @ (1 << np.arange(12))
    angles = curves.angle
    for angle in np.unique(angles):
        cut = np.flatnonzero(angles == angle)
        specimen = law.turned(orientations(curves.select(cut[:1]))[0]) if angle else law
        for kind in np.unique(kinds[cut]):
            alike = cut[kinds[cut] == kind]
            for chosen in np.split(alike, range(_BLOCK, len(alike), _BLOCK)):
                rows[chosen] = _stretch_and_charge(specimen, values[chosen], np.flatnonzero(flags[chosen[0]]))
    return rows, np.isfinite(rows).all(1)


def _stretch_and_charge(law: Law, values: Array, held: Indices) -> Array:
    at_rest, stretched = np.tile(REST, (len(values), 1)), values.copy()
    stretched[:, 9:] = 0
    start = at_rest.copy()
    start[:, held] = 0
    rows = _load(law, at_rest, held[held < 9], start, stretched)
    charged = np.flatnonzero(values[:, 9:].any(1) & np.isfinite(rows).all(1))
    if law.is_electric or _D0_3 not in held:
        rows[charged] = _load(law, rows[charged, :12], held, stretched[charged], values[charged])
    else:
        rows[charged] = np.nan
    return rows


def _load(law: Law, u: Array, held: Indices, start: Array, end: Array) -> Array:
    """From the states u under the controls `start`, to `end`: in one step, or in shorter ones where that fails."""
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
        guess[:, free] *= (volume(u)[0] / volume(guess)[0])[:, None] ** (1 / len(free))
    return correct(law, guess, held[held >= 9], wanted, np.inf).u if _D0_3 in held else guess
