"""The flags of `dielastic import`."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TypeGuard

import numpy as np

from dielastic.errors import InvalidRequest, brief
from dielastic.tables.curves import TESTS, named_test

BRANCHES = ("first-loading", "last-loading", "unloading", "all", "whole")
OFFSETS = ("auto", "zero", "keep")

# One value for all the curves, or one for each: as numbers, or as the text of a flag.
Listed = float | str | Sequence[float | str]


@dataclass(frozen=True)
class Choices:
    test: str | None = None  # One for all the curves, or one for each, with commas between.
    columns: str | None = None
    sizes: Mapping[str, float] = field(default_factory=dict)
    voltage: Listed | None = None
    sheets: list[str] = field(default_factory=list)
    branch: str = BRANCHES[0]
    offset: str = OFFSETS[0]
    compression: bool | None = None
    angle: Listed | None = None
    rate: Listed | None = None

    def __post_init__(self) -> None:
        for word in [] if self.test is None else self.test.split(","):
            if not named_test(word):
                raise InvalidRequest(f"--test: {brief(word)} is not one of {', '.join(TESTS)}.")
        for flag, value, allowed in (("--branch", self.branch, BRANCHES), ("--offset", self.offset, OFFSETS)):
            if value not in allowed:
                raise InvalidRequest(f"{flag}: {brief(value)} is not one of {', '.join(allowed)}.")
        for name, size in self.sizes.items():
            if not _is_real(size):
                raise InvalidRequest(f"--{name}: {brief(size)} is not a positive size. Give a number, in mm or mm².")
            if size <= 0:
                raise InvalidRequest(f"--{name}: {size:g} is not a positive size.")
        if self.rate is not None and self.branch != "whole":
            raise InvalidRequest("--rate: only a whole test is written with its time. Give --branch whole too.")
        if self.compression not in (None, True, False):
            raise InvalidRequest(f"compression: {brief(self.compression)} is not True, False or None.")

    @property
    def tests(self) -> list[str]:
        return [] if self.test is None else [str(named_test(word)) for word in self.test.split(",")]

    def volts(self, curves: int) -> Sequence[float | None]:
        """The constant voltage of each curve."""
        return _for_each(curves, "voltage", self.voltage, _volts)

    def angles(self, curves: int) -> Sequence[float | None]:
        return _for_each(curves, "angle", self.angle, _degrees)

    def rates(self, curves: int) -> Sequence[float | None]:
        return _for_each(curves, "rate", self.rate, _per_second)


def _is_real(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _for_each(curves: int, flag: str, given: Listed | None, read: Callable[[object], float]) -> Sequence[float | None]:
    if given is None:
        return [None] * curves
    values = list(map(read, given.split(",") if isinstance(given, str) else np.array(given, object).flat))
    if len(values) not in (1, curves):
        raise InvalidRequest(f"--{flag}: it lists {len(values)} {flag}s. Give one, or one for each curve: {curves}.")
    return values * (curves // len(values))


def _volts(word: object) -> float:
    if _is_real(word):
        return float(word)
    if not (match := re.fullmatch(r"\s*(-?\d{1,9}(?:\.\d*)?(?:e\d)?)\s*(k?)v?\s*", str(word), re.IGNORECASE)):
        raise InvalidRequest(f"--voltage: {brief(word)} is not a voltage, such as 2500 or 2.5kV.")
    return float(match[1]) * (1e3 if match[2] else 1)


def _per_second(word: object) -> float:
    match = re.fullmatch(r"\s*(\d*\.?\d+(?:e[-+]?\d+)?)\s*(?:/s)?\s*", str(word)[:80], re.IGNORECASE)
    rate = float(match[1]) if match else word
    if not (_is_real(rate) and 1e-12 <= rate <= 1e12):
        raise InvalidRequest(f"--rate: {brief(word)} is not a positive rate in stretch a second, such as 0.05.")
    return float(rate)


def _degrees(word: object) -> float:
    match = re.fullmatch(r"\s*([-+]?\d*\.?\d+)\s*(?:°|deg)?\s*", str(word)[:80])
    angle = float(match[1]) if match else word
    if not (_is_real(angle) and abs(angle) <= 360):
        raise InvalidRequest(f"--angle: {brief(word)} is not a number of degrees from -360 to 360.")
    return float(angle)
