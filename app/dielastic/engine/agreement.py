"""The comparison that compiled code must pass before it answers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dielastic.arrays import Array
from dielastic.card import StoredCard
from dielastic.compiler.forms import Form, Status, inputs_of, outputs_of
from dielastic.compiler.law import Law
from dielastic.compiler.program import CannotCompile
from dielastic.engine.reference import Reference, interpret

STATES = 43  # Several groups of lanes, and a part of one.
TOLERANCE = 1e-10


def trial_states(form: Form, card: StoredCard, reference: Reference) -> list[Array]:
    """From next to rest to well beyond the usual range."""
    random, reach = np.random.default_rng(0), np.geomspace(0.02, 1, STATES)[:, None]
    left, _, right = np.linalg.svd(np.eye(3) + 0.3 * reach[..., None] * random.uniform(-1, 1, (STATES, 3, 3)))
    F = left * np.exp(reach * random.uniform(-1, 1, (STATES, 3)))[:, None] @ right
    largest = card.calibration_range.d0 if card.calibration_range else card.d0_scale
    d0 = reach * (largest or card.d0_scale) * random.normal(size=(STATES, 3))
    others = [left * np.sign(np.linalg.det(left))[:, None, None]] * form.oriented
    if form.history:  # A step of any length, after one from rest to another of these states.
        dt = np.geomspace(0.01 * min(card.relaxation_times), 100 * max(card.relaxation_times), STATES)
        before = [np.roll(F, 1, axis=0), 0 * d0, random.permutation(dt), np.zeros((STATES, form.history))]
        others += [random.permutation(dt), reference.run(Form("d0", False, history=form.history), before)[0][-2]]
    if form.membrane:
        e0 = reference.run(Form("d0", False), [np.tile(np.eye(3), (STATES, 1, 1)), d0 / 4])[0][2]
        return [F[:, :2, :2].copy(), e0[:, 2].copy(), *others]
    return [
        F,
        d0
        if form.given == "d0"
        else reference.run(Form("d0", False, form.oriented, history=form.history), [F, d0, *others])[0][2],
        *others,
    ]


@np.errstate(all="ignore")
def disagreement(form: Form, reference: Reference, arrays: Sequence[NDArray[Any]]) -> str | None:
    """`arrays` are the inputs, the outputs and `in_range` of the states that compiled code would answer."""
    count = len(inputs_of(form))
    inputs, (*outputs, in_range) = arrays[:count], arrays[count:]
    try:
        expected, statuses = reference.run(form, inputs)
    except Exception as error:  # The graph ran for one state, but not for these.
        return f"on whether it runs: {type(error).__name__}"
    if (statuses != np.where(in_range, Status.IN_RANGE, Status.OUT_OF_RANGE)).any():
        return "on which states are admissible and in range"
    for name, ours, theirs in zip(outputs_of(form), outputs, expected, strict=True):
        if not len(ours):
            return None
        sizes, errors = np.abs(theirs), np.abs(ours - theirs)
        if name == "dissipation":  # It is a small difference of energies.
            sizes = sizes + np.abs(expected[1]).max(axis=(1, 2))
        if name == "tangent":  # So that no block hides behind the units of another.
            diagonal = np.sqrt(np.median(sizes.diagonal(0, 1, 2), axis=0))
            weights = np.where(diagonal > 0, 1 / diagonal, 1)
            sizes, errors = (each * np.outer(weights, weights) for each in (sizes, errors))
        sizes, errors = (each.reshape(len(each), -1).max(axis=1) for each in (sizes, errors))
        if not (errors <= TOLERANCE * (sizes + np.median(sizes)) + 1e-300).all():
            return f"on {name}, by {np.nanmax(errors / (sizes + np.median(sizes))):.1g} of its size"
    return None


def check_program(law: Law, card: StoredCard, reference: Reference) -> None:
    """For a program that will be printed, and compiled elsewhere."""
    history = card.history_size or None
    for form in (Form("d0", True, history=history), Form("e0", False, history=history)):
        inputs = trial_states(form, card, reference)
        outputs, statuses = interpret(law, form, inputs, {})
        arrays = [each[statuses < Status.INADMISSIBLE] for each in (*inputs, *outputs, statuses == Status.IN_RANGE)]
        if cause := disagreement(form, reference, arrays):
            raise CannotCompile(f"its program and ONNX Runtime disagree {cause}")
