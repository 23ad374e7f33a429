"""Measured numbers one by one, each linear in the response (P, e0) at a state. Tensors and curves both become these."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from dielastic.arrays import Array, Indices, Mask
from dielastic.tensors import stack
from dielastic_training.data.dataset import Dataset

# What was measured. The first twelve entries of a state are its P and its e0 or d0, and the last a lateral stretch.
STRESS, ELECTRIC, WIDTH = 0, 1, 2
KINDS = np.array([STRESS] * 9 + [ELECTRIC] * 3 + [WIDTH])
# An error is partly relative, and partly absolute: this share of the typical size.
ABSOLUTE = 0.2


@dataclass(frozen=True)
class Observations:
    """`along[m] · (P, e0)` at the state `u[state[m]]` should be `values[m]`."""

    u: Array
    state: Indices
    along: Array
    values: Array
    kinds: Indices
    sizes: Array  # What an error is relative to.
    weights: Array
    shares: Array  # One over the number of states in its path, since every path counts the same.
    # For each state, the tensor A of each relaxation time, which is NaN where it is relaxed. None if all states are.
    branches: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    @staticmethod
    def of(u: Array, seen: Array, values: Array, sizes: Array, weights: Array, path: Indices) -> "Observations":
        """From arrays with a row for each state and a column for each entry. An entry with no weight is left out."""
        state, entry = at = np.nonzero(weights)
        shares = 1 / np.bincount(path)[path]
        return Observations(u, state, seen[at], values[at], KINDS[entry], sizes[at], weights[at], shares[state])

    @staticmethod
    def of_tensors(data: Dataset) -> "Observations":
        u, response, entries = stack(data.F, data.d0), stack(data.P, data.e0), data.seen_entries()
        sizes = np.where(entries, np.abs(response), np.nan)
        weights = weights_of(sizes, electric_stress(u, response), data.path)
        return Observations.of(u, data.seen_parts(), data.observe(response), sizes, weights, data.path)

    @staticmethod
    def probes(u: Array, along: Array) -> "Observations":
        """One number at each state, which is asked of a model and was not measured."""
        ones = np.ones(len(u))
        return Observations(u, np.arange(len(u)), along, 0 * ones, np.full(len(u), STRESS), ones, ones, ones)

    @staticmethod
    def joined(parts: "Sequence[Observations]") -> "Observations":
        names = [each.name for each in fields(Observations) if each.name != "branches"]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        if shapes := [part.branches.shape[1:] for part in parts if part.branches is not None]:
            arrays["branches"] = np.concatenate(
                [
                    np.full((len(part.u), *shapes[0]), np.nan) if part.branches is None else part.branches
                    for part in parts
                ]
            )
        starts = np.cumsum([0, *(len(part.u) for part in parts)])
        arrays["state"] = np.concatenate([part.state + start for part, start in zip(parts, starts, strict=False)])
        return Observations(**arrays)

    def select(self, chosen: Mask) -> "Observations":
        names = [each.name for each in fields(self) if each.name not in ("u", "branches")]
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def F(self) -> Array:
        """Of the states at which a stress was measured."""
        return self.u[np.unique(self.state[self.kinds == STRESS]), :9].reshape(-1, 3, 3)

    def extents(self) -> Array:
        """For each state, how far it is strained, charged, and from relaxed in each relaxation time."""
        sizes = [np.linalg.norm(part, axis=1) for part in (self.u[:, :9], self.u[:, 9:])]
        if self.branches is None:
            return np.column_stack(sizes)
        return np.column_stack([*sizes, unrelaxed(self.u[:, :9].reshape(-1, 3, 3), self.branches)])

    def largest_stress(self, least: float) -> float:
        return float(self.sizes[self.kinds == STRESS].max(initial=least))

    def count(self) -> float:
        """Kish's effective number of measurements. A state has at most two independent stresses, and one field."""
        _, group, members = np.unique(3 * self.state + self.kinds, return_inverse=True, return_counts=True)
        independent = np.minimum(members[group], np.where(self.kinds == STRESS, 2, 1)) / members[group]
        return float((self.shares @ independent) ** 2 / (self.shares**2 @ independent))


def unrelaxed(F: Array, branches: Array) -> Array:
    """M − 3, for each state and relaxation time."""
    C = F.swapaxes(1, 2) @ F / np.linalg.det(F)[:, None, None] ** (2 / 3)
    return np.nan_to_num(np.einsum("nkij,nij->nk", branches, C) - 3).clip(0)


def electric_stress(u: Array, response: Array) -> Array:
    """In a free actuator two stresses cancel, and this one gives the size."""
    return np.abs((u[:, 9:] * response[:, 9:]).sum(axis=1)) / np.maximum(np.abs(u[:, :9]).max(axis=1), 1)


def weights_of(sizes: Array, least_stress: Array, path: Indices) -> Array:
    """For each entry of each state, and 0 where its size is NaN. Weighted errors are about relative ones.

    A stress's variance is taken to grow in proportion to it. A charge's error is relative, and a width's absolute.
    """

    def mean_squares(values: Array) -> Array:
        return np.bincount(path, values**2) / np.bincount(path)

    known, kinds = np.nan_to_num(sizes), KINDS[: sizes.shape[1]]
    stress, field, width = (known[:, kinds == kind].max(axis=1, initial=0) for kind in (STRESS, ELECTRIC, WIDTH))
    stress = np.maximum(stress, least_stress)
    typical = np.sqrt(mean_squares(stress).mean())
    variances = np.column_stack(
        [
            (stress + ABSOLUTE * typical) * typical,
            (field + ABSOLUTE * np.sqrt(mean_squares(field))[path]) ** 2,
            mean_squares(width)[path],
        ]
    )
    weights = np.sqrt(1 / np.bincount(path)[path, None] / np.where(variances > 0, variances, np.inf))
    return weights[:, kinds] * ~np.isnan(sizes)
