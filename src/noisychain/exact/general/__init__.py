"""Second moments of harmonic chains with any masses, ends and noise."""
