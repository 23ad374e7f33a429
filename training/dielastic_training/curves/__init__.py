"""Calibration on laboratory curves, and what its report says of them."""
