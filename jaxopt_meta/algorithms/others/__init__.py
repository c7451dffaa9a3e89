"""Algorithms modelled on genetics, physics and society, and random search."""
