"""The calibration range as rows that are all ≥ 0 just where a state is inside it."""

import numpy as np

from dielastic.card import MIDDLE_STRETCH, RANGE_SLACK, StoredCard
from dielastic_training.export.rows import Rows
from dielastic_training.geometry import axes_of
from dielastic_training.symmetries import SYMMETRIES
from dielastic_training.symmetries.branches import BRANCHES
from dielastic_training.symmetries.field import FIELD_MEASURES
from dielastic_training.symmetries.forms import Forms, J
from dielastic_training.symmetries.polynomial import ONE, Polynomial

# The largest of several groups, each of which stands for its least polynomial.
Margin = Polynomial | list[list[Polynomial]]


def range_margins(card: StoredCard, forms: Forms) -> list[Margin]:
    """In the order of `CalibrationRange.margin_names`."""
    bounds = card.calibration_range
    if bounds is None:
        return [ONE]
    low, high = 1 - RANGE_SLACK, 1 + RANGE_SLACK
    margins: list[Margin] = [J - low * bounds.J.min, -J + high * bounds.J.max]
    margins.append(-forms.d0() + (high * bounds.d0 / card.d0_scale) ** 2)
    margins += _stretch_invariants(forms, low * bounds.stretch.min, 1)
    margins += _stretch_invariants(forms, high * bounds.stretch.max, -1)
    symmetry, axes = SYMMETRIES.get(card.symmetry, SYMMETRIES["isotropic"]), axes_of(card)
    margins += symmetry.own_margins(card, forms)
    # Defining a measure adds its forms to the graph, so a card without any is spared that.
    defined = symmetry.measures(forms, axes) if bounds.measures else {}
    for name, span in bounds.measures.items():
        if name == MIDDLE_STRETCH:
            margins += [_two_beyond(forms, low * span.min, 1), _two_beyond(forms, high * span.max, -1)]
            continue
        if name in BRANCHES:
            margins += [ONE, -BRANCHES[name](forms) + high * span.max]
            continue
        measure = FIELD_MEASURES[name](forms) if name in FIELD_MEASURES else defined[name]
        least, most = (
            (end / card.d0_scale if measure.electric else end) ** (1 + measure.root) for end in (span.min, span.max)
        )
        margins.append(ONE if measure.root and span.min <= 0 else measure.numerator - least * measure.denominator)
        eased = measure.eased_by * (span.per_field * card.d0_scale) ** 2 + most
        margins.append(eased * measure.denominator - measure.numerator)
    return margins


def _stretch_invariants(forms: Forms, stretch: float, sign: int) -> list[Polynomial]:
    """The principal invariants of ±(FᵀF − λ² I). It has no negative eigenvalue if none of them is negative."""
    I1, I2, a = forms.F(), forms.H(), stretch**2
    return [sign * (I1 - 3 * a), I2 - 2 * a * I1 + 3 * a**2, sign * (J**2 - a * I2 + a**2 * I1 - a**3)]


def _two_beyond(forms: Forms, stretch: float, sign: int) -> Margin:
    """At most one eigenvalue is negative, by Descartes' rule of signs."""
    first, second, third = _stretch_invariants(forms, stretch, sign)
    return [[first, second], [first, -third], [-second, -third]]


def add_margins(rows: Rows, margins: list[Margin]) -> None:
    graph, first = rows.graph, np.array([0], dtype=np.int64)

    def as_row(margin: Margin) -> Polynomial:
        if isinstance(margin, Polynomial):
            return margin
        tensor = rows.take([each for group in margin for each in group])
        pairs = (graph.gather(tensor, [2 * at, 2 * at + 1]) for at in range(len(margin)))
        return rows.variables(graph.op("Max", *(graph.op("ReduceMin", each, first, keepdims=1) for each in pairs)), 1)[
            0
        ]

    graph.op("ReduceMin", rows.take([as_row(each) for each in margins]), first, keepdims=0, name="range_margin")
