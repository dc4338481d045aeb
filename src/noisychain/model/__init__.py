"""What is simulated: a chain, its geometry, bonds, masses and noises."""
