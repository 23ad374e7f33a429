"""A periodic cell: its file, its mesh and its solver."""
