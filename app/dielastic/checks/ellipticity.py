"""The least stiff wave in a model's calibration range."""

from dataclasses import dataclass

import numpy as np

from dielastic.arrays import Array
from dielastic.checks.sampling import directions, inside, range_of
from dielastic.engine import Model

_NORMALS = 24
_SEARCHERS = 100
_SEARCH_STEPS = 150


@dataclass(frozen=True)
class Weakest:
    margin: float  # In the units of stress.
    stiffest: float  # The largest eigenvalue at the same place, by which rounding is judged.
    F: Array
    d0: Array
    N: Array


def _eigenvalues(model: Model, tangent: Array, N: Array) -> Array:
    """Of δu · tangent · δu, over δF = a ⊗ N and δd0 ⊥ N in units of the card's d0_scale."""
    first = np.cross(N, np.eye(3)[np.abs(N).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    waves = np.zeros((len(N), 12, 5))
    for i in range(3):
        waves[:, 3 * i : 3 * i + 3, i] = N
    waves[:, 9:, 3:] = model.card.d0_scale * np.stack([first, np.cross(N, first)], axis=-1)
    waves = waves[..., : 5 if model.card.electric_response_calibrated else 3]
    return np.asarray(np.linalg.eigvalsh(waves.swapaxes(-1, -2) @ tangent @ waves), float)


def _tangent(model: Model, F: Array, d0: Array) -> Array:
    return np.asarray(model.evaluate(F, d0, tangent=True).tangent)


def _scan(model: Model, tangent: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """The least eigenvalue of each state over many normals, and its normal."""
    normals = directions(_NORMALS * len(tangent), random).reshape(_NORMALS, -1, 3)
    scan = np.array([_eigenvalues(model, tangent, N)[:, 0] for N in normals])
    return scan.min(axis=0), normals[scan.argmin(axis=0), np.arange(len(tangent))]


def _weakest(model: Model, tangent: Array, margin: Array, F: Array, d0: Array, N: Array) -> Weakest:
    at = margin.argmin()
    stiffest = np.abs(_eigenvalues(model, tangent, N)[at]).max()
    return Weakest(float(margin[at]), float(stiffest), F[at], d0[at], N[at])


def weakest_of(model: Model, tangent: Array, F: Array, d0: Array, random: np.random.Generator) -> Weakest:
    """Among just these states, whose tangent is given."""
    margin, N = _scan(model, tangent, random)
    return _weakest(model, tangent, margin, F, d0, N)


def weakest_wave(model: Model, F: Array, d0: Array, random: np.random.Generator) -> Weakest:
    """Scan these states with many normals, then descend from the weakest by a random search within the range."""
    margin, N = _scan(model, _tangent(model, F, d0), random)
    best = margin.argsort()[:_SEARCHERS]
    F, d0, N, margin = F[best], d0[best], N[best], margin[best]

    for size in np.geomspace(0.2, 0.002, _SEARCH_STEPS):
        noise = size * random.normal(size=F.shape) / 3
        moved = F + (noise + noise.swapaxes(-1, -2)) / 2
        # Keeping J lets the search move in a range where J hardly varies.
        moved *= np.cbrt(np.linalg.det(F) / np.linalg.det(moved))[:, None, None] if random.random() < 0.5 else 1
        moved_d0 = d0 + size * range_of(model.card).d0 * random.normal(size=d0.shape) * (random.random() < 0.5) / 3
        trial_F, trial_d0, trial_N = F.copy(), d0.copy(), N + size * random.normal(size=N.shape)
        allowed = inside(model, moved, moved_d0)
        trial_F[allowed], trial_d0[allowed] = moved[allowed], moved_d0[allowed]
        trial_N /= np.linalg.norm(trial_N, axis=1, keepdims=True)
        trial = _eigenvalues(model, _tangent(model, trial_F, trial_d0), trial_N)[:, 0]
        lower = trial < margin
        F[lower], d0[lower], N[lower], margin[lower] = trial_F[lower], trial_d0[lower], trial_N[lower], trial[lower]

    return _weakest(model, _tangent(model, F, d0), margin, F, d0, N)
