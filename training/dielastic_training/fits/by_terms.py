"""A sum of a few terms from a fixed dictionary. It suits curves, and tensors whose volume does not change."""

from dataclasses import replace
from functools import partial

import numpy as np

from dielastic.arrays import Indices
from dielastic_training.data.folds import LeftOut, folds
from dielastic_training.data.measurements import numbered_paths
from dielastic_training.data.task import Task
from dielastic_training.fits.base import Fitted, Way
from dielastic_training.fits.terms.solution import Solution, solve


def _suits(task: Task) -> bool:
    return not (task.recipe.shapes_network or task.compressible)


def _fit(task: Task) -> Fitted:
    solution = solve(task)
    regression, factors = solution.estimate.regression, solution.estimate.factors
    what, parts = folds(_groupings(solution))
    error = regression.left_out_error(factors, parts)
    return Fitted(
        solution.estimate.network,
        f"Terms selected by non-negative least squares on {len(regression.data.u)} states",
        replace(task, curves=solution.curves, compressible=regression.dictionary.compressible),
        left_out=None if error is None else LeftOut(error, what),
        remarks=solution.remarks,
        band=partial(regression.band, factors),
    )


def _groupings(solution: Solution) -> dict[str, Indices]:
    """Of the states, in the regression's order: those of the curves, and then the tensors."""
    curves, tensors = solution.curves, solution.tensors
    paths = tensors.path if tensors else np.zeros(0, np.intp)
    if not curves:
        return {"load path": paths}
    tests = np.unique(curves.tests, return_inverse=True)[1]
    return {"test": np.append(tests, -1 - paths), "curve": np.append(numbered_paths(curves), -1 - paths)}


TERMS = Way("a sum of terms", _suits, _fit, close_enough=0.005)
