"""Particle swarms, and the parts that they share."""
