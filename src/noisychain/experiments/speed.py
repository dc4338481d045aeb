"""What the Verlet kernels roughly cost."""

import re

from noisychain.model.chain import Chain

# Site-steps a second, between those of a slow AVX2 core and of a recent one.
_SPEED = 4e9
_SLOWDOWN_WITH_FUNCTIONS = 1.7  # A sine or an exponential in each bond.
_SLOWDOWN_WITH_PAIRS = 3  # Or with normal variates in the bulk.
_STEP_OVERHEAD_SITES = 10


def kernel_seconds(chain: Chain, site_steps: float, segments: int = 1) -> float:
    speed = _SPEED
    if re.search("toda|rotor|exp|log|sin|cos|tanh", chain.bond + chain.onsite):
        speed /= _SLOWDOWN_WITH_FUNCTIONS
    if chain.gamma > 0 and (chain.noise.is_gaussian or chain.noise.on_pairs):
        speed /= _SLOWDOWN_WITH_PAIRS
    return site_steps * (1 + _STEP_OVERHEAD_SITES * segments / chain.N) / speed
