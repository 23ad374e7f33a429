"""Neural material models of electro-active polymers. The names listed here are the public Python interface."""

from importlib.metadata import version

from dielastic.adapter import FelupeMaterial
from dielastic.calibrating import train
from dielastic.card import Card
from dielastic.client import RemoteModel, connect
from dielastic.engine import Model, load
from dielastic.errors import (
    DielasticError,
    InadmissibleState,
    InvalidFile,
    InvalidRequest,
    NotCompiled,
    NotConverged,
    Overloaded,
    TooLarge,
    Unauthorized,
    UnknownModel,
    Unreachable,
)
from dielastic.experiments.simulation import Simulation
from dielastic.laboratory.importing import import_curves
from dielastic.results import FieldResult, MembraneResult, Result
from dielastic.tables.curve_mapping import Curves

__version__ = version("dielastic")

__all__ = [
    "Card",
    "Curves",
    "DielasticError",
    "FelupeMaterial",
    "FieldResult",
    "InadmissibleState",
    "InvalidFile",
    "InvalidRequest",
    "MembraneResult",
    "Model",
    "NotCompiled",
    "NotConverged",
    "Overloaded",
    "RemoteModel",
    "Result",
    "Simulation",
    "TooLarge",
    "Unauthorized",
    "UnknownModel",
    "Unreachable",
    "connect",
    "import_curves",
    "load",
    "train",
]
