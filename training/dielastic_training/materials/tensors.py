"""The algebra is in `dielastic.tensors`."""

from dielastic.tensors import apply, cofactor, deviator, dot, outer, squared_norm, stack, transform_tangent, unstack

__all__ = ["apply", "cofactor", "deviator", "dot", "outer", "squared_norm", "stack", "transform_tangent", "unstack"]
