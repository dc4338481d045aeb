"""Potentials and masses that users type as formulas."""
