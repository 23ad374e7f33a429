"""Signs in a table of tensors that it is not what it claims to be."""

import numpy as np

from dielastic.arrays import Array
from dielastic.tensors import deviator

# P Fᵀ may be this unsymmetric, relative to its deviator, before the columns are suspected.
ASYMMETRY = 0.05
# A much smaller asymmetry counts too, if another reading of the columns removes it.
EXPLAINED_ASYMMETRY = 1e-3

UNPROVEN_MEASURE = (
    "F and P are diagonal in every row, so nothing shows that P is the first Piola-Kirchhoff (nominal) stress. "
    "If it is the true stress, give --stress cauchy. --stress first-piola confirms it."
)


def _skew(T: Array) -> float:
    return float(np.linalg.norm(T - T.swapaxes(1, 2)))


def asymmetry(F: Array, P: Array) -> str | None:
    """Balance of moments makes P Fᵀ symmetric. If it is not, this names the likely cause."""
    Ft, Pt = F.swapaxes(1, 2), P.swapaxes(1, 2)
    skew, size = _skew(P @ Ft), np.linalg.norm(deviator(P @ Ft)) + 1e-4 * np.linalg.norm(P @ Ft)
    readings = {
        "P is itself symmetric, so it is probably the Cauchy or the second Piola-Kirchhoff stress, and not the first. "
        "Give --stress cauchy or --stress second-piola": P,
        "P is probably transposed: P12 must be the force along x1 on the face normal to X2": Pt @ Ft,
        "F is probably transposed: F12 must be ∂x1/∂X2": P @ F,
        "F and P are probably both transposed, as Fortran stores them: F12 must be ∂x1/∂X2": Pt @ F,
    }
    causes = [cause for cause, T in readings.items() if _skew(T) < skew / 5]
    if not skew > (EXPLAINED_ASYMMETRY if causes else ASYMMETRY) * size:
        return None
    # A symmetric P is its own transpose, which makes two of the readings the same.
    causes = causes[:2] or [
        "No transposing mends it. The data is that noisy, or its columns are mixed up or hold another measure"
    ]
    return f"P Fᵀ is not symmetric ({skew / size:.2%} of its deviator). {'. Or '.join(causes)}."


def is_diagonal(F: Array, P: Array) -> bool:
    """At a strain large enough for the stress measures to differ."""
    off = 1 - np.eye(3)
    return all(np.abs(T * off).max() <= 1e-6 * np.abs(T).max() for T in (F, P)) and np.abs(F - np.eye(3)).max() > 0.01


def has_constant_volume(F: Array, P: Array) -> bool:
    """Whether det F − 1 is only rounding. A tiny but real change matches the strain, or follows the pressure."""
    change, pressure = np.linalg.det(F) - 1, np.einsum("nij,nij->n", P, F)
    strain = np.abs(np.log(np.linalg.svd(F, compute_uv=False))).max()
    follows = change @ pressure > 0.95 * np.linalg.norm(change) * np.linalg.norm(pressure)
    largest = np.abs(change).max()
    return bool(largest <= 1e-13 or (largest < min(1e-3, strain / 100) and not follows))


def has_free_face(F: Array, P: Array) -> bool:
    """Whether every state has a plane free of stress. With det F = 1, only an incompressible solid does that."""
    stresses = np.abs(np.linalg.eigvalsh((P @ F.swapaxes(1, 2) + F @ P.swapaxes(1, 2)) / 2))
    return bool(np.linalg.norm(stresses.min(axis=1)) < 1e-3 * np.linalg.norm(stresses))
