"""A curve table once it has been read: a row for each point that was measured on a thin specimen."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from dielastic.arrays import Array, Indices

Test = Literal["uniaxial", "equibiaxial", "pure-shear", "biaxial", "simple-shear"]
TESTS: tuple[Test, ...] = get_args(Test)
COLUMNS = ("stretch_1", "stretch_2", "shear", "stress_1", "stress_2", "e0_3", "d0_3")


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

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, chosen: Indices) -> "Curves":
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return replace(
            self, rows=self.rows[chosen], tests=self.tests[chosen], columns=columns, paths=self.paths[chosen]
        )
