"""What a symmetry is."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from dielastic.arrays import Array
from dielastic.card import StoredCard
from dielastic_training.symmetries.forms import Forms
from dielastic_training.symmetries.polynomial import ONE, ZERO, Polynomial

Invariants = dict[str, Callable[[Forms], Polynomial]]

HALF_TURNS = [np.diag(signs).tolist() for signs in 2 * np.eye(3, dtype=int) - 1]  # About each axis.
QUARTER_TURN = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]  # About the third.


@dataclass(frozen=True)
class Measure:
    """A kind of deformation or field, as numerator/denominator, or as its root. A rotation of F leaves it alone."""

    numerator: Polynomial
    denominator: Polynomial = ONE
    root: bool = True
    electric: bool = False
    # The square of a field that stiffens this deformation in a way that the model knows, and so hides its error.
    eased_by: Polynomial = ZERO


def along_axes(q: Forms, axes: Array) -> dict[str, Measure]:
    """The components of FᵀF and d0 in a material's axes."""
    measures = {f"stretch_{i + 1}": Measure(q.F(np.outer(a, a))) for i, a in enumerate(axes)}
    for i, j in ((0, 1), (0, 2), (1, 2)):
        pair = np.outer(axes[i], axes[j])
        measures[f"shear_{i + 1}{j + 1}"] = Measure(q.F((pair + pair.T) / 2), root=False)
    return measures | {f"d0_{i + 1}": Measure(q.d0(np.outer(a, a)), electric=True) for i, a in enumerate(axes)}


def _pressure_probe(axes: Array) -> Array:
    return np.outer(axes[0], axes[0])[None]


def _cancel_pressure(stress: list[float], polyconvex: bool) -> list[list[float]]:
    return [[-1]]


def _by_axes(q: Forms) -> dict[str, Any]:
    return {"axes": q.axes.tolist()}


@dataclass(frozen=True)
class Rest:
    """How the stress that a network of invariants has at rest is cancelled. By default it is a pure pressure."""

    terms: tuple[str, ...] = ("J",)
    # From the material's axes to the directions in F along which that stress is read.
    probes: Callable[[Array], Array] = _pressure_probe
    # From the readings, and whether to stay polyconvex, to the matrix that turns them into factors of the terms.
    cancel: Callable[[list[float], bool], list[list[float]]] = _cancel_pressure


@dataclass(frozen=True)
class Symmetry:
    """`generators` are rotations in the material's axes. Unless it is `continuous`, they make up its whole group."""

    oriented_by: Literal["direction", "axes"] | None = "axes"
    continuous: bool = False
    polyconvex: Invariants = field(default_factory=dict)
    unconstrained: Invariants = field(default_factory=dict)
    paper_inputs: tuple[str, ...] = ()
    default_inputs: tuple[str, ...] = ()
    # The inputs for an incompressible solid, each with the one that makes its stress at rest a pressure, if any.
    curve_inputs: dict[str, str | None] = field(default_factory=dict)
    generators: tuple[list[list[int]], ...] = ()
    rest: Rest = Rest()
    # The card's fields that orient a network with these invariants, or None if its forms lack the symmetry.
    orientation: Callable[[Forms], dict[str, Any] | None] = _by_axes
    # Raises ValueError if these forms make these of its invariants non-convex.
    check_convex: Callable[[Forms, Collection[str]], None] = lambda forms, names: None
    measures: Callable[[Forms, Array], Mapping[str, Measure]] = along_axes
    # Bounds that have fields of their own in the card: from the data, and as margins in the order of those fields.
    own_bounds: Callable[[Array, Array, Array], dict[str, Any]] = lambda F, d0, axes: {}
    own_margins: Callable[[StoredCard, Forms], list[Polynomial]] = lambda card, forms: []

    @cached_property
    def group(self) -> Array:
        """Every rotation, with the identity first."""
        found: list[Array] = [np.eye(3)]
        for rotation in found:
            for product in rotation @ np.reshape(self.generators, (-1, 3, 3)):
                if not any(np.array_equal(product, known) for known in found):
                    found.append(product)
        return np.array(found)
