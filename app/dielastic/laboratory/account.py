"""What `dielastic import` says of how it read a file."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dielastic.arrays import Array, Indices


class Points(NamedTuple):
    rows: Indices
    columns: dict[str, Array]


class Trace(NamedTuple):
    """A curve in the table's units, before and after its points were dropped or moved."""

    name: str
    test: str
    file: Points
    table: Points


@dataclass
class Account:
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    measured: list[Points] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    left_out_time: bool = False  # Of a curve with an unloading or a hold.

    def begin(self, line: str) -> None:
        self.lines.append(line)

    def note(self, line: str) -> None:
        self.lines.append(f"  {line}")

    def warn(self, line: str) -> None:
        self.warnings.append(line)
