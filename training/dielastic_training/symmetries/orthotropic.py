"""A material with three mirror planes, such as one with two equal families of fibres."""

from dielastic_training.symmetries.base import HALF_TURNS, Symmetry

ORTHOTROPIC = Symmetry(generators=(HALF_TURNS[0], HALF_TURNS[2]))
