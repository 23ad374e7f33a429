"""Concentric sampling: F = J^(1/3) exp(t N), for well-spread symmetric, traceless unit tensors N."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from dielastic.arrays import Array
from dielastic.experiments.load_path import parse_range

_TRACELESS = np.array(
    [
        np.diag([2, -1, -1]) / 6**0.5,
        np.diag([0, 1, -1]) / 2**0.5,
        *((1 - np.eye(3)) * np.outer(pair, pair) / 2**0.5 for pair in 1 - np.eye(3)),
    ]
)


def _range(value: Any) -> Any:
    return parse_range(str(value)) if isinstance(value, str | int | float) else value


Volume = Annotated[float, Field(gt=0)]


class Concentric(BaseModel):
    """A path fixes N, d0 and J, and raises t. `paths` of the grid's combinations of N and d0 are drawn."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    paths: int = Field(100, ge=1)
    states: int = Field(50, ge=2, le=10_000)
    strain: float = Field(1.7, ge=0, le=10)
    J: Annotated[tuple[Volume, Volume], BeforeValidator(_range)] = (1.0, 1.0)
    d0: float = Field(4.0, ge=0)
    directions: int = Field(30, ge=1, le=500)
    d0_directions: int = Field(20, ge=1, le=500)
    d0_lengths: int = Field(50, ge=2, le=1000)
    seed: int = Field(0, ge=0)
    draw: int | None = Field(None, ge=0)  # Seeds the choice of paths alone, so that several sets share one grid.

    @model_validator(mode="after")
    def _check_paths(self) -> "Concentric":
        if self.paths > (grid := self.directions * self.d0_directions * self.d0_lengths):
            raise ValueError(f"paths: the grid has only {grid}, which is directions × d0_directions × d0_lengths")
        return self

    def sample(self) -> Array:
        """The states (F, d0), of shape (paths, states, 12)."""
        random = np.random.default_rng(self.seed)
        grid = (self.directions, self.d0_directions, self.d0_lengths)
        chooser = random if self.draw is None else np.random.default_rng([self.seed, self.draw, 1])
        chosen = np.sort(chooser.choice(np.prod(grid), self.paths, replace=False))
        direction, d0_direction, d0_length = np.unravel_index(chosen, grid)

        values, vectors = np.linalg.eigh(np.tensordot(spread(self.directions, 5, random), _TRACELESS, 1))
        stretches = np.exp(np.linspace(0, self.strain, self.states)[:, None] * values[:, None])
        isochoric = np.einsum("nia,nta,nja->ntij", vectors, stretches, vectors).reshape(-1, self.states, 9)
        lengths = np.linspace(0, self.d0, self.d0_lengths)[d0_length]
        u = np.empty((self.paths, self.states, 12))
        u[..., 9:] = (spread(self.d0_directions, 3, random)[d0_direction] * lengths[:, None])[:, None]
        u[..., :9] = isochoric[direction]
        u[..., :9] *= np.cbrt(random.uniform(min(self.J), max(self.J), self.paths))[:, None, None]
        return u


def spread(count: int, dimensions: int, random: np.random.Generator) -> Array:
    """Unit vectors that have repelled each other like charges on a sphere."""
    points = random.normal(size=(count, dimensions))
    for step in np.geomspace(0.3, 0.003, 200):
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        closeness = (np.abs(2 - 2 * points @ points.T) + 1e-9) ** (-dimensions / 2)
        np.fill_diagonal(closeness, 0)
        force = -closeness @ points
        force -= points * (force * points).sum(axis=1, keepdims=True)
        points += step * force / (np.linalg.norm(force, axis=1, keepdims=True) + 1e-12)
    return points / np.linalg.norm(points, axis=1, keepdims=True)
