"""The Verlet step of `kernels.verlet`, on a ring without baths."""
