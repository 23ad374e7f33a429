"""The curves of a FElupe material's plot.

FElupe's own uniaxial curve takes both lateral stretches as equal, which leaves a lateral stress in an anisotropic
material or under a field, and its root finder tries states with det F ≤ 0. So the curves are solved here.
"""

import logging
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dielastic.arrays import Array
from dielastic.errors import InvalidRequest

Curve = tuple[tuple[Array, ...], Array, str]

# The logarithms of the stretches: where they start, for each unit of the first, and the axes that are free.
CASES = {"Uniaxial": ([1, -0.5, -0.5], [1, 2]), "Planar Shear": ([1, 0, -1], [2]), "Biaxial": ([1, 1, -2], [2])}
MAX_ITERATIONS, MAX_STEP, TOLERANCE = 60, 0.2, 1e-10

log = logging.getLogger("dielastic")


def view_of(material: Any, incompressible: bool, **stretches: Any) -> Any:
    import felupe

    view = (felupe.ViewMaterialIncompressible if incompressible else felupe.ViewMaterial)(material, **stretches)

    def method(case: str, attribute: str) -> Any:
        return lambda stretches=None: _curve(
            material, case, getattr(view, attribute) if stretches is None else stretches, incompressible
        )

    view.uniaxial, view.planar, view.biaxial = map(method, CASES, ["ux", "ps", "bx"])
    return view


def _curve(material: Any, case: str, stretches: ArrayLike, incompressible: bool) -> Curve:
    pulled = np.asarray(stretches, float).ravel()
    if not (pulled > 0).all():
        raise InvalidRequest("Every stretch must be greater than 0.")
    start, free = CASES[case]
    directions = np.eye(3)[:, free]
    if incompressible:
        directions = directions[:, :-1] - directions[:, -1:]
    solved, forces, outside = np.full((3, len(pulled)), np.nan), np.full(len(pulled), np.nan), 0
    for index, stretch in enumerate(pulled):
        with suppress(ArithmeticError, np.linalg.LinAlgError):
            solved[:, index], forces[index] = _equilibrium(material, np.log(stretch) * np.array(start), directions)
            outside += not material.in_range.all()
    if outside:
        log.warning("%s: %d of %d states lie outside the model's range.", case, outside, len(pulled))
    if failed := np.isnan(forces).sum():
        log.warning("%s: %d of %d states have no equilibrium that was found, and are NaN.", case, failed, len(pulled))
    return (pulled, *solved[1:]), forces, f"{case} (Incompressible)" if incompressible else case


def _equilibrium(material: Any, strains: Array, directions: Array) -> tuple[Array, float]:
    """The stretches and the force, by Newton's method on the logarithmic strains, which keeps det F positive."""
    for _ in range(MAX_ITERATIONS):
        stretches = np.exp(strains)
        x = [np.diag(stretches)[..., None, None], None]
        kirchhoff = stretches * material.gradient(x)[0][..., 0, 0].diagonal()
        A = np.einsum("iijj->ij", material.hessian(x)[0][..., 0, 0])
        stiffness = directions.T @ (np.outer(stretches, stretches) * A + np.diag(kirchhoff)) @ directions
        step = directions @ np.linalg.solve(stiffness, -directions.T @ kirchhoff)
        if (size := np.abs(step).max()) < TOLERANCE:
            # The third stress is zero, or is the pressure that keeps the volume.
            return stretches, (kirchhoff[0] - kirchhoff[2]) / stretches[0]
        strains = strains + step * min(1, MAX_STEP / size)
    raise ArithmeticError
