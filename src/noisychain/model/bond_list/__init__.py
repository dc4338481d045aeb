"""Any lattice as its sites and a list of its bonds: ladders, strips, crystals and chains with longer bonds."""
