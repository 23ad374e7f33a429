"""Which bounds of the calibration range a state breaks, from the margins that the model's own graph computes."""

import numpy as np
import onnx

from dielastic.arrays import Mask
from dielastic.card import StoredCard
from dielastic.engine.reference import CHUNK
from dielastic.engine.sessions import Cut
from dielastic.engine.states import States
from dielastic.history import RELAXED


def broken_bounds(graph: onnx.GraphProto, card: StoredCard, states: States) -> dict[str, Mask]:
    states.check()
    if not (bounds := card.calibration_range):
        return {}
    cut = Cut(graph, [next(node.input[0] for node in graph.node if "range_margin" in node.output)])
    if card.history_size and not states.form.is_step:
        states = states.in_step(card.history_size, RELAXED, None)
    F, d0, *others = states.flat()
    if states.form.oriented:
        left, _, right = np.linalg.svd(others[0])
        F, d0 = F @ left @ right, (d0[:, None] @ left @ right)[:, 0].copy()
    inputs = [F, d0, *others[-2:]] if card.history_size else [F, d0]
    parts = [~(cut(*(each[at : at + CHUNK] for each in inputs))[0] >= 0) for at in range(0, len(F), CHUNK)]
    broken: dict[str, Mask] = {}
    for name, row in zip(bounds.margin_names(bool(card.direction)), np.hstack(parts) if parts else [], strict=False):
        if row.any():
            broken[name] = broken.get(name, False) | row.reshape(states.batch)
    return broken
