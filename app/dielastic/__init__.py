"""Neural material models of electro-active polymers. The names listed here are the public Python interface."""

from importlib.metadata import version

from dielastic.card import Card
from dielastic.engine import Model, load
from dielastic.errors import (
    DielasticError,
    InadmissibleState,
    InvalidFile,
    InvalidRequest,
    NotConverged,
    Overloaded,
    TooLarge,
    Unauthorized,
    UnknownModel,
)
from dielastic.results import FieldResult, Result

__version__ = version("dielastic")

__all__ = [
    "Card",
    "DielasticError",
    "FieldResult",
    "InadmissibleState",
    "InvalidFile",
    "InvalidRequest",
    "Model",
    "NotConverged",
    "Overloaded",
    "Result",
    "TooLarge",
    "Unauthorized",
    "UnknownModel",
    "load",
]
