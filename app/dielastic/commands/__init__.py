"""The commands that join a model to tables: they read files, run it, and write files."""
