"""Sums of products of powers of named variables, which is all the algebra that the invariants need."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

Exponent = int | Fraction
Monomial = tuple[tuple[str, Exponent], ...]


def product(*monomials: Monomial) -> Monomial:
    exponents: dict[str, Exponent] = {}
    for monomial in monomials:
        for name, exponent in monomial:
            exponents[name] = exponents.get(name, 0) + exponent
    return tuple(sorted((name, exponent) for name, exponent in exponents.items() if exponent))


@dataclass(frozen=True)
class Polynomial:
    """Exponents may be negative or fractions. Terms are sorted, so equal polynomials compare and hash equal."""

    terms: tuple[tuple[Monomial, float], ...] = ()

    @staticmethod
    def of(terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
        merged: dict[Monomial, float] = {}
        for monomial, coefficient in terms:
            merged[monomial] = merged.get(monomial, 0.0) + float(coefficient)
        return Polynomial(tuple(sorted(term for term in merged.items() if term[1])))

    def __add__(self, other: Polynomial | float) -> Polynomial:
        return Polynomial.of(self.terms + _lift(other).terms)

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        return Polynomial.of((product(a, b), c * d) for a, c in self.terms for b, d in _lift(other).terms)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Polynomial:
        return self * -1

    def __sub__(self, other: Polynomial | float) -> Polynomial:
        return self + -other

    def __truediv__(self, other: Polynomial) -> Polynomial:
        return self * other**-1

    def __pow__(self, power: Exponent) -> Polynomial:
        """A sum can only be raised to a whole, positive power."""
        if len(self.terms) != 1 and isinstance(power, int) and power > 0:
            return self if power == 1 else self * self ** (power - 1)
        ((monomial, coefficient),) = self.terms
        return Polynomial.of([(tuple((name, exponent * power) for name, exponent in monomial), coefficient**power)])

    def __bool__(self) -> bool:
        return bool(self.terms)

    @property
    def variables(self) -> list[str]:
        return sorted({name for monomial, _ in self.terms for name, _ in monomial})

    def derivative(self, inner: Callable[[str], Polynomial]) -> Polynomial:
        """The chain rule, given the derivative of each variable."""
        return Polynomial.of(
            (product(monomial, ((name, -1),), factor), coefficient * exponent * weight)
            for monomial, coefficient in self.terms
            for name, exponent in monomial
            for factor, weight in inner(name).terms
        )

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value, for numbers, arrays or tensors."""
        result: Any = 0.0
        for monomial, coefficient in self.terms:
            term: Any = coefficient
            for name, exponent in monomial:
                term = term * (values[name] if exponent == 1 else values[name] ** float(exponent))
            result = result + term
        return result


ZERO = Polynomial()
ONE = Polynomial((((), 1.0),))


def variable(name: str) -> Polynomial:
    return Polynomial(((((name, 1),), 1.0),))


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    return Polynomial.of(term for polynomial in polynomials for term in polynomial.terms)


def _lift(value: Polynomial | float) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial.of([((), value)])
