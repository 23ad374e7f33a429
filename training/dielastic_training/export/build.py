"""A network as the bytes of a model file."""

import numpy as np

from dielastic import model_file
from dielastic.card import StoredCard
from dielastic_training.export.chain_rule import ChainRule
from dielastic_training.export.graph import Graph
from dielastic_training.export.rows import Rows
from dielastic_training.invariants.forms import Forms, J
from dielastic_training.network import Network
from dielastic_training.polynomial import ONE, Polynomial

# The range is widened by this fraction. At a triple principal stretch the test below resolves no less.
RANGE_SLACK = 1e-4


def build(network: Network) -> bytes:
    graph, forms, card = Graph(), network.forms(), network.stored_card()
    rows = Rows(graph)
    margins = _range_margins(card, forms)
    chain = ChainRule(rows, network, forms)

    gradient = chain.gradient()
    graph.reshape(rows.take([chain.energy]), -1, name="energy")
    graph.reshape(graph.op("Transpose", graph.gather(gradient, range(9))), -1, 3, 3, name="P")
    graph.op("Transpose", graph.gather(gradient, range(9, 12)), name="e0")
    # What the engine reads besides the outputs.
    graph.reshape(rows.take([J]), -1, name="J")
    graph.op("ReduceMin", rows.take(margins), np.array([0], dtype=np.int64), keepdims=0, name="range_margin")
    with rows.aside():
        chain.add_electric_tangent("K")
    chain.add_tangent("tangent")
    return model_file.pack(graph.finish(), card)


def _range_margins(card: StoredCard, forms: Forms) -> list[Polynomial]:
    """Polynomials that are all ≥ 0 just where a state is in the calibration range."""
    bounds = card.calibration_range
    if bounds is None:
        return [ONE]
    low, high = 1 - RANGE_SLACK, 1 + RANGE_SLACK

    def at_most(size: float, squared: Polynomial) -> Polynomial:
        return -squared + (high * size / card.d0_scale) ** 2

    margins = [J - low * bounds.J.min, -J + high * bounds.J.max, at_most(bounds.d0, forms.d0())]
    # ±(FᵀF − λ² I) has no negative eigenvalue if none of its three principal invariants is negative.
    I1, I2 = forms.F(), forms.H()
    for sign, a in ((1, (low * bounds.stretch.min) ** 2), (-1, (high * bounds.stretch.max) ** 2)):
        margins += [sign * (I1 - 3 * a), I2 - 2 * a * I1 + 3 * a**2, sign * (J**2 - a * I2 + a**2 * I1 - a**3)]
    if n := card.direction:
        along = forms.G if np.allclose(forms.G @ forms.G, forms.G, 0, 1e-12) else np.outer(n, n)
        if stretch := bounds.stretch_along:
            squared = forms.F(along @ along)
            margins += [squared - (low * stretch.min) ** 2, -squared + (high * stretch.max) ** 2]
        if bounds.d0_along is not None:
            margins.append(at_most(bounds.d0_along + RANGE_SLACK * bounds.d0, forms.d0(along)))
        if bounds.d0_across is not None:
            margins.append(at_most(bounds.d0_across + RANGE_SLACK * bounds.d0, forms.d0() - forms.d0(along)))
    return margins
