"""The fitted constants that experiments share: what the kernels roughly cost, and how runs are extended."""

# The stencil kernels, in site-steps a second, as `python -m benchmarks kernels` gives them on a slow AVX2 core.
FLIP_LINE_SPEED = 2.6e9
FLIP_CRYSTAL_SPEED = 1.5e9
LANGEVIN_SPEED = 0.4e9

# The Verlet kernels, from `python -m benchmarks conduction`: between a slow AVX2 core and a recent one.
VERLET_SPEED = 4e9
SLOWDOWN_WITH_FUNCTIONS = 1.7  # A sine or an exponential in each bond.
SLOWDOWN_WHEN_CORRECTED = 1.9  # The corrected force. This one also decides where a pilot tries it.
SLOWDOWN_WITH_PAIRS = 3.0  # Or with normal variates in the bulk.
# A list of bonds: the cost of a site and of a bond over that of a chain's site, from a sheet and a long-range chain.
SLOWDOWN_BY_SITE = 1.0
SLOWDOWN_BY_BOND = 1.3

STEP_OVERHEAD_SITES = 10.0  # What a step of either costs beside its sites.

# ---- The extension of a run whose first part missed its target. `extension.py` has the meanings.
# The deviations were chosen on synthetic series, for about 1.2 times the work that a target needs.
EXTENSION = {"deviations": 1.5, "largest_factor": 16.0, "largest_allowance": 0.9}
