"""A curve table once it has been read: a row for each point that was measured on a thin specimen."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from dielastic.arrays import Array, Indices
from dielastic.tables.columns import plain

Test = Literal["uniaxial", "equibiaxial", "pure-shear", "biaxial", "simple-shear"]
TESTS: tuple[Test, ...] = get_args(Test)
COLUMNS = (
    "stretch_1",
    "stretch_2",
    "shear",
    "stress_1",
    "stress_2",
    "e0_3",
    "d0_3",
    "angle",
    "lateral_stretch",
    "time",
)
TENSOR_OF = {"stress_1": "P", "stress_2": "P", "e0_3": "e0", "d0_3": "d0"}

_TEST_NAMES: dict[str, Test] = {plain(test): test for test in TESTS} | {
    "uniaxialtension": "uniaxial",
    "uniaxialcompression": "uniaxial",
    "equibiaxialtension": "equibiaxial",
    "planar": "pure-shear",
    "planartension": "pure-shear",
}


def named_test(text: object) -> Test | None:
    """The test under any of its usual spellings, such as `Pure shear`."""
    return _TEST_NAMES.get(plain(str(text)[:80]))


@dataclass(frozen=True)
class Curves:
    """A row with e0_3 was held at that field, and its d0_3 is a measurement. One with only d0_3 held its charge."""

    source: Path
    rows: Indices  # The row of the file that each point came from.
    tests: NDArray[np.str_]
    columns: dict[str, Array]  # All of COLUMNS, with NaN where nothing was measured.
    paths: NDArray[np.str_]  # Empty where the table names no curve.
    units: dict[str, str] = field(default_factory=dict)  # Of P, d0 and e0.
    warnings: list[str] = field(default_factory=list)
    other_columns: dict[str, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def angle(self) -> Array:
        """Degrees about X3, from the material's X1 to the direction of stretch_1. It is 0 where none is given."""
        return np.nan_to_num(self.columns["angle"])

    @property
    def lateral_stretch(self) -> Array:
        """Of the width of a uniaxial specimen, and NaN where it was not measured."""
        return self.columns["lateral_stretch"]

    @property
    def filled_columns(self) -> list[str]:
        return [name for name in COLUMNS if not np.isnan(self.columns[name]).all()]

    def select(self, chosen: Indices) -> "Curves":
        columns = {name: values[chosen] for name, values in self.columns.items()}
        others = {name: np.array(texts, dtype=object)[chosen].tolist() for name, texts in self.other_columns.items()}
        rows, tests, paths = self.rows[chosen], self.tests[chosen], self.paths[chosen]
        return replace(self, rows=rows, tests=tests, columns=columns, paths=paths, other_columns=others)


def orientations(curves: Curves) -> Array:
    """[N, 3, 3]. The rows of each Q are the specimen's axes in the material's, so it is an `orientation` of the model:
    a state (F, d0) of the specimen is the state (F Q, Qᵀ d0) of the material."""
    radians = np.radians(curves.angle % 360)
    Q = np.tile(np.eye(3), (len(curves), 1, 1))
    Q[:, 0, 0] = Q[:, 1, 1] = np.cos(radians)
    Q[:, 0, 1], Q[:, 1, 0] = np.sin(radians), -np.sin(radians)
    return Q


def timed_curves(curves: Curves) -> list[Indices]:
    """The rows of each curve that has times: those of one path, test and angle, in the table's order."""
    groups: dict[tuple[str, str, float], list[int]] = {}
    for row, key in enumerate(zip(curves.paths.tolist(), curves.tests.tolist(), curves.angle.tolist(), strict=True)):
        groups.setdefault(key, []).append(row)
    return [np.array(rows) for rows in groups.values() if not np.isnan(curves.columns["time"][rows]).all()]
