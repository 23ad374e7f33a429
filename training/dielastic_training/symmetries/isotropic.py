"""Invariants that every material may use."""

from fractions import Fraction

from dielastic_training.symmetries.base import Symmetry
from dielastic_training.symmetries.forms import J_MINUS_1, LOG_J, Forms, J
from dielastic_training.symmetries.norms import NORMS
from dielastic_training.symmetries.polynomial import Polynomial


def _I6_star(q: Forms) -> Polynomial:
    alpha, beta = q.star
    return alpha**2 * q.H() ** 2 + beta**2 * q.d0() ** 2 + 2 * alpha * beta * q.Hd0()


ISOTROPIC = Symmetry(
    oriented_by=None,
    continuous=True,
    polyconvex={
        "I1": lambda q: q.F(),
        "I2": lambda q: q.H(),
        "sqrt(I1)": lambda q: q.F() ** Fraction(1, 2),
        "sqrt(I2)": lambda q: q.H() ** Fraction(1, 2),
        "tr(C^2)": lambda q: q.F() ** 2 - 2 * q.H(),  # Σ λ⁴, which is convex in F
        "tr(C^3)": lambda q: q.F() ** 3 - 3 * q.F() * q.H() + 3 * J**2,
        "tr(C^4)": lambda q: (q.F() ** 2 - 2 * q.H()) ** 2 - 2 * q.H() ** 2 + 4 * q.F() * J**2,
        **NORMS,
        "I1_bar": lambda q: J ** Fraction(-2, 3) * q.F(),
        "I2_bar": lambda q: J**-2 * q.H() ** Fraction(3, 2),
        "I2/J": lambda q: q.H() / J,
        "J": lambda q: J,
        "-J": lambda q: -J,
        "-log(J)": lambda q: -LOG_J,
        "(J-1)^2": lambda q: J_MINUS_1**2,
        "I4": lambda q: q.d0(),
        "I5": lambda q: q.d(),
        "I5/J": lambda q: q.d() / J,
        "I6_star": _I6_star,
    },
    unconstrained={"I6": lambda q: q.Hd0()},
    paper_inputs=("I1", "I2", "J", "-J", "I4", "I5"),
    default_inputs=("I1", "I2", "I1_bar", "I2_bar", "I2/J", "J", "-J", "-log(J)", "(J-1)^2", "I4", "I5", "I5/J"),
    curve_inputs=dict.fromkeys(["I1", "sqrt(I1)", "sqrt(I2)", "I2", "tr(C^2)"]),
    orientation=lambda q: {},
    measures=lambda q, axes: {},  # The principal stretches, which every range has, say all.
)
