"""Sums of terms from a fixed dictionary."""
