"""The exact solver for a harmonic chain with any masses, ends and noise."""
