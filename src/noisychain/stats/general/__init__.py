"""Estimates, corrections and self-checks for chains that are not the paper's."""
