"""Data from a reference material: the choice of states, sampling and resumable runs. Nothing here knows a material."""
