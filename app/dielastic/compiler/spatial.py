"""The form given e0 as a solver in the current configuration wants it: the Cauchy stress and its Jaumann tangent."""

from dataclasses import replace
from functools import partial

import numpy as np

from dielastic.batch_checks import ROUNDING
from dielastic.compiler.algebra import all_finite, cofactor, determinant, invert, largest, product, symmetric
from dielastic.compiler.forms import Form, response_of, status_of
from dielastic.compiler.law import Law, Response
from dielastic.compiler.legendre import at_solution
from dielastic.compiler.orientation import out_of_model
from dielastic.compiler.program import TINY, Routine, Value, Values, array, inner, iterate, trace
from dielastic.history import PAIRS

SOLID = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
PLANE_STRESS = [(0, 0), (1, 1), (0, 1)]
# The scaled iteration takes under ten steps for any F, and the last one leaves an error near its square.
_POLAR_ITERATIONS, _LAST_POLAR_STEP = 30, 1e-9


def spatial_routine(law: Law, plane_stress: bool) -> Routine:
    """From F, e0 for each unit of a driving variable t, t itself, whether the frame co-rotates, and an orientation.

    Then come F and the lost energy at the step's start, dt and the history. Matrices are row-major, and e0 is along
    the model's axes. It returns the free energy, the status, σ, ∂σ/∂t and the symmetric tangent, with the components
    of `SOLID` or `PLANE_STRESS`, and then the lost energy and the history at the step's end. Energies are for each unit
    of current volume. Plane stress reads only F11, F12, F21 and F22.
    """
    name = "cauchy_plane_stress" if plane_stress else "cauchy_solid"
    return law.derived(name, lambda: trace(name, 34 + law.history_size, partial(_outputs, law, plane_stress)))


def axes_routine() -> Routine:
    """From the first axis and a vector in the plane of the first two, each of any length.

    It returns the orientation, row-major, and whether the two vectors define one.
    """

    def outputs(values: Values) -> list[Value]:
        first, in_plane = _unit(values[:3]), _unit(values[3:])
        normal = _cross(first, in_plane)
        third = _unit(normal)
        return [*array([first, _cross(third, first), third]).T.flat, inner(normal, third) > ROUNDING]

    return trace("axes_from_vectors", 6, outputs)


def _unit(vector: Values) -> Values:
    scaled = vector * array([1 / largest(vector).at_least(TINY)])
    return scaled * array([1 / inner(scaled, scaled).sqrt().at_least(TINY)])


def _cross(a: Values, b: Values) -> Values:
    return np.roll(a, -1) * np.roll(b, 1) - np.roll(a, 1) * np.roll(b, -1)


def _outputs(law: Law, plane_stress: bool, values: Values) -> list[Value]:
    given, along_axes, (driver, corotated), axes, before, (lost,), step = np.split(values, [9, 12, 14, 23, 32, 33])
    given, axes, before, law = given.reshape(3, 3), axes.reshape(3, 3), before.reshape(3, 3), law.in_step(step)
    unit_field = product(axes, along_axes)
    if plane_stress:
        given[2] = given[:, 2] = array([driver * 0]) + np.array([0.0, 0.0, 1.0])
    # A frame that turns with the material sees Rᵀ F R = U R, and wants Rᵀ σ R, which is the stress at U.
    stretch, is_stretch = _left_stretch(law, corotated.choose(given, np.eye(3)))
    F, size = corotated.choose(stretch, given), 2 if plane_stress else 3
    form = Form("e0", True, oriented=True, membrane=plane_stress)
    result = response_of(law, form, F[:size, :size], unit_field * array([driver]), axes)
    assert result.tangent is not None

    # The state is in the model's axes. A membrane's is of the solid at the thickness that was found.
    in_model, d0, solid = result.state[:9].reshape(3, 3), result.state[9:], result
    if plane_stress:
        e0 = along_axes * array([driver])
        solid = out_of_model(at_solution(law, in_model, e0, d0, result.converged, tangent=True), axes)
        F = product(in_model, axes.T)
    pairs, per_volume = PLANE_STRESS if plane_stress else SOLID, array([1 / determinant(F)])
    dP, dilation = _by_driver(solid, unit_field, F[2, 2] if plane_stress else None)
    F, A = F[:size, :size], result.tangent[: size**2, : size**2]
    kirchhoff = product(result.P, F.T)
    slope = product(dP, F.T) - kirchhoff * array([dilation])
    entries = [*(kirchhoff[at] for at in pairs), *(slope[at] for at in pairs), *_jaumann(A, F, kirchhoff, pairs).flat]
    energy, *numbers = array([result.energy, *entries]) * per_volume
    admissible = result.admissible & is_stretch & (~result.converged | all_finite([energy, *numbers]))
    if law.history_size:
        volume = _film_volume(before, step[1:], axes[2]) if plane_stress else determinant(before)
        lost = (lost * volume + result.dissipation) * per_volume[0]
    return [energy, status_of(replace(result, admissible=admissible)), *numbers, lost, *result.history]


def _film_volume(F: Values, history: Values, normal: Values) -> Value:
    """J at a step's start. The solver does not know the thickness, but normal · C̄⁻¹ normal is area² / J^(4/3)."""
    area = F[0, 0] * F[1, 1] - F[0, 1] * F[1, 0]
    across = 1 + inner(history[: len(PAIRS)], [normal[i] * normal[j] * (1 if i == j else 2) for i, j in PAIRS])
    root = (area * area / across).sqrt()
    return root * root.sqrt()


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


def _by_driver(solid: Response, unit_field: Values, thickness: Value | None) -> tuple[Values, Value | float]:
    """∂P/∂t and ∂(ln J)/∂t. In plane stress, which has a `thickness`, the third column of F moves to free the faces."""
    assert solid.tangent is not None
    dP = product(solid.tangent[:9, 9:], unit_field).reshape(3, 3)
    if thickness is None:
        return dP, 0.0
    by_column = solid.tangent[:9, 2:9:3]
    column = -product(invert(by_column[2::3])[0], dP[:, 2])
    return (dP + product(by_column, column).reshape(3, 3))[:2, :2], column[2] / thickness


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
