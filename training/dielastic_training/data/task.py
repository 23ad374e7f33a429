"""What a fit is given."""

from dataclasses import dataclass

from dielastic.tables.curves import Curves
from dielastic_training.data.dataset import Dataset
from dielastic_training.recipe import Recipe


@dataclass(frozen=True)
class Task:
    recipe: Recipe
    tensors: Dataset | None
    curves: Curves | None
    validation: Dataset | None
    # Whether the data shows how the volume changes. If not, the tensors have lost their pressure, and the model is
    # given a bulk modulus.
    compressible: bool
    vacuum: float | None  # The permittivity of vacuum in the data's units, where those are known.
