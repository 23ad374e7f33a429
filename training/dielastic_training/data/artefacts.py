"""What an instrument can add to a curve: a load cell that was zeroed under the voltage, and a stray capacitance."""

from dataclasses import dataclass, replace

import numpy as np

from dielastic.arrays import Array
from dielastic.console import percent
from dielastic.tables.curves import Curves
from dielastic_training.data.linearised import CHARGE, P22, isochoric, measured
from dielastic_training.data.measurements import rows_of_each

# What each must earn to be believed, like the fee of a term. A zero that the curve itself shows costs nothing.
ZERO_FEE, STRAY_FEE = 2.0, 3.5


@dataclass(frozen=True)
class Artefact:
    """It adds an amount ≥ 0 of `shape` to the measured entries."""

    curve: str
    shape: Array
    fee: float

    @property
    def is_stray(self) -> bool:
        return bool(self.shape[:, CHARGE].any())

    def remark(self, amount: float, curves: Curves) -> str:
        if self.is_stray:
            rows = self.shape[:, CHARGE] != 0
            share = amount / np.min(measured(curves)[rows, CHARGE] / self.shape[rows, CHARGE])
            return (
                f"The capacitance of {self.curve} has a part that does not change with the stretch, "
                f"{percent(share)} of its least reading. It was taken as a stray capacitance, and left out."
            )
        return (
            f"The load cell seems to have been zeroed under the voltage in {self.curve}, which hides the field's "
            f"stress at rest. A constant {amount:.2g} was taken off its stresses. Zero the cell with the voltage off."
        )


def possible_artefacts(curves: Curves, knows_permittivity: bool) -> list[Artefact]:
    values, fields, found = measured(curves), np.nan_to_num(curves.columns["e0_3"]), []
    thickness = isochoric(curves, 1.0).states[:, 8]
    for name, rows in rows_of_each(curves).items():
        charged = rows[~np.isnan(values[rows, CHARGE])]
        if len(charged) > 2 and thickness[charged].max() > 1.05 * thickness[charged].min():
            shape = np.zeros(values.shape)
            shape[charged, CHARGE] = fields[charged]
            found.append(Artefact(name, shape, STRAY_FEE))
        test, is_steady = curves.tests[rows[0]], fields[rows[0]] and not np.ptp(fields[rows])
        # In a strip the field lowers the stress by nearly a constant too, so only one of the two can be found.
        if is_steady and not len(charged) and test != "simple-shear" and (knows_permittivity or test != "uniaxial"):
            shape = np.zeros(values.shape)
            shape[rows, 0] = shape[rows, P22] = 1
            found.append(Artefact(name, shape, 0.0 if starts_at_zero(curves.select(rows)) else ZERO_FEE))
    return found


def starts_at_zero(curve: Curves) -> bool:
    """A film that is held at its length pushes when it is charged, so its true stress at rest is negative."""
    stress, at_rest = curve.columns["stress_1"], np.abs(curve.columns["stretch_1"] - 1) < 1e-3
    return bool(np.any(stress[at_rest] > -1e-3 * np.abs(np.nan_to_num(stress)).max()))


def corrected(curves: Curves, artefacts: list[Artefact], amounts: Array) -> Curves:
    added = sum((each.shape * amount for each, amount in zip(artefacts, amounts, strict=True)), np.zeros((1, 13)))
    places = {"stress_1": 0, "stress_2": P22, "d0_3": CHARGE}
    return replace(
        curves, columns=curves.columns | {key: curves.columns[key] - added[:, at] for key, at in places.items()}
    )
