"""The kernels for one-dimensional chains with any masses, ends, bond and noise."""
