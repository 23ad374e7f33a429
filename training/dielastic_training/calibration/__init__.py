"""From tables to a calibrated network, its scores and its report."""
