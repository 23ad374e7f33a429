"""`dielastic import`: from the file of a testing machine to a curve table."""
