"""Following a load path with any material, which need not give a tangent."""

from collections.abc import Iterator

import numpy as np

from dielastic.arrays import Array
from dielastic.errors import NotConverged
from dielastic_training.generation.load_path import REST, LoadPath
from dielastic_training.materials.base import Material, not_converged
from dielastic_training.materials.tensors import stack, unstack

# Of the correction to F that the remaining stress calls for.
TOLERANCE = 1e-11
MAX_ITERATIONS = 15
# The free components may stray this far from their prediction. More could mean a jump to another branch.
MAX_CORRECTION = 0.1
MAX_HALVINGS = 12


def follow(material: Material, path: LoadPath) -> Iterator[Array]:
    """Blocks of rows (F, d0, P, e0) along the path."""
    targets = path.targets()
    walker = _Walker(material, list(path.free))
    size = 1 if path.free else material.states_per_job
    for index in range(0, path.states, size):
        try:
            yield (
                walker.walk_to(targets[index])[None] if path.free else rows_at(material, targets[index : index + size])
            )
        except NotConverged as error:
            state = index + error.points[0] + 1
            raise NotConverged(f"path {path.name}, state {state} of {path.states}: {error}") from None


def rows_at(material: Material, u: Array) -> Array:
    F, d0 = unstack(u)
    with np.errstate(all="ignore"):
        response = material.respond(F, d0)
    rows = np.hstack([u, stack(response.P, response.e0)])
    if not np.isfinite(rows).all():
        raise not_converged("The response overflows", F, d0, np.flatnonzero(~np.isfinite(rows).all(1)).tolist())
    return rows


class _Walker:
    """Broyden's method on the free components, from a prediction by the last states."""

    def __init__(self, material: Material, free: list[int]) -> None:
        self._material, self._free = material, free
        self._stresses = [12 + index for index in free]
        self._driven = [index for index in range(12) if index not in free]
        self._history = [REST]
        self._jacobian: Array | None = None

    def walk_to(self, target: Array, halvings: int = 0) -> Array:
        try:
            row = self._solve(self._predict(target))
        except (NotConverged, np.linalg.LinAlgError):
            row = None
        if row is not None:
            self._history = [*self._history[-3:], row[:12]]
            return row
        if halvings == MAX_HALVINGS:
            F, d0 = unstack(target[None])
            raise not_converged("No nearby state has these stresses at zero,", F, d0, [0])
        self._jacobian = None
        self.walk_to((self._history[-1] + target) / 2, halvings + 1)
        return self.walk_to(target, halvings + 1)

    def _predict(self, target: Array) -> Array:
        """Extrapolate through as many of the last states as lie at equal steps on the line to the target."""
        differences = np.array(self._history)
        steps = np.diff([*differences, target], axis=0)[::-1, self._driven]
        even = np.isclose(steps, steps[0], rtol=0, atol=1e-9 * np.abs(steps[0]).max()).all(1)
        u = target.copy()
        u[self._free] = 0
        for _ in range(int(even.cumprod().sum())):
            u[self._free] += differences[-1, self._free]
            differences = np.diff(differences, axis=0)
        return u

    def _solve(self, prediction: Array) -> Array | None:
        u, free = prediction.copy(), self._free
        step, previous = np.zeros(0), np.zeros(0)
        for iteration in range(MAX_ITERATIONS):
            if not (np.abs(u - prediction).max() <= MAX_CORRECTION and np.linalg.det(unstack(u)[0]) > 0):
                break
            row = rows_at(self._material, u[None])[0]
            stress = row[self._stresses]
            if self._jacobian is None or iteration == MAX_ITERATIONS // 3:
                nudged = rows_at(self._material, u + 1e-6 * np.eye(12)[free])
                self._jacobian = (nudged[:, self._stresses] - stress).T / 1e-6
            elif iteration and np.abs(step).max() > 100 * TOLERANCE:  # A smaller step shows only noise.
                self._jacobian += np.outer(stress - previous - self._jacobian @ step, step) / (step @ step)
            step, previous = -np.linalg.solve(self._jacobian, stress), stress
            if np.abs(step).max() <= TOLERANCE:
                return row
            u[free] += step
        return None
