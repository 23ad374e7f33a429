"""Finite-element homogenisation of a periodic cell, in displacement and electric potential."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import polar
from scipy.sparse.linalg import splu
from skfem import Basis, ElementTetP2, MeshTet2

from dielastic.arrays import Array
from dielastic.tensors import stack, transform_tangent, unstack
from dielastic_training.materials.base import Response, not_converged
from dielastic_training.materials.phase import Phases

TOLERANCE = 1e-11
MAX_ITERATIONS = 40
SMALLEST_LOAD_STEP = 1e-3
# Factorising costs as much as a hundred iterations, so the old factors are kept for as long as they do well.
SLOW_CONTRACTION = 0.5


class Cell:
    """Finds the saddle point of ⟨Ψ(F + ∇u, ē0 + ∇φ)⟩ + ē0 · d0 over periodic u and φ, and the mean field ē0.

    Its value is e(F, d0). The cell stays at its last state, and goes on from there.
    """

    def __init__(self, mesh: MeshTet2, phases: Phases) -> None:
        """`phases` broadcasts against (elements, quadrature points, 3, 3)."""
        basis = Basis(mesh, ElementTetP2(), intorder=5)
        self._phases, self._weights = phases, basis.dx / basis.dx.sum()
        # [element, point, direction, node]
        self._gradients = np.stack([shape[0].grad for shape in basis.basis], axis=-1).transpose(1, 2, 0, 3).copy()
        # Nodes one period apart share their unknowns, which is the projection Tᵀ K T.
        wrapped = np.round(basis.doflocs.T * 2**20).astype(int) % 2**20
        nodes = np.unique(wrapped, axis=0, return_inverse=True)[1][basis.element_dofs.T]
        self._unknowns = 4 * nodes[:, None, :] + np.arange(4)[:, None]  # [element, (u1, u2, u3, φ), node]
        self._size = self._unknowns.max() + 1 + 3  # ē0 comes last. The first node is held.
        self._factors: Any = None
        self._rest()

    def _rest(self) -> None:
        self._x, self._load = np.zeros(self._size), stack(np.eye(3), np.zeros(3))

    def respond(self, F: Array, d0: Array) -> Response:
        energy, P, e0 = np.empty(len(F)), np.empty_like(F), np.empty_like(d0)
        for index in range(len(F)):
            # A straight line between two stretches never inverts the cell; one between two rotations can.
            R, U = polar(F[index])
            if not self._walk_to(stack(U, d0[index])):
                self._rest()
                if not self._walk_to(stack(U, d0[index])):
                    raise not_converged("The cell found no equilibrium, even in small load steps,", F, d0, [index])
            local_F, local_e0 = self._fields(self._x, U)
            energies, responses = self._phases.respond(local_F, self._phases.d0_at(local_F, local_e0))
            mean_P, e0[index] = unstack(np.tensordot(self._weights, responses, 2))
            energy[index], P[index] = (self._weights * energies).sum(), R @ mean_P
        return Response(energy, P, e0)

    def _walk_to(self, target: Array) -> bool:
        start, done, step = self._load, 0.0, 1.0
        while done < 1:
            reach = min(1.0, done + step)
            load = target if reach == 1 else start + reach * (target - start)
            if (x := self._solve(load)) is not None:
                self._x, self._load, done, step = x, load, reach, 1.5 * step
            elif (step := (reach - done) / 2) < SMALLEST_LOAD_STEP:
                return False
        return True

    @np.errstate(all="ignore")
    def _solve(self, load: Array) -> Array | None:
        """Newton from the last state. None if an element inverts or the iteration does not contract."""
        F, d0 = unstack(load)
        x, previous, refreshed = self._x.copy(), np.inf, 0
        if not d0.any():  # The field is then exactly zero, and a relative test could never see it vanish.
            x[3:-3:4] = x[-3:] = 0
        for _ in range(MAX_ITERATIONS):
            local_F, local_e0 = self._fields(x, F)
            local_d0 = self._phases.d0_at(local_F, local_e0)
            residual = self._residual(local_F, local_d0, d0)
            if not np.isfinite(residual).all():
                break
            step = self._factors and self._step(residual, d0)
            if step is None or self._length(step, x) > SLOW_CONTRACTION * previous:
                if (refreshed := refreshed + 1) > 4 or not self._factorise(local_F, local_d0):
                    break
                step = self._step(residual, d0)
            x += step
            if (previous := self._length(step, x)) <= TOLERANCE:
                return x
        self._factors = None
        return None

    def _step(self, residual: Array, d0: Array) -> Array:
        step = np.concatenate([np.zeros(4), -self._factors.solve(residual[4:])])
        if not d0.any():
            step[3:-3:4] = step[-3:] = 0
        return step

    def _length(self, step: Array, x: Array) -> float:
        """Displacements relative to the cell's edge, and potentials relative to the mean field."""
        nodal = np.abs(step[:-3].reshape(-1, 4)).max(axis=0)
        field = max(np.abs(x[-3:]).max(), np.abs(step[-3:]).max(), np.finfo(float).tiny)
        return max(*nodal[:3], nodal[3] / field, np.abs(step[-3:]).max() / field)

    def _fields(self, x: Array, F: Array) -> tuple[Array, Array]:
        gradient = x[self._unknowns][:, None] @ self._gradients.mT
        return F + gradient[..., :3, :], x[-3:] + gradient[..., 3, :]

    def _residual(self, local_F: Array, local_d0: Array, d0: Array) -> Array:
        P, _ = unstack(self._phases.respond(local_F, local_d0)[1])
        flux = np.concatenate([P, -local_d0[..., None, :]], axis=-2) * self._weights[..., None, None]
        forces = np.einsum("eqiJ,eqJa->eia", flux, self._gradients, optimize=True)
        residual = np.bincount(self._unknowns.ravel(), forces.ravel(), self._size).astype(float)
        residual[-3:] = d0 + flux[..., 3, :].sum((0, 1))
        return residual

    def _factorise(self, local_F: Array, local_d0: Array) -> bool:
        tangent = self._phases.tangent(local_F, local_d0)
        transform_tangent(tangent.reshape(-1, 12, 12))
        elements, points = self._weights.shape
        # From an element's 40 unknowns and ē0 to (F, e0) at its quadrature points.
        B = np.zeros((elements, points, 12, 43))
        for field in range(4):
            B[..., 3 * field : 3 * field + 3, 10 * field : 10 * field + 10] = self._gradients
        B[..., 9:, 40:] = np.eye(3)
        weighted = (tangent * self._weights[..., None, None]) @ B
        blocks = B.reshape(elements, -1, 43).mT @ weighted.reshape(elements, -1, 43)
        mean_field = np.broadcast_to(np.arange(self._size - 3, self._size), (elements, 3))
        unknowns = np.hstack([self._unknowns.reshape(elements, 40), mean_field])
        rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
        matrix = sparse.csc_array((blocks.ravel(), (rows.ravel(), columns.ravel())))[4:, 4:]
        try:
            # The matrix is symmetric and quasi-definite, so it needs no pivoting.
            self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        return True
