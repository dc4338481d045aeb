"""Stationary moments and correlations of harmonic chains, without sampling."""
