"""What the kernels roughly cost."""

import re

from noisychain.experiments import fitted
from noisychain.model.bond_list.geometry import bond_count
from noisychain.model.chain import Chain


def stencil_speed(chain: Chain) -> float:
    """Site-steps a second, for a long chain of the paper's."""
    if chain.noise.is_gaussian:
        return fitted.LANGEVIN_SPEED
    return fitted.FLIP_LINE_SPEED if chain.dim == 1 else fitted.FLIP_CRYSTAL_SPEED


def stencil_seconds(chain: Chain, site_steps: float) -> float:
    return site_steps * (1 + fitted.STEP_OVERHEAD_SITES / chain.sites) / stencil_speed(chain)


def verlet_seconds(chain: Chain, site_steps: float, segments: int = 1, is_corrected: bool = False) -> float:
    speed = fitted.VERLET_SPEED / (fitted.SLOWDOWN_WHEN_CORRECTED if is_corrected else 1)
    if re.search("toda|rotor|exp|log|sin|cos|tanh", chain.bond + chain.onsite):
        speed /= fitted.SLOWDOWN_WITH_FUNCTIONS
    if chain.gamma > 0 and (chain.noise.is_gaussian or chain.noise.on_pairs):
        speed /= fitted.SLOWDOWN_WITH_PAIRS
    if chain.is_lattice:
        speed /= fitted.SLOWDOWN_BY_SITE + fitted.SLOWDOWN_BY_BOND * bond_count(chain) / chain.sites
    return site_steps * (1 + fitted.STEP_OVERHEAD_SITES * segments / chain.sites) / speed
