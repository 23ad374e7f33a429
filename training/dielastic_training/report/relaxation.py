"""A model with relaxation times at small strain: its Prony series, its relaxation, and its storage and loss moduli."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from dielastic.arrays import Array
from dielastic_training.calibration.pipeline import Outcome
from dielastic_training.data.timing import window
from dielastic_training.energy.moduli import prony_moduli, shear_modulus
from dielastic_training.report.drawing import as_url, new_axes, with_unit


@dataclass(frozen=True)
class Prony:
    """G(t) = relaxed + Σ moduli · exp(−t / times)"""

    relaxed: float
    moduli: Array
    times: Array
    known: tuple[float, float]  # The times that the data spans.

    @property
    def instant(self) -> float:
        return self.relaxed + float(self.moduli.sum())


def prony_of(outcome: Outcome) -> Prony | None:
    network, curves = outcome.network, outcome.fitted.task.curves
    if not (network.relaxation_times and curves and (known := window(curves))):
        return None
    return Prony(shear_modulus(network), np.array(prony_moduli(network)), np.array(network.relaxation_times), known)


def relaxation_plots(prony: Prony, units: Mapping[str, str]) -> dict[str, str]:
    times = np.geomspace(prony.known[0] / 30, prony.known[1] * 30, 200)
    ratios, label = prony.times / times[:, None], with_unit("shear modulus", units.get("P"))
    in_time = _on_log_axis("time [s]", label, *prony.known)
    in_time.plot(times, prony.relaxed + np.exp(-1 / ratios) @ prony.moduli, label="after a step of strain")
    # A time t stands for the angular frequency 1/t.
    hertz = 1 / (2 * np.pi * times)
    in_frequency = _on_log_axis("frequency [Hz]", label, *(1 / (2 * np.pi * each) for each in prony.known[::-1]))
    in_frequency.plot(hertz, prony.relaxed + ratios**2 / (1 + ratios**2) @ prony.moduli, label="storage")
    in_frequency.plot(hertz, ratios / (1 + ratios**2) @ prony.moduli, label="loss")
    for axes in (in_time, in_frequency):
        axes.set_ylim(bottom=0)
    return {"Relaxation": as_url(in_time), "Storage and loss moduli": as_url(in_frequency, 3)}


def _on_log_axis(x_label: str, y_label: str, start: float, end: float) -> Axes:
    axes = new_axes(x_label, y_label)
    axes.set_xscale("log")
    axes.axvspan(start, end, color="#e3efdc", lw=0, label="measured")
    return axes
