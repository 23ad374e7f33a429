"""The ways to fit an energy to data. `ways.py` lists them, and the subfolders hold their machinery."""
