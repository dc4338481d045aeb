"""The kernel for any lattice, as a list of bonds."""
