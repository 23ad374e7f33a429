"""`dielastic homogenise`: from a cell to a surrogate with a measured error."""
