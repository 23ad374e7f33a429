"""The paper's three studies, repeated with its own set-up on generated data."""
