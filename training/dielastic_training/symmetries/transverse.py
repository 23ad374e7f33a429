"""Invariants of a material with a preferred direction n, where G = n ⊗ n."""

from collections.abc import Collection
from typing import Any

import numpy as np

from dielastic.arrays import Array
from dielastic.card import RANGE_SLACK, Interval, StoredCard
from dielastic_training.symmetries.base import Invariants, Measure, Rest, Symmetry
from dielastic_training.symmetries.forms import Forms, J
from dielastic_training.symmetries.polynomial import Polynomial

# With weights ≥ 0, only these let a material be stiffer across n than along it. They are convex while G ≤ I.
_COMPLEMENTS: Invariants = {
    "I1-J1_ti": lambda q: q.F() - q.F(q.G @ q.G),
    "I2-J2_ti": lambda q: q.H() - q.H(q.G @ q.G),
    "I4-J3_ti": lambda q: q.d0() - q.d0(q.G),
    "(I1-J1_ti)/J": lambda q: (q.F() - q.F(q.G @ q.G)) / J,
}

_POLYCONVEX: Invariants = {
    "J1_ti": lambda q: q.F(q.G @ q.G),
    "J2_ti": lambda q: q.H(q.G @ q.G),
    "J3_ti": lambda q: q.d0(q.G),
    "J1_ti/J": lambda q: q.F(q.G @ q.G) / J,
    "J2_ti/J": lambda q: q.H(q.G @ q.G) / J,
    **_COMPLEMENTS,
}


def _measures(q: Forms, axes: Array) -> dict[str, Measure]:
    """With λa and λb the principal stretches in the plane across n, its shear is (λa/λb − λb/λa)/2."""
    G = np.outer(axes[2], axes[2])
    along, area = q.F(G), q.H(G)
    return {
        "sliding": Measure(along * area - J**2, area, eased_by=q.d0(G)),
        "shear_across": Measure((q.F() - along) ** 2 - 4 * area, 4 * area),
        "area_across": Measure(area),
    }


def _own_bounds(F: Array, d0: Array, axes: Array) -> dict[str, Any]:
    along = d0 @ np.outer(axes[2], axes[2])
    lengths = {"d0_along": along, "d0_across": d0 - along}
    bounds = {name: float(np.linalg.norm(vectors, axis=1).max()) for name, vectors in lengths.items()}
    return bounds | {"stretch_along": Interval.of(np.linalg.norm(F @ axes[2], axis=1))}


def _own_margins(card: StoredCard, q: Forms) -> list[Polynomial]:
    bounds, n, margins = card.calibration_range, card.direction, []
    if not (bounds and n):
        return []
    low, high = 1 - RANGE_SLACK, 1 + RANGE_SLACK
    G = q.G if np.allclose(q.G @ q.G, q.G, 0, 1e-12) else np.outer(n, n)
    if stretch := bounds.stretch_along:
        margins += [q.F(G @ G) - (low * stretch.min) ** 2, -q.F(G @ G) + (high * stretch.max) ** 2]
    for size, sign in ((bounds.d0_along, 1), (bounds.d0_across, -1)):
        if size is not None:
            squared = q.d0(G) if sign > 0 else q.d0() - q.d0(G)
            margins.append(-squared + (high * (size + RANGE_SLACK * bounds.d0) / card.d0_scale) ** 2)
    return margins


def _probes(axes: Array) -> Array:
    """The stress at rest is s I + x n ⊗ n, and these read off s and x."""
    across, along = np.outer(axes[0], axes[0]), np.outer(axes[2], axes[2])
    return np.array([across, along - across])


def _cancel(stress: list[float], polyconvex: bool) -> list[list[float]]:
    if polyconvex and stress[1] > 0:  # Only positive factors of ‖F n‖² and ‖H n‖² are convex.
        return [[-1, -1], [0, 0], [0, 0.5]]
    return [[-1, 0], [0, -0.5], [0, 0]]


def _orientation(q: Forms) -> dict[str, Any] | None:
    """The axis of G, if its other two eigenvalues agree to the five digits that people type."""
    values, vectors = np.linalg.eigh(q.G)
    gaps = np.diff(values)
    if gaps.min() > 1e-4 * np.abs(values).max():
        return None
    n = vectors[:, 2 if gaps[0] <= gaps[1] else 0]
    return {"direction": (n * np.sign(n[np.argmax(np.abs(n))]) + 0.0).tolist()}


def _check_convex(q: Forms, names: Collection[str]) -> None:
    smallest, _, largest = np.linalg.eigvalsh(q.G)
    for name in names:
        if name in _COMPLEMENTS and largest > 1 + 1e-4:
            raise ValueError(f"structural_tensor: an eigenvalue above 1, which makes {name} non-convex,")
    if smallest < -1e-4 * largest:  # The slack admits an n ⊗ n that was typed to five digits.
        raise ValueError(f"structural_tensor: negative eigenvalue {smallest:g}")


TRANSVERSE = Symmetry(
    oriented_by="direction",
    continuous=True,
    polyconvex=_POLYCONVEX,
    unconstrained={
        "J4_ti/J": lambda q: q.coupling(q.G) / J,
        "J^2/J2_ti": lambda q: J**2 / q.H(q.G @ q.G),
    },
    paper_inputs=("J1_ti", "J2_ti", "J3_ti"),
    default_inputs=tuple(_POLYCONVEX),
    curve_inputs={"J1_ti": "J2_ti", "J2_ti": "J1_ti", "I1-J1_ti": "J1_ti", "I2-J2_ti": "J2_ti"},
    rest=Rest(("J", "J1_ti", "J2_ti"), _probes, _cancel),
    orientation=_orientation,
    check_convex=_check_convex,
    measures=_measures,
    own_bounds=_own_bounds,
    own_margins=_own_margins,
)
