"""A table once it has been read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dielastic.arrays import Array, Indices
from dielastic.batch_checks import check_rotations
from dielastic.errors import DielasticError, InvalidFile, InvalidRequest
from dielastic.tables.columns import ORIENTATION
from dielastic.tables.stresses import AMBIGUOUS_WARNING, Stress, first_piola


@dataclass(frozen=True)
class Table:
    source: Path
    rows: Indices  # The row of the file that each state came from.
    tensors: dict[str, Array]  # Those of F, d0, P, e0 and orientation that it has.
    paths: list[str] | None = None
    other_columns: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    stress: Stress = "first-piola"  # The measure that the file held.

    def __post_init__(self) -> None:
        with np.errstate(all="ignore"):
            J = np.linalg.det(self.F)
        if len(inverted := np.flatnonzero(J <= 0)):
            raise InvalidFile(
                f"{self.source}: row {self.rows[inverted[0]]}, columns F11 to F33: det F = {J[inverted[0]]:.3g}, "
                f"and it must be positive ({len(inverted)} of {len(J)} rows). "
                "F is the deformation gradient, which is I at rest."
            )
        if self.orientation is not None:
            try:
                check_rotations(self.orientation)
            except InvalidRequest as error:
                row = self.rows[error.points[0]]
                raise InvalidFile(f"{self.source}: row {row}, columns R11 to R33: {error}", error.points) from None

    @property
    def F(self) -> Array:
        return self.tensors["F"]

    @property
    def d0(self) -> Array:
        return self.tensors.get("d0", np.zeros((len(self.F), 3)))

    @property
    def orientation(self) -> Array | None:
        return self.tensors.get(ORIENTATION)

    def in_model_axes(self) -> "Table":
        """The same states with no orientation, as the model sees them."""
        tensors = {name: each for name, each in self.tensors.items() if name != ORIENTATION}
        return self if self.orientation is None else replace(self, tensors=_turned(tensors, self.orientation))

    def in_global_axes(self, tensors: dict[str, Array]) -> dict[str, Array]:
        """Tensors in the model's axes, one for each row, turned back."""
        return tensors if self.orientation is None else _turned(tensors, self.orientation.swapaxes(1, 2))

    def converted(self, measure: Stress, doubtful: bool) -> "Table":
        """The same table, if what it holds as P is really this measure."""
        tensors = {
            name: first_piola(each, self.F, measure) if name == "P" else each for name, each in self.tensors.items()
        }
        return replace(
            self,
            tensors=tensors,
            warnings=self.warnings + [f"{self.source.name}: {AMBIGUOUS_WARNING}"] * doubtful,
            stress=measure,
        )

    def texts(self, added: dict[str, list[str]]) -> dict[str, list[str]]:
        """The text columns of a table made from this one: the added ones, its path, and the columns it did not know."""
        taken = {"energy", *added, *self.tensors.keys() & {ORIENTATION}}
        kept = {f"{name} (input)" if name in taken else name: column for name, column in self.other_columns.items()}
        return added | ({} if self.paths is None else {"path": self.paths}) | kept

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Adds the file and row to an error about the table's states."""
        try:
            yield
        except DielasticError as error:
            if not error.points:
                raise
            raise type(error)(f"{self.source}: row {self.rows[error.points[0]]}: {error}", error.points) from None


def _turned(tensors: dict[str, Array], R: Array) -> dict[str, Array]:
    """F R, P R, Rᵀ d0 and Rᵀ e0. As in the engine, the nearest rotation takes the place of a rounded one."""
    left, _, right = np.linalg.svd(R)
    return {name: np.einsum("n...J,nJK->n...K", each, left @ right) for name, each in tensors.items()}
