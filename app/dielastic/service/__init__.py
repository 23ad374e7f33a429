"""The HTTP service. Routes only translate; the engine does the work."""
