"""A material with the symmetry of a square prism along its third axis, such as a balanced weave."""

from dielastic_training.symmetries.base import HALF_TURNS, QUARTER_TURN, Symmetry

TETRAGONAL = Symmetry(generators=(QUARTER_TURN, HALF_TURNS[0]))
