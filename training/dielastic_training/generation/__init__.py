"""Data from a reference material: load paths, sampling and resumable runs. Nothing here knows a material."""
