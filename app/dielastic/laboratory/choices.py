"""The flags of `dielastic import`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from dielastic.errors import InvalidRequest, brief
from dielastic.tables.curves import TESTS, named_test

BRANCHES = ("first-loading", "last-loading", "unloading", "all")
OFFSETS = ("auto", "zero", "keep")


@dataclass(frozen=True)
class Choices:
    test: str | None = None
    columns: str | None = None
    sizes: Mapping[str, float] = field(default_factory=dict)
    voltage: str | None = None
    sheets: list[str] = field(default_factory=list)
    branch: str = BRANCHES[0]
    offset: str = OFFSETS[0]
    compression: bool | None = None

    def __post_init__(self) -> None:
        if self.test is not None and not named_test(self.test):
            raise InvalidRequest(f"--test: {brief(self.test)} is not one of {', '.join(TESTS)}.")
        for flag, value, allowed in (("--branch", self.branch, BRANCHES), ("--offset", self.offset, OFFSETS)):
            if value not in allowed:
                raise InvalidRequest(f"{flag}: {brief(value)} is not one of {', '.join(allowed)}.")
        for name, size in self.sizes.items():
            if not 0 < size < math.inf:
                raise InvalidRequest(f"--{name}: {size:g} is not a positive size.")

    def volts(self, curves: int) -> list[float | None]:
        """The constant voltage of each curve."""
        if self.voltage is None:
            return [None] * curves
        volts: list[float | None] = []
        for word in self.voltage.split(","):
            if not (match := re.fullmatch(r"\s*(-?\d{1,9}(?:\.\d*)?(?:e\d)?)\s*(k?)v?\s*", word, re.IGNORECASE)):
                raise InvalidRequest(f"--voltage: {brief(word)} is not a voltage, such as 2500 or 2.5kV.")
            volts.append(float(match[1]) * (1e3 if match[2] else 1))
        if len(volts) not in (1, curves):
            raise InvalidRequest(
                f"--voltage: it lists {len(volts)} voltages. Give one, or one for each curve: {curves}."
            )
        return volts * (curves // len(volts))
