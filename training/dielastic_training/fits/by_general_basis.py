"""A network of the components of C, cof C and d0 ⊗ d0, averaged over a finite group. It fits most, and is slowest."""

from dielastic_training.data.task import Task
from dielastic_training.fits.base import Fitted, Way
from dielastic_training.fits.network_way import fit_network, needs_network
from dielastic_training.scores.tensors import POOR


def _suits(task: Task) -> bool:
    return "general" in task.recipe.bases and needs_network(task)


def _fit(task: Task) -> Fitted:
    return fit_network(task, "general")


GENERAL_BASIS = Way("the general basis", _suits, _fit, close_enough=POOR)
