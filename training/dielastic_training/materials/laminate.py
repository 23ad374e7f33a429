"""A laminate of rank one, homogenised exactly."""

from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from dielastic.arrays import Array
from dielastic.tensors import stack, unstack
from dielastic_training.geometry import frame
from dielastic_training.materials.base import Direction, Lambda, NonNegative, Positive, Response, not_converged
from dielastic_training.materials.phase import Composite, Permittivity, Phases

MAX_ITERATIONS = 100
# A last Newton step of this relative size leaves an error near its square.
LAST_STEP = 1e-8

_ENDS = {
    "compressed": "uniaxial,F11=0.5",
    "stretched": "uniaxial,F11=1.5",
    "sheared-back": "shear,F12=-0.5",
    "sheared": "shear,F12=0.5",
}


class Laminate(Composite):
    """The energy is the minimum of c_a e_a + c_b e_b over the jumps α ⊗ l in F and T β in d0."""

    states_per_job = 5000
    standard_paths: ClassVar[dict[str, str]] = {"uniaxial": "uniaxial", "shear": "shear"} | {
        f"{name}-field-X{axis}": f"{end},d0_{axis}=0:3" for name, end in _ENDS.items() for axis in (1, 3)
    }

    mu1: Positive = 0.1
    mu2: NonNegative = 0.0
    lam: Lambda = 5.0
    eps: Permittivity = 10.0
    f_m: Positive = 20.0
    f_e: Positive = 2.0
    c_a: Annotated[float, Field(ge=0, le=1)] = 0.5
    normal: Direction = Field([0.0, 0.0, 1.0])

    @cached_property
    def _jump(self) -> Array:
        """The 12 × 5 matrix from (α, β) to the jump in (F, d0)."""
        basis, jump = frame(np.array(self.normal)), np.zeros((12, 5))
        jump[:9, :3], jump[9:, 3:] = np.kron(np.eye(3), basis[2, :, None]), basis[:2].T
        return jump

    @cached_property
    def _layers(self) -> Phases:
        return self.phases(np.array([[False], [True]]))

    def _split(self, u: Array, x: Array) -> tuple[Array, Array]:
        """F and d0 in both layers, along a new first axis."""
        return unstack(u + np.array([1 - self.c_a, -self.c_a])[:, None, None] * (x @ self._jump.T))

    def _average(self, values: Array) -> Array:
        return self.c_a * values[0] + (1 - self.c_a) * values[1]

    def respond(self, F: Array, d0: Array) -> Response:
        return self._equilibrium(F, d0)[0]

    def respond_with_tangent(self, F: Array, d0: Array) -> tuple[Response, Array]:
        """Also ∂²e/∂u², for use as the true material in a finite-element solver."""
        response, x = self._equilibrium(F, d0)
        tangents = self._layers.tangent(*self._split(stack(F, d0), x))
        coupling = (tangents[0] - tangents[1]) @ self._jump
        relaxation = coupling @ np.linalg.solve(self._hessian(tangents), coupling.mT)
        return response, self._average(tangents) - self.c_a * (1 - self.c_a) * relaxation

    def _hessian(self, tangents: Array) -> Array:
        """Of the energy by (α, β), divided by c_a c_b."""
        return self._jump.T @ self._average(tangents[::-1]) @ self._jump

    @np.errstate(all="ignore")
    def _equilibrium(self, F: Array, d0: Array) -> tuple[Response, Array]:
        u, x = stack(F, d0), np.zeros((len(F), 5))
        energies, gradients = self._layers.respond(*self._split(u, x))
        size = np.abs(u[:, :9]).max(1), np.abs(d0).max(1)
        tolerance = LAST_STEP * np.stack([size[0]] * 3 + [size[1]] * 2, axis=1)
        active = np.arange(len(F) if 0 < self.c_a < 1 else 0)
        for _ in range(MAX_ITERATIONS):
            if not len(active):
                return Response(self._average(energies), *unstack(self._average(gradients))), x
            hessian = self._hessian(self._layers.tangent(*self._split(u[active], x[active])))
            residual = (gradients[0, active] - gradients[1, active]) @ self._jump
            try:
                step = -np.linalg.solve(hessian, residual[..., None])[..., 0]
            except np.linalg.LinAlgError:
                active = active[np.argsort(np.abs(np.linalg.det(hessian)))[:1]]
                break
            finished = (np.abs(step) <= tolerance[active]).all(1)
            x[active], energies[:, active], gradients[:, active] = self._line_search(
                u[active], x[active], step, self._average(energies[:, active])
            )
            active = active[~finished]
        raise not_converged("The laminate's layers found no equilibrium", F, d0, active.tolist())

    def _line_search(self, u: Array, x: Array, step: Array, energy: Array) -> tuple[Array, Array, Array]:
        """Halve each step until both J are positive and the energy has not risen by more than its rounding."""
        ceiling = energy + 1e-13 * (np.abs(energy) + max(1, self.f_m) * (self.mu1 + self.mu2 + self.lam))
        for _ in range(60):
            energies, gradients = self._layers.respond(*self._split(u, x + step))
            accepted = (self._average(energies) <= ceiling) | ~np.isfinite(step).all(1)
            if accepted.all():
                break
            step = np.where(accepted[:, None], step, step / 2)
        return x + step, energies, gradients
