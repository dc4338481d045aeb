"""The kernels for the paper's chains and crystals. What planning needs of them is here, so that it loads no numba."""

from noisychain.model.chain import Chain

# The rows of the vector z whose mean outer product a store keeps as `energy_moments`.
ONE, DEVIATION, VARIANCE, FIRST_MODE = range(4)

# Rough speeds in site-steps a second, on a slow AVX2 core.
FLIP_LINE = 2.6e9
_FLIP_CRYSTAL = 1.5e9
_LANGEVIN = 0.4e9
STEP_OVERHEAD_SITES = 10  # What a step costs beside its sites.


def stencil_speed(chain: Chain) -> float:
    if chain.noise.is_gaussian:
        return _LANGEVIN
    return FLIP_LINE if chain.dim == 1 else _FLIP_CRYSTAL
