"""A rotation R for each state, whose columns are the model's axes: the energy is e(F R, Rᵀ d0)."""

from dataclasses import replace

import numpy as np

from dielastic.batch_checks import ROUNDING
from dielastic.compiler.algebra import determinant, largest, product, symmetric
from dielastic.compiler.law import Response
from dielastic.compiler.program import Value, Values, array


def nearest_rotation(R: Values) -> tuple[Values, Value]:
    """It, and whether R was near enough. Each step of Newton and Schulz squares the error."""
    is_rotation = (largest(product(R.T, R).ravel() - array(np.eye(3).flat)) <= ROUNDING) & (determinant(R) > 0)
    for _ in range(3):
        R = product(R, 1.5 * np.eye(3) - 0.5 * product(R.T, R))
    return R, is_rotation


def into_model(F: Values, field: Values, R: Values) -> tuple[Values, Values]:
    return product(F, R), product(R.T, field)


def out_of_model(response: Response, R: Values) -> Response:
    """Each row of P turns like the electric vector, so the tangent is 4 × 4 blocks that all turn alike."""
    tangent = response.tangent
    if tangent is not None:
        right = np.hstack([product(tangent[:, at : at + 3], R.T) for at in range(0, 12, 3)])
        both = np.vstack([product(R, right[at : at + 3]) for at in range(0, 12, 3)])
        tangent = symmetric(both[np.triu_indices(12)], 12)
    return replace(response, P=product(response.P, R.T), conjugate=product(R, response.conjugate), tangent=tangent)
