"""Networks from seeded starts, and their optimisers."""
