"""The fitted constants of the paper's chains: rough costs on a slow AVX2 core. They only enter forecasts.

These chains keep their numbers in every release, so `released/paper.py` makes all their plans.
"""

# From `python -m benchmarks kernels`, `estimators` and `solver`.
READING_STEPS = 8.0  # What a reading of the profiles costs, in steps of the flip chain.
MIXTURE_SPEED = 1e9  # Entries of the covariance a second. A step has sites² of them.
SNAPSHOT_SECONDS = 8e-7  # Of the mixture, times sites^2.5 for each product of matrices.
SOLVER_SECONDS = 1.5e-6  # For each pair of layers.
CLOSURE_COST = 10.0  # Over that of the second moments.

# The step's bias of s_N, over its bound times s_N − 1, from the exact biases of short chains. They enter a warning.
BIAS_FROM_CONTACTS = 0.1
BIAS_OF_CUMULANT = 0.8
