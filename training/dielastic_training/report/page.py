"""The calibration report: one HTML file that needs nothing else."""

from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from dielastic import Model
from dielastic.card import Card
from dielastic.console import percent
from dielastic_training.calibration.description import CONSTANTS
from dielastic_training.calibration.pipeline import Outcome
from dielastic_training.data.measurements import rows_of_each
from dielastic_training.recipe import SETS
from dielastic_training.report.actuation import films, is_electric
from dielastic_training.report.actuation_plots import actuation_plot
from dielastic_training.report.bands import band_plot, bands
from dielastic_training.report.cell import CellReport
from dielastic_training.report.comparison import Comparison
from dielastic_training.report.curve_plots import curve_plots
from dielastic_training.report.relaxation import prony_of, relaxation_plots
from dielastic_training.report.tensor_plots import loss_curves, path_plots
from dielastic_training.scores.curves import WORKING_STRETCH, CurveFit
from dielastic_training.scores.tensors import Fit

# Of a set with more curves or paths, the worst are drawn and the next worst are listed.
MAX_DRAWN, MAX_LISTED = 10, 100
_SHOWN_ELSEWHERE = {*SETS, "description", "symmetry", "units", "inputs", "layers", "bulk_modulus", "permittivity"}


def render_report(card: Card, outcome: Outcome, comparison: Comparison | None, cell: CellReport | None) -> bytes:
    fitted, recipe, units = outcome.fitted, outcome.fitted.task.recipe, card.column_units
    tensors = {name: fit for name, fit in outcome.fits.items() if isinstance(fit, Fit)}
    curves = {name: fit for name, fit in outcome.fits.items() if isinstance(fit, CurveFit)}
    environment = Environment(
        loader=PackageLoader("dielastic_training", "report/templates"), autoescape=True, undefined=StrictUndefined
    )
    page = environment.get_template("page.html").render(
        card=card,
        cell=cell,
        units=units,
        verdict=outcome.verdict,
        percent=percent,
        working_stretch=WORKING_STRETCH,
        constants=[key for key in CONSTANTS if key in card.provenance],
        findings=outcome.findings,
        choices=recipe.model_dump(exclude=_SHOWN_ELSEWHERE, exclude_none=True, exclude_defaults=True),
        comparison=comparison,
        prony=(prony := prony_of(outcome)),
        relaxation_plots=relaxation_plots(prony, units) if prony else {},
        bands=[(each, band_plot(each, units)) for fit in [*curves.values()][:1] for each in bands(outcome, fit)],
        films=[(*each, actuation_plot(*each, units)) for each in films(outcome)] if is_electric(outcome) else [],
        curve_sets=[(name, fit, _curves(outcome.model, fit, units)) for name, fit in curves.items()],
        path_sets=[(name, fit, _paths(fit, units)) for name, fit in tensors.items()],
        starts=len(fitted.losses),
        loss_curves=fitted.losses and loss_curves(fitted.losses, fitted.chosen, "epoch" if recipe.paper else "step"),
    )
    return page.encode(errors="replace")


def _worst(errors: list[float]) -> list[tuple[int, bool]]:
    """The numbers of those to show, in the data's order, and whether each is drawn."""
    ranked = np.argsort(-np.array(errors), kind="stable")[:MAX_LISTED]
    return sorted((int(number), rank < MAX_DRAWN) for rank, number in enumerate(ranked))


def _curves(model: Model, fit: CurveFit, units: dict[str, str]) -> list[dict[str, Any]]:
    groups, shown = list(rows_of_each(fit.curves).items()), []
    for number, is_drawn in _worst([*fit.by_curve().values()]):
        name, rows = groups[number]
        curve = fit.curves.select(rows)
        errors = dict(zip(("stress", "charge"), fit.relative(rows), strict=True))
        angles = np.unique(curve.angle)
        shown.append(
            {
                "name": name,
                "note": f"cut at {angles[0]:g}°" if len(angles) == 1 and fit.curves.angle.any() else "",
                "errors": {quantity: error for quantity, error in errors.items() if error is not None},
                "plots": curve_plots(model, curve, units) if is_drawn else {},
            }
        )
    return shown


def _paths(fit: Fit, units: dict[str, str]) -> list[dict[str, Any]]:
    return [
        {
            "name": fit.data.names[number],
            "note": f"score {fit.scores[number]:.2f}",
            "errors": {"P": fit.P_errors[number]} | ({} if fit.e0_errors is None else {"e0": fit.e0_errors[number]}),
            "plots": path_plots(fit, np.flatnonzero(fit.data.path == number), units) if is_drawn else {},
        }
        for number, is_drawn in _worst(fit.scores.tolist())
    ]
