"""Rings in equilibrium: the Green–Kubo formula, and space-time correlations."""
