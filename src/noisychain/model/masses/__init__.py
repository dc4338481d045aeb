"""The masses of a chain's sites, and the ways to give them."""
