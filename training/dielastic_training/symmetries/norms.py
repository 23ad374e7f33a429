"""The norms (Σ λᵖ)^(1/p) of F and of H, which tend to the largest stretch and to the largest area.

A norm is convex, so both are polyconvex. No eigenvalue is needed: squaring the roots of a cubic gives another cubic,
whose coefficients are polynomials in the first one's (Graeffe's method). Each squaring doubles p.
"""

from fractions import Fraction
from functools import partial

from dielastic_training.symmetries.base import Invariants
from dielastic_training.symmetries.forms import Forms, J
from dielastic_training.symmetries.polynomial import ONE, Polynomial

POWERS = (4, 8, 16, 32, 64)


def _norm(tensor: str, power: int, q: Forms) -> Polynomial:
    first, second, third = (q.F(), q.H(), J**2) if tensor == "F" else (q.H(), q.F() * J**2, J**4)
    # The roots are divided by their sum, so that no power of them overflows.
    roots, pairs, product = ONE, *q.stage([second / first**2, third / first**3])
    for _ in range(power.bit_length() - 3):
        roots, pairs, product = q.stage([roots**2 - 2 * pairs, pairs**2 - 2 * roots * product, product**2])
    (last,) = q.stage([roots**2 - 2 * pairs])
    return first ** Fraction(1, 2) * last ** Fraction(1, power)


POWER_OF = {f"norm{power}({tensor})": power for tensor in "FH" for power in POWERS}
NORMS: Invariants = {name: partial(_norm, name[-2], power) for name, power in POWER_OF.items()}
