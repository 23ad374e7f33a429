"""What the solver sees of a material: twelve conjugates (P, e0) of twelve components (F, d0), and their slopes."""

from collections.abc import Callable
from copy import copy

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.errors import InadmissibleState, NotConverged
from dielastic.experiments.evaluable import Evaluable
from dielastic.tensors import determinant, stack, unstack

REST = np.concatenate([np.eye(3).ravel(), np.zeros(3)])

# From states of shape (N, 12) to their conjugates, and the tangent if there is one. Its errors carry `points`.
Respond = Callable[[Array], tuple[Array, Array | None]]

_NUDGE = 1e-6
_F12, _D0_3 = 1, 11


def _response_of(model: Evaluable, dt: float | None, history: Array | None) -> Respond:
    def respond(u: Array) -> tuple[Array, Array | None]:
        histories = None if history is None else np.tile(history, (len(u), 1))
        result = model.evaluate(*unstack(u), tangent=True, dt=dt, history=histories)
        return stack(result.P, result.e0), result.tangent

    return respond


class Law:
    """A state that the material refuses gets NaN, so that one bad trial never ends a batch."""

    def __init__(self, respond: Respond) -> None:
        self._respond, self._d0_scale = respond, 1.0
        rest = REST[None]
        conjugates, tangent = respond(rest)
        self.at_rest, self.has_tangent = conjugates[0], tangent is not None
        if tangent is None:
            tangent = self.differences(rest, conjugates, np.array([_F12, _D0_3]))
        shear, electric = abs(tangent[0, _F12, _F12]), abs(tangent[0, _D0_3, _D0_3])
        self.modulus = float(shear)
        self.is_electric = bool(electric > 0 or tangent[0, 9:, 9:].any())
        if shear > 0 and electric > 0:  # The d0 that strains the material by about one, in any units.
            self._d0_scale = float(np.sqrt(shear / electric))

    @staticmethod
    def of(model: Evaluable) -> "Law":
        return Law(_response_of(model, None, None))

    def in_step(self, model: Evaluable, dt: float, history: Array) -> "Law":
        """The law of one time step of this law's model, from one history. It keeps this law's scales."""
        law = copy(self)
        law._respond = _response_of(model, dt, history)
        return law

    def turned(self, R: Array) -> "Law":
        """The same material with its axes along the columns of R: the energy is e(F R, Rᵀ d0)."""
        T = np.kron(np.eye(4), R)  # Each row of F turns as d0 does.

        def respond(u: Array) -> tuple[Array, Array | None]:
            conjugates, tangent = self._respond(u @ T)
            return conjugates @ T.T, None if tangent is None else T @ tangent @ T.T

        return Law(respond)

    def __call__(self, u: Array) -> tuple[Array, Array | None]:
        good = np.flatnonzero(np.isfinite(u).all(1) & (determinant(unstack(u)[0]) > 0))
        conjugates, tangent = np.full(u.shape, np.nan), None
        while len(good):
            try:
                conjugates[good], tangent = self._respond(u[good])
                break
            except (InadmissibleState, NotConverged) as error:
                good = np.delete(good, error.points or slice(None))
        if self.has_tangent and len(good) < len(u):
            found, tangent = tangent, np.full((len(u), 12, 12), np.nan)
            tangent[good] = np.nan if found is None else found
        return conjugates, tangent

    def differences(self, u: Array, conjugates: Array, columns: Indices) -> Array:
        """These columns of the tangent, for a material that gives none. The others are zero."""
        nudges = _NUDGE * self.scales(u)[:, columns, None]
        nudged, _ = self((u[:, None] + nudges * np.eye(12)[columns]).reshape(-1, 12))
        tangent = np.zeros((len(u), 12, 12))
        tangent[:, :, columns] = ((nudged.reshape(len(u), -1, 12) - conjugates[:, None]) / nudges).swapaxes(1, 2)
        return tangent

    def scales(self, u: Array) -> Array:
        """What a change of each component is measured against: a thin film's thickness counts as much as its length."""
        F, d0 = unstack(np.abs(u))
        scales = np.empty(u.shape)
        scales[..., :9] = np.sqrt(F.max(-1)[..., :, None] * F.max(-2)[..., None, :]).reshape(*u.shape[:-1], 9)
        scales[..., 9:] = np.maximum(d0.max(-1, keepdims=True), self._d0_scale)
        return scales
