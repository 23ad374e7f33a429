"""A calibration and its verdict, for the terminal and as a page."""
