"""What curves in time span: the relaxation times that they can show, and whether they show any."""

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.history import LONGEST, MAX_RELAXATION_TIMES, SHORTEST
from dielastic.tables.curves import Curves, timed_curves

# A material that relaxes before the quickest ramp has strained it this much only looks viscous.
_LEAST_STRAIN = 0.02
# A curve that moves by less than this share of its span is held.
_HELD = 0.01


def _strains(curves: Curves, rows: Indices) -> Array:
    return np.nan_to_num(np.log(curves.columns["stretch_1"][rows])) + np.nan_to_num(curves.columns["shear"][rows])


def window(curves: Curves) -> tuple[float, float] | None:
    """The shortest time that the curves resolve, and the longest that one lasts."""
    shortest, longest = np.inf, 0.0
    for rows in timed_curves(curves):
        times, strains = curves.columns["time"][rows], _strains(curves, rows)
        if not len(steps := np.diff(times)[np.diff(times) > 0]):
            continue
        # The time for half of the first loading is a rate that noise does not spoil.
        sizes = np.abs(strains)
        half = np.flatnonzero(sizes >= sizes.max() / 2)[0]
        start = times[np.flatnonzero(sizes[: half + 1] <= _HELD * sizes.max()).max(initial=0)]
        ramp = _LEAST_STRAIN * (times[half] - start) / sizes[half] if sizes[half] else 0.0
        shortest, longest = min(shortest, max(ramp, float(np.quantile(steps, 0.05)))), max(longest, float(times[-1]))
    return (float(shortest), longest) if longest else None


def candidate_times(shortest: float, longest: float) -> list[float]:
    """1, 3, 10, 30 … within the window, or only the powers of ten where those are too many."""
    times = [float(f"{digit}e{power}") for power in range(-20, 20) for digit in (1, 3)]
    inside = [each for each in times if max(shortest / 1.8, SHORTEST) <= each <= min(1.8 * longest, LONGEST)]
    while len(inside) > MAX_RELAXATION_TIMES:
        inside = inside[::2]
    return inside or [longest]


def longest_hold(curves: Curves) -> float:
    """The longest time for which a strained specimen was held at the end of its curve."""
    holds = [0.0]
    for rows in timed_curves(curves):
        times, strains = curves.columns["time"][rows], _strains(curves, rows)
        moved = np.abs(strains - strains[-1]) > _HELD * np.abs(strains).max()
        if abs(strains[-1]) > _HELD:
            holds.append(float(times[-1] - times[np.flatnonzero(moved).max(initial=-1) + 1]))
    return max(holds)


def shows_rate_dependence(curves: Curves, groups: list[Indices]) -> bool:
    """Whether a curve goes back or is held, or two of one test have different rates."""
    rates: dict[str, list[float]] = {}
    for rows in groups:
        sizes, times = np.abs(_strains(curves, rows)), curves.columns["time"][rows]
        if np.isnan(times).any() or not sizes.any():
            continue
        peak = np.flatnonzero(sizes >= (1 - _HELD) * sizes.max())[0]
        if times[peak] < 0.8 * times[-1]:
            return True
        rates.setdefault(str(curves.tests[rows[0]]), []).append(sizes.max() / (times[peak] or 1e-300))
    return any(max(each) > 2 * min(each) for each in rates.values())
