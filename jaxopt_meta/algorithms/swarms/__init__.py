"""Particle swarms, and other algorithms that are modelled on animals."""
