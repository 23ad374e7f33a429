"""A material with one mirror plane, across its third axis, such as a sheet with two unequal families of fibres."""

from dielastic_training.symmetries.base import HALF_TURNS, Symmetry

MONOCLINIC = Symmetry(generators=(HALF_TURNS[2],))
