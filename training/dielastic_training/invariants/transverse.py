"""Invariants of a material with a preferred direction n, where G = n ⊗ n."""

from dielastic_training.invariants.forms import Invariants, J, Symmetry

# With weights ≥ 0, only these let a material be stiffer across n than along it. They are convex while G ≤ I.
COMPLEMENTS: Invariants = {
    "I1-J1_ti": lambda q: q.F() - q.F(q.G @ q.G),
    "I2-J2_ti": lambda q: q.H() - q.H(q.G @ q.G),
    "I4-J3_ti": lambda q: q.d0() - q.d0(q.G),
    "(I1-J1_ti)/J": lambda q: (q.F() - q.F(q.G @ q.G)) / J,
}

_POLYCONVEX: Invariants = {
    "J1_ti": lambda q: q.F(q.G @ q.G),
    "J2_ti": lambda q: q.H(q.G @ q.G),
    "J3_ti": lambda q: q.d0(q.G),
    "J1_ti/J": lambda q: q.F(q.G @ q.G) / J,
    "J2_ti/J": lambda q: q.H(q.G @ q.G) / J,
    **COMPLEMENTS,
}

TRANSVERSE = Symmetry(
    polyconvex=_POLYCONVEX,
    unconstrained={
        "J4_ti/J": lambda q: q.coupling(q.G) / J,
        "J^2/J2_ti": lambda q: J**2 / q.H(q.G @ q.G),
    },
    paper_inputs=("J1_ti", "J2_ti", "J3_ti"),
    default_inputs=tuple(_POLYCONVEX),
)
