"""Differential evolution, and the variants of it that have won competitions."""
