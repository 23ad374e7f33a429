"""States inside a model's calibration range."""

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.card import CalibrationRange, Card, Interval
from dielastic.engine import Model


def range_of(card: Card) -> CalibrationRange:
    """The recorded range, or a moderate one for a model without."""
    moderate = CalibrationRange(stretch=Interval(min=0.5, max=1.8), J=Interval(min=0.8, max=1.25), d0=2 * card.d0_scale)
    return card.calibration_range or moderate


def directions(count: int, random: np.random.Generator) -> Array:
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def rotations(axes: Array, angles: Array) -> Array:
    """Rodrigues' formula."""
    W, angles = np.cross(np.eye(3), axes[:, None]), angles[:, None, None]
    return np.eye(3) + np.sin(angles) * W + (1 - np.cos(angles)) * W @ W


def random_rotations(count: int, random: np.random.Generator) -> Array:
    return rotations(directions(count, random), random.uniform(0, 2 * np.pi, count))


def inside(model: Model, F: Array, d0: Array) -> Indices:
    """The indices of the states that are in range."""
    bounds, stretches = range_of(model.card), np.linalg.svd(F, compute_uv=False)
    J = np.linalg.det(F)
    near = (stretches[:, 2] >= bounds.stretch.min) & (stretches[:, 0] <= bounds.stretch.max)
    near &= (bounds.J.min * (1 - 1e-9) <= J) & (bounds.J.max * (1 + 1e-9) >= J) & (J > 0)
    (indices,) = np.nonzero(near & (np.linalg.norm(d0, axis=1) <= bounds.d0 * (1 + 1e-9)))
    return indices[model.evaluate(F[indices], d0[indices]).in_range]


def sample_states(model: Model, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Up to `count` states with a symmetric F. The first is rest."""
    card, bounds, draws = model.card, range_of(model.card), 30 * count

    def logarithms(interval: Interval, columns: int) -> Array:
        low, high = np.log(np.maximum([interval.min, interval.max], 1e-6))
        return random.uniform(low, high, (draws, columns))

    strains = logarithms(bounds.stretch, 2)
    strains = random.permuted(np.hstack([strains, logarithms(bounds.J, 1) - strains.sum(1, keepdims=True)]), axis=1)
    strains *= np.minimum(1, random.uniform(0, 3, (draws, 1)))
    Q = random_rotations(draws, random)
    # A range may allow next to no shear in the material's axes, so every third state has none.
    if card.direction:
        along = Q[::3, :, 2] + card.direction
        Q[::3] = rotations(along / np.linalg.norm(along, axis=1, keepdims=True), np.full(len(along), np.pi)) @ Q[::3]
    elif card.axes:
        Q[::3] = np.transpose(card.axes)
    F = Q * np.exp(strains)[:, None] @ Q.swapaxes(-1, -2)
    # A sixth have no field, and a sixth the largest.
    d0 = directions(draws, random) * bounds.d0 * random.uniform(-0.25, 1.25, (draws, 1)).clip(0, 1)
    if card.direction and bounds.d0 and bounds.d0_along is not None and bounds.d0_across is not None:
        along = np.outer(d0 @ card.direction, card.direction)
        d0 = (along * bounds.d0_along + (d0 - along) * bounds.d0_across) / bounds.d0
    chosen = inside(model, F, d0)[: count - 1]
    return np.concatenate([np.eye(3)[None], F[chosen]]), np.concatenate([np.zeros((1, 3)), d0[chosen]])
