"""Ensembles that relax from a given profile, for the hydrodynamic equations."""
