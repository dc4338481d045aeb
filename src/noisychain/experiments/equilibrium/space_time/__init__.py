"""The correlations of a ring's stretch, momentum and energy, by time and offset."""
