"""The classical models of rubber, fitted by plain least squares with no constraint of stability, for comparison."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from dielastic.arrays import Array
from dielastic_training.data.observations import Observations

_EXPONENTS = (-6, -4, -2, -1, 0.5, 1.3, 2, 3, 5, 8, 12)
_REFINED = 4


def classical_errors(data: Observations) -> dict[str, float]:
    """The root mean square error of each, on data that is purely mechanical and has det F = 1."""
    left, stretches, right = np.linalg.svd(data.u[:, :9].reshape(-1, 3, 3))
    target, states = data.values, data.state
    # From the principal stresses ∂W/∂λ to what was measured.
    along = np.einsum("rab,rak,rkb->rk", data.along[:, :9].reshape(-1, 3, 3), left[states], right[states])
    stretches = stretches[states]

    def ogden(exponents: Array) -> Array:
        return np.column_stack([(along * stretches ** (each - 1)).sum(axis=1) for each in exponents])

    def misfit(columns: Array) -> Array:
        columns = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
        return columns @ np.linalg.lstsq(columns, target, rcond=1e-10)[0] - target

    neo_hooke, strain = ogden(np.array([2.0])), (stretches**2).sum(axis=1, keepdims=True) - 3
    misfits = {
        "neo-Hooke": misfit(neo_hooke),
        "Yeoh": misfit(neo_hooke * strain ** np.arange(3)),
        "Ogden, 3 terms": _best(lambda exponents: misfit(ogden(exponents)) / (np.abs(target).max() + 1e-300)),
    }
    misfits["Ogden, 3 terms"] *= np.abs(target).max()
    return {name: float(np.sqrt(np.mean(values**2))) for name, values in misfits.items()}


def _best(misfit: Callable[[Array], Array]) -> Array:
    starts = sorted(np.array([*combinations(_EXPONENTS, 3)]), key=lambda each: np.square(misfit(each)).sum())
    fits = (least_squares(misfit, start, bounds=(-30, 30), max_nfev=60) for start in starts[:_REFINED])
    return min(fits, key=lambda each: each.cost).fun
