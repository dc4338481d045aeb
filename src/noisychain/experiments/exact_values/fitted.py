"""The fitted constants of exact values: rough costs on a slow AVX2 core, from `python -m benchmarks solver`."""

SECONDS_PER_CUBE = 6e-8  # Times N³.
SECONDS_PER_SQUARE = 1.5e-6  # Times N², for the paper's chains with noise.
