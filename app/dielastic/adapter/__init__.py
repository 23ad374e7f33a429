"""A model as a FElupe material."""

from dielastic.adapter.material import FelupeMaterial

__all__ = ["FelupeMaterial"]
