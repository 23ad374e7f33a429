"""The calibration report: one HTML file that needs nothing else."""

from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from dielastic.card import Card
from dielastic.console import percent
from dielastic_training.calibration.pipeline import Outcome
from dielastic_training.recipe import SETS
from dielastic_training.report.curves import CurveReport
from dielastic_training.report.tensor_plots import loss_curves, path_plot
from dielastic_training.scores.tensors import Fit

# Beyond this many paths in a set, the worst are drawn.
MAX_PATHS = 100
_SHOWN_ELSEWHERE = {*SETS, "description", "symmetry", "units", "inputs", "layers", "bulk_modulus", "permittivity"}


def render_report(card: Card, outcome: Outcome, curves: CurveReport | None) -> bytes:
    fitted, recipe = outcome.fitted, outcome.fitted.task.recipe
    fits = {name: fit for name, fit in outcome.fits.items() if isinstance(fit, Fit)}
    environment = Environment(
        loader=PackageLoader("dielastic_training", "."), autoescape=True, undefined=StrictUndefined
    )
    page = environment.get_template("report/page.html").render(
        card=card,
        percent=percent,
        findings=outcome.findings,
        choices=recipe.model_dump(exclude=_SHOWN_ELSEWHERE, exclude_none=True, exclude_defaults=True),
        curves=curves,
        starts=len(fitted.losses),
        loss_curves=fitted.losses and loss_curves(fitted.losses, fitted.chosen, "epoch" if recipe.paper else "step"),
        sets=[{"name": name, "count": len(fit.scores), "paths": _paths(fit)} for name, fit in fits.items()],
    )
    return page.encode(errors="replace")


def _paths(fit: Fit) -> list[dict[str, Any]]:
    return [
        {
            "name": fit.data.names[number],
            "score": fit.scores[number],
            "P_error": fit.P_errors[number],
            "e0_error": None if fit.e0_errors is None else fit.e0_errors[number],
            "plot": path_plot(fit, np.flatnonzero(fit.data.path == number)),
        }
        for number in np.sort(np.argsort(-fit.scores)[:MAX_PATHS])
    ]
