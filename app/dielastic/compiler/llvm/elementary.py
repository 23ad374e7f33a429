"""exp and log on vectors, within two units in the last place over all of float64. No maths library is needed."""

import math
from collections.abc import Sequence
from decimal import Decimal

from dielastic.compiler.llvm.text import Function, bits

# log 2 in two parts. The first is so short that its product with any exponent is exact.
_LOG2_HIGH = round(math.log(2) * 2**32) / 2**32
_LOG2_LOW = float(Decimal(2).ln() - Decimal(_LOG2_HIGH))
# Adding this rounds to a whole number, and leaves that number in the last bits.
_ROUNDER = 1.5 * 2**52
_BIAS = 1023


def _start(name: str, lanes: int) -> Function:
    return Function(f"internal <{lanes} x double> @vector_{name}(<{lanes} x double> %x)", lanes)


def _horner(f: Function, coefficients: Sequence[float], x: str) -> str:
    """From the constant term upwards."""
    total = f.literal(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = f.scalar("fma", total, x, f.literal(coefficient))
    return total


def _on_bits(f: Function, value: str, *steps: tuple[str, int]) -> str:
    value = f.let(f"bitcast {f.vector} {value} to {f.integers}")
    for op, operand in steps:
        value = f.let(f"{op} {f.integers} {value}, {f.whole(operand)}")
    return f.let(f"bitcast {f.integers} {value} to {f.vector}")


def exp(lanes: int) -> str:
    """2ᵏ exp r, with |r| ≤ log(2)/2."""
    f = _start("exp", lanes)
    op, number = f.scalar, f.literal

    def rounded(value: str, factor: float) -> str:
        return op("sub", op("fma", value, number(factor), number(_ROUNDER)), number(_ROUNDER))

    x = op("min", number(710), op("max", number(-746), "%x"))
    k = rounded(x, 1 / math.log(2))
    r = op("fma", k, number(-_LOG2_LOW), op("fma", k, number(-_LOG2_HIGH), x))
    result = _horner(f, [1 / math.factorial(n) for n in range(14)], r)
    # In two factors, since 2ᵏ alone may overflow or be subnormal.
    half = rounded(k, 0.5)
    for exponent in (half, op("sub", k, half)):
        result = op("mul", result, _on_bits(f, op("add", exponent, number(_ROUNDER + _BIAS)), ("shl", 52)))
    return f.finish(f"{f.vector} {result}")


def log(lanes: int) -> str:
    """k log 2 + log(1 + m), with 1 + m within a factor √2 of 1, by the series of 2 artanh s in s = m/(2 + m)."""
    f = _start("log", lanes)
    op, number = f.scalar, f.literal
    subnormal = f.compare("olt", "%x", number(2.0**-1022))
    x = op("mul", "%x", f.select(subnormal, number(2.0**54), number(1)))
    shifted = _on_bits(f, x, ("add", bits(1) - bits(0.5**0.5)))
    biased = _on_bits(f, shifted, ("lshr", 52), ("or", bits(2.0**52)))
    k = op("sub", biased, f.select(subnormal, number(2.0**52 + _BIAS + 54), number(2.0**52 + _BIAS)))
    m = op("sub", _on_bits(f, shifted, ("and", 2**52 - 1), ("add", bits(0.5**0.5))), number(1))
    s = op("div", m, op("add", m, number(2)))
    square = op("mul", s, s)
    tail = op("mul", square, _horner(f, [2 / n for n in range(3, 25, 2)], square))
    # 2 s = m − s m, so the leading term is exact.
    small = op("fma", s, op("sub", tail, m), op("mul", k, number(_LOG2_LOW)))
    result = op("fma", k, number(_LOG2_HIGH), op("add", m, small))
    result = f.select(f.compare("olt", "%x", number(math.inf)), result, "%x")
    result = f.select(f.compare("oeq", "%x", number(0)), number(-math.inf), result)
    return f.finish(f"{f.vector} {f.select(f.compare('olt', '%x', number(0)), number(math.nan), result)}")
