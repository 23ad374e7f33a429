"""The few scalars of (F, d0) from which every invariant is built."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dielastic.arrays import Array
from dielastic_training.symmetries.polynomial import Polynomial, variable

J = variable("J")
LOG_J = variable("log J")
J_MINUS_1 = variable("J-1")
IDENTITY = np.eye(3)

Kind = Literal["F", "H", "d0", "d", "Hd0", "coupling"]


def offset_of(branch: int) -> Polynomial:
    """The part of a relaxation time's M that the deformation does not change."""
    return variable(f"offset{branch:02}")


@dataclass(frozen=True)
class Form:
    kind: Kind
    A: Array
    branch: int | None = None  # For a relaxation time's form, whose matrix differs from state to state.

    def of(self, F: Any, H: Any, d0: Any, d: Any, Hd0: Any, A: Any) -> Any:
        """The value, for tensors of numbers or arrays of polynomials. `A` is this form's matrix in the same type."""
        match self.kind:
            case "F" | "H":
                T = F if self.kind == "F" else H
                return ((T @ A) * T).sum((-2, -1))
            case "coupling":
                return ((F * (d0 @ A)[..., None, :]).sum(-1) * d).sum(-1)
            case _:
                vector = {"d0": d0, "d": d, "Hd0": Hd0}[self.kind]
                return ((vector @ A) * vector).sum(-1)


class Forms:
    """Hands out each form of one material as a polynomial variable, and remembers what the variable stands for.

    G is the structural tensor, and the rows of `axes` are the cube's axes. d0 enters divided by `d0_scale`.
    """

    def __init__(self, G: Array, axes: Array, d0_scale: float = 1.0, star: tuple[float, float] = (1.0, 1.0)) -> None:
        self.G, self.axes, self.star = G, axes, star
        self.definitions: dict[str, Form] = {}
        self.stages: list[dict[str, Polynomial]] = []
        self._electric = d0_scale**-2

    def F(self, A: Array = IDENTITY) -> Polynomial:
        """tr(F A Fᵀ)"""
        return self._variable("F", A)

    def H(self, A: Array = IDENTITY) -> Polynomial:
        """tr(H A Hᵀ)"""
        return self._variable("H", A)

    def d0(self, A: Array = IDENTITY) -> Polynomial:
        """d0 · A d0"""
        return self._electric * self._variable("d0", A)

    def d(self) -> Polynomial:
        """‖F d0‖²"""
        return self._electric * self._variable("d", IDENTITY)

    def Hd0(self) -> Polynomial:
        """‖H d0‖²"""
        return self._electric * self._variable("Hd0", IDENTITY)

    def coupling(self, A: Array) -> Polynomial:
        """(F A d0) · (F d0)"""
        return self._electric * self._variable("coupling", A)

    def branch(self, number: int) -> Polynomial:
        """tr(F A* Fᵀ), with the A* of this relaxation time"""
        self.definitions[name := f"r{number:02}"] = Form("F", 0 * IDENTITY, number)
        return variable(name)

    def stage(self, polynomials: list[Polynomial]) -> list[Polynomial]:
        """A variable for each, where multiplying them out would give too many terms or cancel digits."""
        stage = next((each for each in self.stages if [*each.values()] == polynomials), None)
        if stage is None:
            stage = {f"s{len(self.stages):02}.{at}": each for at, each in enumerate(polynomials)}
            self.stages.append(stage)
        return [variable(name) for name in stage]

    def _variable(self, kind: Kind, A: Array) -> Polynomial:
        for name, form in self.definitions.items():
            if form.kind == kind and form.branch is None and np.array_equal(form.A, A):
                return variable(name)
        name = f"q{len(self.definitions):02}"
        self.definitions[name] = Form(kind, A)
        return variable(name)
