"""Numbers as people and programs write them: decimal commas, grouped thousands and Fortran's exponents."""

import math
import re
from collections.abc import Iterable

_TIDY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
# Fortran drops the letter of a three-digit exponent: 1.0-100.
_NUMBER = re.compile(r"([+-]?)([0-9.,][0-9., ]*)(?:[edq]([+-]?[0-9]+)|([+-][0-9]{3}))?", re.IGNORECASE)
_OTHER = {".": ",", ",": "."}


def _match(cell: object) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell.translate(_TIDY).strip()) if isinstance(cell, str) else None


def is_number(cell: object) -> bool:
    return type(cell) in (int, float) or _match(cell) is not None


def _is_grouped(digits: str, mark: str) -> bool:
    return re.fullmatch(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+", digits) is not None


class Notation:
    """The decimal mark of one file. 1,234 alone could be either, so the mark comes from the cells that show it."""

    def __init__(self, deformation: Iterable[object], others: Iterable[object]) -> None:
        self._mark, self._groups_thousands = "", False
        for cells, small in ((deformation, True), (others, False)):
            for match in filter(None, map(_match, cells)):
                self._learn(match[2], small or match.end(2) < match.end())

    def _learn(self, digits: str, small: bool) -> None:
        marks = re.findall("[.,]", digits)
        if len(marks) > 1:
            self._groups_thousands = True
            self._mark = self._mark or (_OTHER[marks[0]] if len(set(marks)) == 1 else marks[-1])
        elif marks and (small or not _is_grouped(digits, marks[0])):
            self._mark = self._mark or marks[0]

    @property
    def has_decimal_comma(self) -> bool:
        return self._mark == ","

    def read(self, cell: object) -> float:
        """Raises ValueError with the cause."""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            value = float(cell)
        elif match := _match(cell):
            if match[4] and not re.search("[.,]", match[2]):
                raise ValueError("is not a number")
            value = float(f"{match[1]}{self._plain(match[2].strip())}e{match[3] or match[4] or 0}")
        else:
            raise ValueError("is not a number")
        if not math.isfinite(value):
            raise ValueError("is not a finite number")
        return value

    def _plain(self, digits: str) -> str:
        mark = self._mark or "."
        whole, _, fraction = digits.partition(mark)
        other = _OTHER[mark]
        if _is_grouped(whole, " ") or (self._groups_thousands and _is_grouped(whole, other)):
            whole = whole.replace(" ", "").replace(other, "")
        if other in whole and _is_grouped(whole, other):
            raise ValueError("could be a decimal or a group of thousands. Save the numbers without grouping")
        if other in whole and not fraction and whole.count(other) == 1:
            raise ValueError(f"has another decimal mark than the file's '{mark}'. Use one mark throughout")
        if not (whole + fraction).isdecimal():
            raise ValueError("is not a number")
        return f"{whole or 0}.{fraction}"
