"""States in, responses out: the checks, the chunks and cores, and the two back ends."""

from dielastic.engine.model import Model, load

__all__ = ["Model", "load"]
