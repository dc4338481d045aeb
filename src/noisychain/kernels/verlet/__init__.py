"""The kernel for a chain with any masses, ends, bond and noise."""
