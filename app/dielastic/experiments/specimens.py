"""A model's answer to the tests of a curve table: thin specimens with free faces, and a field across X3."""

import numpy as np

from dielastic.arrays import Array, Indices, Mask
from dielastic.experiments.evaluable import Evaluable
from dielastic.experiments.law import REST, Law
from dielastic.experiments.loading import load_stably
from dielastic.experiments.specimens_in_time import Followed, Stepping, follow
from dielastic.tables.curves import Curves, orientations, timed_curves
from dielastic.tensors import unstack

_F11, _F12, _F22, _F33, _D0_3 = 0, 1, 4, 8, 11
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


def turns_of(curves: Curves) -> Array:
    """For each row, the rotation of (F, d0) or (P, e0) from the material's axes to the specimen's."""
    Q, turns = orientations(curves), np.zeros((len(curves), 12, 12))
    turns[:, :9, :9], turns[:, 9:, 9:] = np.einsum("nik,njl->nijkl", Q, Q).reshape(-1, 9, 9), Q
    return turns


def solve_curves(model: Stepping, curves: Curves) -> tuple[Array, Mask]:
    """Rows (F, d0, P, e0) in each specimen's axes, and which were solved. The others are NaN."""
    states = solve_specimens(model, curves).states
    return states, np.asarray(np.isfinite(states).all(1))


def solve_specimens(model: Stepping, curves: Curves, observer: Stepping | None = None) -> Followed:
    """A curve with times is followed in time, if the model or the `observer` has a history. Any other is relaxed,
    and its histories are NaN."""
    observer, turns = observer or model, turns_of(curves)
    timed = timed_curves(curves) if observer.card.history_size else []
    found = follow(model, timed, curves.columns["time"], *controls(curves), turns, observer)
    if len(others := np.setdiff1d(np.arange(len(curves)), np.concatenate([np.zeros(0, np.intp), *timed]))):
        found.states[others] = _relaxed(model, curves.select(others))
        rows = others[np.isfinite(found.states[others]).all(1)]
        result = model.evaluate(*unstack((found.states[rows, None, :12] @ turns[rows])[:, 0]), tangent=True)
        found.tangents[rows], found.in_range[rows] = (
            turns[rows] @ np.asarray(result.tangent) @ turns[rows].swapaxes(1, 2),
            result.in_range,
        )
    return found


@np.errstate(all="ignore")
def _relaxed(model: Evaluable, curves: Curves) -> Array:
    """A specimen is stretched from rest, and then charged. A row is solved if it stays stable all the way."""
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
    return rows


def _stretch_and_charge(law: Law, values: Array, held: Indices) -> Array:
    at_rest, stretched = np.tile(REST, (len(values), 1)), values.copy()
    stretched[:, 9:] = 0
    start = at_rest.copy()
    start[:, held] = 0
    rows = load_stably(law, at_rest, held[held < 9], start, stretched)
    charged = np.flatnonzero(values[:, 9:].any(1) & np.isfinite(rows).all(1))
    if law.is_electric or _D0_3 not in held:
        rows[charged] = load_stably(law, rows[charged, :12], held, stretched[charged], values[charged])
    else:
        rows[charged] = np.nan
    return rows
