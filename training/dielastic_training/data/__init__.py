"""Measurements: states of which some entries were seen, from tensors or from curves."""
