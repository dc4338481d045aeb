"""Harmonic chains between two baths, solved and not simulated."""
