"""Algebra on batches of 3 × 3 tensors and 3-vectors."""

import numpy as np

from dielastic.arrays import Array

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def cofactor(F: Array) -> tuple[Array, Array]:
    """H = J F⁻ᵀ, and J with two trailing axes of length 1."""
    a, b = F[..., _NEXT, :], F[..., _LAST, :]
    H = a[..., _NEXT] * b[..., _LAST] - a[..., _LAST] * b[..., _NEXT]
    return H, dot(F[..., 0, :], H[..., 0, :])


def determinant(F: Array) -> Array:
    return cofactor(F)[1][..., 0, 0]


def dot(a: Array, b: Array) -> Array:
    """a · b, with two trailing axes of length 1 so that it scales tensors."""
    return np.einsum("...i,...i->...", a, b)[..., None, None]


def squared_norm(T: Array) -> Array:
    return np.einsum("...ij,...ij->...", T, T)[..., None, None]


def outer(a: Array, b: Array) -> Array:
    return a[..., :, None] * b[..., None, :]


def apply(T: Array, a: Array) -> Array:
    return np.einsum("...ij,...j->...i", T, a)


def stack(T: Array, a: Array) -> Array:
    """(F, d0) or (P, e0) as 12 numbers."""
    return np.concatenate([T.reshape(*T.shape[:-2], 9), a], axis=-1)


def unstack(u: Array) -> tuple[Array, Array]:
    """The first 12 numbers as F and d0, or as P and e0."""
    return u[..., :9].reshape(*u.shape[:-1], 3, 3), u[..., 9:12]


def transform_tangent(tangent: Array) -> None:
    """In place, the tangents of e become those of Ψ: [[A, 0], [0, 0]] − Uᵀ K⁻¹ U, with U = [Bᵀ, −I]."""
    trace = tangent[:, 9, 9] + tangent[:, 10, 10] + tangent[:, 11, 11]
    adjugate, det = cofactor(tangent[:, 9:, 9:] / trace[:, None, None])
    U = tangent[:, 9:].copy()
    U[:, :, 9:] = -np.eye(3)
    tangent[:, 9:] = tangent[:, :9, 9:] = 0
    tangent -= U.swapaxes(1, 2).copy() @ (adjugate / (det * trace[:, None, None]) @ U)


def deviator(T: Array) -> Array:
    return T - np.trace(T, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
