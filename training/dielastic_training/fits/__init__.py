"""The ways to fit an energy to measurements."""
