"""Algorithms that drive local searches."""
