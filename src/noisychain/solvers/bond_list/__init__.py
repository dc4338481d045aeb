"""Exact values of any harmonic lattice."""
