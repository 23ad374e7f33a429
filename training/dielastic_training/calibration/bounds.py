"""The calibration range: the bounds of the data, in every measure that the model's symmetry tells apart."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dielastic.arrays import Array
from dielastic.card import MIDDLE_STRETCH, CalibrationRange, Interval, Span, StoredCard
from dielastic.tensors import apply
from dielastic_training.data.dataset import Dataset
from dielastic_training.data.observations import unrelaxed
from dielastic_training.energy.autograd import evaluate, join
from dielastic_training.geometry import axes_of
from dielastic_training.symmetries import SYMMETRIES
from dielastic_training.symmetries.branches import BRANCHES
from dielastic_training.symmetries.field import ELECTRODE_AREA, TRUE_DISPLACEMENT
from dielastic_training.symmetries.forms import Forms

# No solver keeps a shear at exactly zero, as data can. So each kind gets this share of the data's largest strain.
SLACK = 0.05
# A strong field that eases a measure gives it this many times the slack.
EASING = 3
# The least and the most change of volume that is in range for a model with a chosen bulk modulus.
VOLUME_CHANGE = 0.01, 0.3
HISTORY_SLACK = 1.25


def calibration_range(data: Dataset, card: StoredCard, electric: bool) -> CalibrationRange:
    """It includes rest, and every state that the symmetry makes equal to one of these."""
    F, d0 = np.concatenate([data.F, np.eye(3)[None]]), np.concatenate([data.d0 * electric, np.zeros((1, 3))])
    stretches, longest = np.linalg.svd(F, compute_uv=False), np.linalg.norm(d0, axis=1).max()
    slack = SLACK * np.abs(np.log(stretches)).max()
    measures = {MIDDLE_STRETCH: _span(stretches[:, 1], slack, least=0)}

    symmetry, axes = SYMMETRIES.get(card.symmetry, SYMMETRIES["isotropic"]), axes_of(card)
    forms = Forms(np.eye(3), axes)
    if defined := symmetry.measures(forms, axes):
        polynomials = [part for each in defined.values() for part in (each.numerator, each.denominator)]
        turned = (join(F @ Q.T, d0 @ Q.T) for Q in axes.T @ symmetry.group @ axes)
        ratios = (
            values[:, ::2] / values[:, 1::2] for values in (evaluate(polynomials, forms, u).numpy() for u in turned)
        )
        ends = np.vstack([(each.min(axis=0), each.max(axis=0)) for each in ratios])
        for (name, measure), values in zip(defined.items(), ends.T, strict=True):
            values, least = (np.sqrt(values.clip(0)), 0) if measure.root else (values, -np.inf)
            measures[name] = _span(values, SLACK * longest if measure.electric else slack, least)
            if field := float(evaluate([measure.eased_by], forms, join(F, d0)).max()):
                eased = measures[name].max + (EASING - 1) * slack * _field_strength(data)
                per_field = ((eased**2 - measures[name].max ** 2) / max(field, longest**2 / 4)) ** 0.5
                measures[name] = measures[name].model_copy(update={"per_field": float(per_field)})
    if longest:
        true = np.linalg.norm(apply(F, d0), axis=1) / np.linalg.det(F)
        measures[TRUE_DISPLACEMENT] = Span(min=0, max=float((1 + SLACK) * true.max()))
    return CalibrationRange(
        stretch=Interval.of(stretches),
        J=Interval.of(np.linalg.det(F)),
        d0=float(longest),
        measures=measures,
        **symmetry.own_bounds(F, d0, axes),
    )


def _field_strength(data: Dataset) -> float:
    """From 0 to 1, where the largest electric stress reaches the mean stress."""
    electric = np.abs((data.e0 * data.d0).sum(axis=1)).max()
    return float(electric / max(electric, np.linalg.norm(data.P, axis=(1, 2)).mean()))


def _span(values: ArrayLike, slack: float, least: float) -> Span:
    return Span(min=float(max(least, np.min(values) - slack)), max=float(np.max(values) + slack))


def with_room_for_volume(bounds: CalibrationRange, data: Dataset, bulk: float) -> CalibrationRange:
    """Where the bulk modulus is a choice, so is the range of J: that of a pressure as large as the largest stress."""
    change = float(np.clip(np.abs(data.P @ data.F.swapaxes(1, 2)).max() / bulk, *VOLUME_CHANGE))
    return bounds.model_copy(update={"J": Interval.of([bounds.J.min, bounds.J.max, 1 - change, 1 + change])})


def under_actuation(data: Dataset, permittivity: float) -> Dataset:
    """The same states, with the charge at which an ideal dielectric's own stress would be as large as theirs."""
    stress, area = np.abs(data.P @ data.F.swapaxes(1, 2)).max(axis=(1, 2)), np.linalg.det(data.F[:, :2, :2])
    d0 = np.outer(area * np.sqrt(permittivity * stress), [0, 0, 1])
    return Dataset.joined([data, replace(data, d0=d0, e0=d0 / (permittivity * area[:, None] ** 2))])


def with_electrode_area(bounds: CalibrationRange, data: Dataset) -> CalibrationRange:
    """A permittivity that changes with the stretch is known only over the areas at which the film was charged."""
    charged = data.d0.any(axis=1)
    F, d0 = data.F[charged], data.d0[charged]
    areas = np.linalg.det(F) * np.linalg.norm(d0, axis=1) / np.linalg.norm(apply(F, d0), axis=1)
    span = Span(min=0, max=float((1 + SLACK) * areas.max(initial=1)))
    return bounds.model_copy(update={"measures": bounds.measures | {ELECTRODE_AREA: span}})


def with_history(bounds: CalibrationRange, F: Array, branches: Array) -> CalibrationRange:
    """Each relaxation time's M = A : C̄ says how far from relaxed the material was. A solver's long steps raise it."""
    excess = unrelaxed(F, branches).max(axis=0)
    spans = {
        name: Span(min=3, max=float(3 + HISTORY_SLACK * most)) for name, most in zip(BRANCHES, excess, strict=False)
    }
    return bounds.model_copy(update={"measures": bounds.measures | spans})
