"""A network of the symmetry's invariants, from seeded starts."""

from dielastic_training.data.task import Task
from dielastic_training.fits.base import Fitted, Way
from dielastic_training.fits.network_way import fit_network, needs_network
from dielastic_training.scores.tensors import POOR


def _suits(task: Task) -> bool:
    return "invariants" in task.recipe.bases and needs_network(task)


def _fit(task: Task) -> Fitted:
    return fit_network(task, "invariants")


INVARIANTS = Way("a network of invariants", _suits, _fit, close_enough=POOR)
