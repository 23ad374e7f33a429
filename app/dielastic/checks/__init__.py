"""Testing a model against the requirements of the physics, through nothing but its public results."""
