"""How well a model follows measurements."""
