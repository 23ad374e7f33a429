"""The three measures of stress that a table may hold, and their conversion to P."""

import re
from collections.abc import Collection
from typing import Literal

from dielastic.arrays import Array
from dielastic.tensors import cofactor

Stress = Literal["first-piola", "cauchy", "second-piola"]

# What stands before the two indices of a heading. Books and solvers mean different things by S.
_CAUCHY = re.compile(r"σ|sig(ma)?|(cauchy|true)(stress)?")
_SECOND_PIOLA = re.compile(r"(pk2|2pk|spk|(second|2nd)(pk|piola(kirchhoff)?))(stress)?")
AMBIGUOUS = "S"
AMBIGUOUS_WARNING = (
    "S is read as the second Piola-Kirchhoff stress. If it is the Cauchy stress, as S is in Abaqus and ANSYS, give "
    "--stress cauchy. --stress second-piola confirms it."
)
# The symbols under which the measures go, in the order in which they are preferred.
SYMBOLS: dict[str, Stress] = {"P": "first-piola", "sigma": "cauchy", "PK2": "second-piola", AMBIGUOUS: "second-piola"}


def symbol_of(word: str) -> str | None:
    """For a word in lower case with no punctuation."""
    return (
        "sigma" if _CAUCHY.fullmatch(word) else "PK2" if _SECOND_PIOLA.fullmatch(word) else {"s": AMBIGUOUS}.get(word)
    )


def choose(present: Collection[str], asked: Stress | None) -> tuple[str, Stress]:
    """The symbol to read, and its measure. P and S hold whatever the user says. Raises ValueError on a conflict."""
    symbols = [each for each in SYMBOLS if each in present] or ["P"]
    symbol = next((each for each in symbols if SYMBOLS[each] == asked), symbols[0])
    if asked not in (None, SYMBOLS[symbol]) and symbol not in ("P", AMBIGUOUS):
        raise ValueError(f"its headings name the {SYMBOLS[symbol]} stress, but --stress says {asked}. Change one")
    return symbol, asked or SYMBOLS[symbol]


def first_piola(stress: Array, F: Array, measure: Stress) -> Array:
    if measure == "cauchy":  # J σ F⁻ᵀ
        return stress @ cofactor(F)[0]
    return F @ stress if measure == "second-piola" else stress
