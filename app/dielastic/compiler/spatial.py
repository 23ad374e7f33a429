"""The form given e0 as a solver in the current configuration wants it: the Cauchy stress and its Jaumann tangent."""

from dataclasses import replace
from functools import partial

import numpy as np

from dielastic.compiler.algebra import all_finite, cofactor, determinant, invert, largest, product, symmetric
from dielastic.compiler.forms import Form, response_of, status_of
from dielastic.compiler.law import Law, Response
from dielastic.compiler.legendre import at_solution
from dielastic.compiler.program import Routine, Value, Values, array, inner, iterate, trace

SOLID = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
PLANE_STRESS = [(0, 0), (1, 1), (0, 1)]
# The scaled iteration takes under ten steps for any F, and the last one leaves an error near its square.
_POLAR_ITERATIONS, _LAST_POLAR_STEP = 30, 1e-9


def spatial_routine(law: Law, plane_stress: bool) -> Routine:
    """From F, row-major, e0 for each unit of a driving variable t, t itself, and whether the frame co-rotates.

    It returns the free energy, the status, σ, ∂σ/∂t and the symmetric tangent, with the components of `SOLID` or
    `PLANE_STRESS`. Plane stress reads only F11, F12, F21 and F22.
    """
    name = "cauchy_plane_stress" if plane_stress else "cauchy_solid"
    return law.derived(name, lambda: trace(name, 14, partial(_outputs, law, plane_stress)))


def _outputs(law: Law, plane_stress: bool, values: Values) -> list[Value]:
    given, unit_field, (driver, corotated) = np.split(values, [9, 12])
    given, e0 = given.reshape(3, 3), unit_field * array([driver])
    if plane_stress:
        given[2] = given[:, 2] = array([driver * 0]) + np.array([0.0, 0.0, 1.0])
    # A frame that turns with the material sees Rᵀ F R = U R, and wants Rᵀ σ R, which is the stress at U.
    stretch, is_stretch = _left_stretch(law, corotated.choose(given, np.eye(3)))
    F, size = corotated.choose(stretch, given), 2 if plane_stress else 3
    result = response_of(law, Form("e0", True, membrane=plane_stress), F[:size, :size], e0)
    assert result.tangent is not None

    # For a membrane these are of the solid at the thickness that was found, and cost no second evaluation.
    F, d0 = result.state[:9].reshape(3, 3), result.state[9:]
    solid = at_solution(law, F, e0, d0, result.converged, tangent=True) if plane_stress else result
    pairs, per_volume = PLANE_STRESS if plane_stress else SOLID, array([1 / determinant(F)])
    F, A = F[:size, :size], result.tangent[: size**2, : size**2]
    kirchhoff = product(result.P, F.T)
    dP, dilation = _by_driver(solid, unit_field, plane_stress)
    slope = product(dP, F.T) - kirchhoff * array([dilation])
    entries = [*(kirchhoff[at] for at in pairs), *(slope[at] for at in pairs), *_jaumann(A, F, kirchhoff, pairs).flat]
    numbers = array(entries) * per_volume
    admissible = result.admissible & is_stretch & (~result.converged | all_finite(numbers))
    return [result.energy, status_of(replace(result, admissible=admissible)), *numbers]


def _jaumann(A: Values, F: Values, kirchhoff: Values, pairs: list[tuple[int, int]]) -> Values:
    """The change of τ = P Fᵀ with each engineering strain D, where dF = D F: dτ = (A : D F) Fᵀ + τ D."""
    size, columns = len(F), []
    for k, l in pairs:
        D = np.zeros((size, size))
        D[k, l] = D[l, k] = 1.0 if k == l else 0.5
        dP = product(A, product(D, F).ravel()).reshape(size, size)
        change = product(dP, F.T) + product(kirchhoff, D)
        columns.append([change[at] for at in pairs])
    return symmetric(array(columns)[np.triu_indices(len(pairs))], len(pairs))


def _by_driver(solid: Response, unit_field: Values, plane_stress: bool) -> tuple[Values, Value | float]:
    """∂P/∂t and ∂(ln J)/∂t. In plane stress the third column of F moves, to keep the faces free."""
    assert solid.tangent is not None
    dP = product(solid.tangent[:9, 9:], unit_field).reshape(3, 3)
    if not plane_stress:
        return dP, 0.0
    by_column = solid.tangent[:9, 2:9:3]
    column = -product(invert(by_column[2::3])[0], dP[:, 2])
    return (dP + product(by_column, column).reshape(3, 3))[:2, :2], column[2] / solid.state[8]


def _left_stretch(law: Law, F: Values) -> tuple[Values, Value]:
    """√(F Fᵀ) = F Rᵀ, and whether F has a rotation R: the root alone would hide an inverted element."""
    step = law.derived("polar", lambda: trace("polar", 10, _polar_step))
    state = iterate(step, [*F.flat, 0.0], [], _POLAR_ITERATIONS)
    stretch = product(F, state[:9].reshape(3, 3).T)
    return symmetric(stretch[np.triu_indices(3)], 3), state[9] & (determinant(F) > 0)


def _polar_step(values: Values) -> list[Value]:
    """Newton's step towards the rotation of X: the mean of X and X⁻ᵀ, scaled to the same size."""
    X = values[:9].reshape(3, 3)
    H = cofactor(X)
    J = inner(X[0], H[0])
    scale = (largest(H.flat) / (J * largest(X.flat))).sqrt()
    mean = X * array([0.5 * scale]) + H * array([0.5 / (scale * J)])
    found = (J > 0) & (largest((mean - X).flat) <= _LAST_POLAR_STEP)
    return [*mean.flat, found, found | ~(J > 0)]
