"""From a network to a verified model file."""
