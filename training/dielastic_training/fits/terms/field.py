"""What curves say of the field, so that the electric part claims no more than was measured."""

from dataclasses import replace

import numpy as np

from dielastic.arrays import Array
from dielastic.console import percent
from dielastic.errors import InvalidRequest
from dielastic.tables.curves import Curves
from dielastic_training.data.artefacts import starts_at_zero
from dielastic_training.data.linearised import CHARGE, isochoric, measured
from dielastic_training.data.measurements import rows_of_each, under_field
from dielastic_training.data.observations import STRESS, Observations, electric_stress
from dielastic_training.energy.dielectric import PROBING
from dielastic_training.fits.terms.descent import Estimate
from dielastic_training.fits.terms.dictionary import FieldTerms

# A response can be told from a linear one by this many fields, each this many times the last.
LEAST_FIELDS, FIELD_RATIO = 3, 1.2
# The field's effect is believed if it lowers χ² by this much, which is two and a half standard deviations.
# So it is if it divides the loss by the second, since χ² says little where the misfit is no noise.
STANDS_OUT, EXPLAINS = 6.25, 1.5
# A permittivity that is known less well than this, at two standard deviations, gets a warning.
UNSURE = 0.1
ADVICE = "Give --permittivity, or add a capacitance or an equibiaxial curve under a voltage."


def without_field(curves: Curves) -> Curves:
    return replace(curves, columns=curves.columns | dict.fromkeys(["e0_3", "d0_3"], np.full(len(curves), np.nan)))


def without_charge(curves: Curves) -> Curves:
    """For a given permittivity, which leaves nothing to learn from a measured charge."""
    held = np.where(np.isnan(curves.columns["e0_3"]), curves.columns["d0_3"], np.nan)
    return replace(curves, columns=curves.columns | {"d0_3": held})


def permittivity_from_charge(curves: Curves, vacuum: float | None) -> float | None:
    """That of an ideal dielectric, if a charge was measured."""
    ideal = isochoric(curves, 1.0).states[:, CHARGE]
    ratios = measured(curves)[:, CHARGE] / np.where(ideal, ideal, np.nan)
    if np.isnan(ratios).all():
        return None
    if not (permittivity := float(np.nanmedian(ratios))) > 0:
        raise InvalidRequest("d0_3 and e0_3 have opposite signs, or d0_3 is zero under a field. Check the columns.")
    check_above_vacuum(permittivity, vacuum)
    return permittivity


def check_above_vacuum(permittivity: float, vacuum: float | None) -> None:
    if vacuum and permittivity < 0.99 * vacuum:
        raise InvalidRequest(
            f"The measured charge means a relative permittivity of {permittivity / vacuum:.3g}, and none is below 1. "
            "Check the capacitance's unit, the thickness, and that the electrodes cover the whole specimen."
        )


def field_terms(curves: Curves, permittivity: float, stress: float) -> FieldTerms:
    states = isochoric(curves, permittivity).states
    strong = electric_stress(states[:, :12], states[:, 12:]) > PROBING * stress
    held = np.where(np.isnan(curves.columns["e0_3"]), curves.columns["d0_3"] / permittivity, curves.columns["e0_3"])
    levels: list[float] = []
    for level in np.sort(np.abs(held[strong])):
        if not levels or level >= FIELD_RATIO * levels[-1]:
            levels.append(level)
    return FieldTerms(permittivity, falling=not only_strips(curves), saturating=len(levels) >= LEAST_FIELDS)


def only_strips(curves: Curves) -> bool:
    """Whether all that shows the field is the stress of uniaxial strips."""
    return bool(np.all(curves.tests[under_field(curves)] == "uniaxial") and np.isnan(measured(curves)[:, CHARGE]).all())


def stands_out(with_field: Estimate, without: Estimate) -> bool:
    count = with_field.regression.independent_count(with_field.factors)
    gain = without.loss / with_field.loss
    return count * (gain - 1) > STANDS_OUT or gain > EXPLAINS


def why_left_out(curves: Curves, relative: float | None) -> str:
    """`relative` is the permittivity that would explain the curves, if that is below vacuum's."""
    finding = "does not lower the curves' stress by anything that stands out from their scatter"
    if relative is not None:
        finding = "lowers the curves' stress by less than it would in a vacuum"
    cause = "Check the field's column and unit."
    if (scatter := _between_like_curves(curves)) > 0.02:
        cause = (
            f"Curves of one test with no field differ by {percent(scatter)}, so use one specimen, rate and temperature."
        )
    elif zeroed := _zeroed(curves):
        cause = (
            f"{zeroed[0]} starts at no stress, so its load cell was probably zeroed under the voltage, "
            "which takes away most of the field's effect. Zero the cell before the voltage is applied."
        )
    return f"The field {finding}, so it was left out, and the electric response is not calibrated. {cause} {ADVICE}"


def _zeroed(curves: Curves) -> list[str]:
    charged = under_field(curves)
    groups = rows_of_each(curves).items()
    return [name for name, rows in groups if charged[rows].all() and starts_at_zero(curves.select(rows))]


def _between_like_curves(curves: Curves) -> float:
    """The largest relative difference between the stresses of two curves of one test and angle, with no field."""
    plain = curves.select(np.flatnonzero(~under_field(curves) & ~np.isnan(curves.columns["stress_1"])))
    firsts: dict[tuple[str, float], tuple[Array, Array]] = {}
    differences = [0.0]
    for rows in rows_of_each(plain).values() if len(plain) else ():
        rows = rows[np.argsort(plain.columns["stretch_1"][rows])]
        stretch, stress = plain.columns["stretch_1"][rows], plain.columns["stress_1"][rows]
        if plain.tests[rows[0]] not in ("biaxial", "simple-shear"):
            first = firsts.setdefault((plain.tests[rows[0]], plain.angle[rows[0]]), (stretch, stress))
            gaps = np.interp(stretch, *first, left=np.nan, right=np.nan) - stress
            differences.append(float(np.sqrt(np.nansum(gaps**2) / (first[1] @ first[1] + 1e-300))))
    return max(differences)


def uncertainty(estimate: Estimate) -> float:
    """Of the permittivity at rest, relative to it: how far it moves among the fits that are as good.

    Those may have any mechanical terms and any stray capacitance, but no other kind of dielectric or of zero.
    """
    regression = estimate.regression
    on_stress = regression.matrix[regression.data.kinds == STRESS, len(regression.dictionary.terms) :].any(axis=0)
    barred = np.append(regression.dictionary.is_electric, on_stress) & (estimate.factors == 0)
    u = np.append(np.eye(3), [0, 0, 1e-6 * regression.dictionary.scales.d0])[None]
    probe = Observations.probes(u, np.eye(12)[CHARGE:])
    field = regression.dictionary.responses(probe)[0] @ estimate.factors[: len(regression.dictionary.terms)]
    return float(np.abs(regression.band(estimate.factors, probe, barred)).max() / field) if field else np.inf


def doubts(curves: Curves, spread: float) -> list[str]:
    """`spread` is the permittivity's uncertainty."""
    by = f"±{percent(spread)}" if spread < 0.9 else "more than a factor of 2"
    if not only_strips(curves):
        unsure = f"The curves leave the permittivity uncertain by {by}. A capacitance over a wide stretch would fix it."
        return [unsure] if spread > UNSURE else []
    found = [
        "The permittivity comes only from how the field lowers the stress of uniaxial strips. Their scatter leaves it "
        f"uncertain by {by}, and a strip that is wide, or a little softer than the other, changes it far more. "
        "Do not trust it, or a pull-in, to better than a factor of 2. A capacitance would fix it."
    ]
    if zeroed := _zeroed(curves):
        found.append(
            f"{zeroed[0]} starts at no stress, though a charged film pushes. Either it was slack, or its load cell was "
            "zeroed under the voltage, and then the true permittivity is larger."
        )
    return found
