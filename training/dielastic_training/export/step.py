"""The time step, as nodes of the graph. This is the only place where it is written.

Each relaxation time τ has a symmetric tensor A, which is I at rest, and the input M = A : C̄ of the network:

    dA/dt = (M/3) (C̄⁻¹ − A) / τ

In the reduced time h = ∫ M/3 dt/τ this is linear. A step takes h from a hold at the old C̄, and C̄⁻¹ as linear in h:

    h = h₀ + log(1 + (Mₙ/3 − 1)(1 − exp(−h₀))),  h₀ = Δt/τ        u = exp(−h),  p = (1 − u)/h
    A* = u Aₙ + (p − u) C̄ₙ⁻¹        M = A* : C̄ + 3 (1 − p)        A = A* + (1 − p) C̄⁻¹
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dielastic.history import PAIRS, RELAXED, history_size
from dielastic_training.export.kinematics import F, H, branch_tensor, cofactor
from dielastic_training.export.rows import Rows
from dielastic_training.symmetries.forms import J, offset_of
from dielastic_training.symmetries.polynomial import ONE, ZERO, Polynomial, total

# Below this h, (1 − p)/h comes from its series, since the quotients would cancel digits.
_SMALL, _TERMS = 0.25, 12
# A determinant may be this far below 1, and by the second times the size of its terms, as single precision leaves it.
_DETERMINANT_SLACK, _ROUNDING = 1e-3, 1e-7

Tensor = NDArray[Any]  # 3 × 3, of polynomials.


class Step:
    """Makes the rows of A* and 3 (1 − p), from which the forms are computed."""

    def __init__(self, rows: Rows, times: Sequence[float]) -> None:
        self.rows, self.graph, count = rows, rows.graph, len(times)
        graph, size = self.graph, history_size(count)
        # The defaults of the two inputs hold one state, and a row of zeros spreads them over the batch.
        zeros = graph.op("Sub", ones := rows.take([ONE]), ones)
        graph.optional_input("dt", np.array(RELAXED), [])
        graph.optional_input("history", np.zeros((1, size)), ["states", size])
        stored = graph.op("Add", graph.op("Transpose", "history"), zeros)
        entries = rows.variables(graph.op("Add", stored, np.tile([1.0, 1, 1, 0, 0, 0], count + 1)[:, None]), size)
        self._old_inverse, *self._old = tensors = [_symmetric(entries[at : at + 6]) for at in range(0, size, 6)]
        cofactors = self._named([each for tensor in tensors for each in _entries(cofactor(tensor))])
        self._cofactors = [_symmetric(cofactors[at : at + 6]) for at in range(0, size, 6)]

        # det C̄ₙ⁻¹ is 1, so its cofactor is C̄ₙ.
        excess = graph.op("Relu", rows.take([_contract(A, self._cofactors[0]) - 3 for A in self._old]))
        self._old_excess = rows.variables(excess, count)
        dt = self._at_most(graph.op("Add", graph.reshape("dt", 1, -1), zeros), RELAXED)
        h0 = graph.op("Mul", dt, 1 / np.array(times)[:, None])
        lost = graph.op("Sub", np.ones(1), graph.op("Exp", graph.op("Neg", h0)))
        faster = graph.op("Add", graph.op("Mul", graph.op("Mul", excess, np.array([1 / 3])), lost), np.ones(1))
        decays = self._decays(graph.op("Add", h0, graph.op("Log", faster)))
        shares = [*zip(*(rows.variables(each, count) for each in decays), strict=True)]
        # Each difference is a row of its own, so that it is exactly zero in a step of no length.
        weights = self._named([each for u, p, chi in shares for each in (-p + 1, p - u, u - 3 * p + 4 * chi)])
        self._of_new, self._of_old, self._of_change = (weights[at::3] for at in range(3))

        names, values = [], []
        for number, (A, (u, _, _)) in enumerate(zip(self._old, shares, strict=True)):
            names += [*_entries(branch_tensor(number)), offset_of(number)]
            values += [*_entries(A * u + self._old_inverse * self._of_old[number]), 3 * self._of_new[number]]
        rows.hold(rows.take(values), names)

    def _named(self, polynomials: list[Polynomial]) -> list[Polynomial]:
        return self.rows.variables(self.rows.take(polynomials), len(polynomials))

    def _at_most(self, tensor: str, limit: float) -> str:
        return self.graph.op("Neg", self.graph.op("Max", self.graph.op("Neg", tensor), np.array([-limit])))

    def _decays(self, h: str) -> tuple[str, str, str]:
        """u, p and χ = (1 − p)/h."""
        op, one = self.graph.op, np.ones(1)
        u, small, inverse = (
            op("Exp", op("Neg", h)),
            self._at_most(h, _SMALL),
            op("Reciprocal", op("Max", h, _SMALL * one)),
        )
        series = op("Mul", small, np.zeros(1))
        for power in reversed(range(_TERMS)):
            series = op("Sub", one / math.factorial(power + 2), op("Mul", series, small))
        p = op("Mul", op("Sub", one, u), inverse)
        is_small = op("Relu", op("Sign", op("Sub", _SMALL * one, h)))

        def either(if_small: str, otherwise: str) -> str:
            return op("Add", op("Mul", is_small, if_small), op("Mul", op("Sub", one, is_small), otherwise))

        return (
            u,
            either(op("Sub", one, op("Mul", small, series)), p),
            either(series, op("Mul", op("Sub", one, p), inverse)),
        )

    def add_outputs(self, slopes: Sequence[Polynomial]) -> None:
        """`slopes` holds ∂e/∂M for each relaxation time."""
        rows, graph = self.rows, self.graph
        C, cofactor_C = (_symmetric(self._named(_entries(T.T @ T))) for T in (F, H))
        shrunk, shrunk_twice = self._named([J ** Fraction(-2, 3), J ** Fraction(-4, 3)])
        inverse = _symmetric(self._named(_entries(cofactor_C * shrunk_twice)))
        new = [inverse, *(branch_tensor(number) + inverse * share for number, share in enumerate(self._of_new))]
        stored = [
            entry - float(i == j) for tensor in new for (i, j), entry in zip(PAIRS, _entries(tensor), strict=True)
        ]
        graph.op("Transpose", rows.take(stored), name="next_history")

        # The lost energy is ∂e/∂M times ∫ (M − 3) dh. This integral is exact in a hold, and in a ramp of small strain.
        contracted = self._named([_contract(tensor, C) for tensor in (self._old_inverse, *self._old)])
        change, *frozen = self._named([shrunk * each - 3 for each in contracted])
        integrals = [
            self._of_new[at] * self._old_excess[at] + self._of_old[at] * frozen[at] + self._of_change[at] * change
            for at in range(len(frozen))
        ]
        lost = graph.op("Mul", graph.op("Relu", rows.take(integrals)), rows.take(slopes))
        graph.op("Identity", graph.sum(lost, axis=0), name="dissipation")
        graph.op("ReduceMin", rows.take(self._margins()), np.array([0], np.int64), keepdims=0, name="history_margin")

    def _margins(self) -> list[Polynomial]:
        """All are ≥ 0 if a deformation gives the history: its tensors are positive, det C̄⁻¹ is 1 and det A ≥ 1."""
        tensors, margins = [self._old_inverse, *self._old], []
        traces = self._named([total(tensor.diagonal()) for tensor in tensors])
        for number, (tensor, cofactors, trace) in enumerate(zip(tensors, self._cofactors, traces, strict=True)):
            minors = total(cofactors.diagonal())
            excess = total(tensor[0] * cofactors[0]) - 1
            slack = _ROUNDING * trace * minors + _DETERMINANT_SLACK
            margins += [trace, minors, excess + slack, slack - excess if number == 0 else ZERO]
        return [each for each in margins if each]


def _symmetric(entries: Sequence[Polynomial]) -> Tensor:
    tensor = np.empty((3, 3), object)
    for (i, j), entry in zip(PAIRS, entries, strict=True):
        tensor[i, j] = tensor[j, i] = entry
    return tensor


def _entries(tensor: Tensor) -> list[Polynomial]:
    return [tensor[pair] for pair in PAIRS]


def _contract(left: Tensor, right: Tensor) -> Polynomial:
    return total((left * right).flat)
