"""Virtual experiments: the one solver of load paths, for models and reference materials alike. NumPy only."""
