"""The offset at the start of a curve: a load cell or a travel that was not zeroed, or slack."""

from typing import NamedTuple

import numpy as np

from dielastic.arrays import Array
from dielastic.laboratory.branches import noise, turning_points


class Offset(NamedTuple):
    strain: float = 0.0
    stress: float = 0.0
    slack_points: int = 0


def _line(x: Array, y: Array) -> tuple[float, float]:
    """The slope, and the value at x = 0."""
    spread = x - x.mean()
    slope = float(spread @ y / (spread @ spread)) if np.ptp(x) > 1e-12 else 0.0
    return slope, float(y.mean() - slope * x.mean())


def _reach(x: Array, distance: float) -> int:
    """How many points it takes to get further than this from the first."""
    beyond = x > x[0] + distance
    return int(beyond.argmax()) + 1 if beyond.any() else len(x)


def find_offset(x: Array, stress: Array, forced: bool) -> Offset:
    """`x` is the stretch less 1, or the shear. With `forced`, the first point is at rest whatever it looks like."""
    end = turning_points(x)[1] + 1
    sign = 1.0 if x[end - 1] >= x[0] else -1.0
    x, stress = sign * x[:end], sign * stress[:end]
    top = int(stress.argmax()) + 1
    if top < 3:
        return Offset(sign * x[0], sign * stress[0]) if forced else Offset()
    x, stress = x[:top], stress[:top]
    scatter = noise(stress[: max(30, top // 10)])
    found = _slack(x, stress, scatter) or _unzeroed(x, stress, scatter, forced)
    return Offset(sign * found.strain, sign * found.stress, found.slack_points)


def _slack(x: Array, stress: Array, scatter: float) -> Offset | None:
    """A flat start, and then a slope many times as steep. The origin is where that slope leaves the flat."""
    level = stress[0] + max(5 * scatter, 0.002 * np.ptp(stress))
    last = int(np.flatnonzero(stress <= level)[-1])
    length = x[last] - x[0]
    if last < 2 or last > len(x) - 3 or length < 0.002:
        return None
    flat = slice(0, max(3, _reach(x, 0.6 * length) - 1))
    rise = slice(last + 1, last + 1 + _reach(x[last + 1 :], min(length, 0.05) if scatter else 0))
    before, (slope, intercept) = _line(x[flat], stress[flat])[0], _line(x[rise], stress[rise])
    doubt = (
        2 * min(scatter, 2 * float(stress[flat].std())) / max(float(np.linalg.norm(x[flat] - x[flat].mean())), 1e-12)
    )
    if abs(before) + doubt >= 0.2 * slope:
        return None
    base = float(np.median(stress[flat]))
    origin = float(np.clip((base - intercept) / slope, x[0], x[last + 1]))
    return Offset(origin, base, int((x >= origin - 1e-9).argmax()))


def _unzeroed(x: Array, stress: Array, scatter: float, forced: bool) -> Offset:
    near = _reach(x, 0.005)
    first = float(stress[0])
    if near > 5:
        slope, intercept = _line(x[:near], stress[:near])
        first = intercept + slope * x[0]
    slope = _line(*(each[: _reach(x, min(0.05, 0.2 * np.ptp(x)))] for each in (x, stress)))[0]
    if abs(x[0]) <= 0.002 and not forced:
        tare = first - slope * x[0]
        doubt = 6 * scatter / np.sqrt(near) + 0.5 * abs(slope * x[0]) + 1e-4 * np.ptp(stress)
        return Offset(0.0, tare if abs(tare) > doubt else 0.0)
    # Far less stress than that strain would bring, and not the flat middle of a curve that starts under load.
    unloaded = np.sign(x[0]) * first + 3 * scatter < 0.3 * slope * abs(x[0]) and abs(first) < 0.1 * np.abs(stress).max()
    return Offset(float(x[0]), first) if unloaded or forced else Offset()
