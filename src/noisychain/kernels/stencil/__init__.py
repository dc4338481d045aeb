"""The kernels for the paper's chains and crystals. What pooling needs of them is here, so that it loads no numba."""

# The rows of the vector z whose mean outer product a store keeps as `energy_moments`.
ONE, DEVIATION, VARIANCE, FIRST_MODE = range(4)
