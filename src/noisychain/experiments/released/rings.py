"""The plans of rings: how a draw is thermalised, and for how long it is measured."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from noisychain.experiments.released.steps import hot_frequency
from noisychain.model.chain import Chain
from noisychain.solvers.ring import is_solvable
from noisychain.theory.fluctuating import has_sound, sound_speed


@lru_cache(maxsize=4096)
def meeting_time(chain: Chain) -> float:
    """N/2c, when sound that left a site both ways meets again. Without true sound, c is that of a warm spring."""
    if chain.longest_bond > 1:  # c² = Σ d²·V″/m
        (springs,) = chain.lattice.springs
        modulus = springs.bonds.distance**2 @ chain.lattice.stiffness_by_bond(springs, chain.T_left / 2)
        return chain.N / 2 * math.sqrt(chain.site_masses.sum() / modulus)
    if has_sound(chain):
        return chain.N / 2 / sound_speed(chain)
    stiffness, _ = chain.potentials.stiffnesses(chain.T_left / 2)
    return chain.N / 2 * math.sqrt(chain.site_masses.mean() / stiffness)


def _draws(chain: Chain, dt: float, steps: int) -> dict[str, Any]:
    """The fields of a plan whose draws are measured for so many steps."""
    first = later = np.zeros(0)
    if chain.longest_bond > 1 or (chain.is_pinned and not is_solvable(chain)):
        longest = 1000 if chain.is_pinned else math.inf  # Without a pinning, even the longest wave must swing.
        first = np.geomspace(3, np.clip(4 * meeting_time(chain) * hot_frequency(chain), 100, longest), 64)
        later = np.geomspace(3, 30, 4)
    return {
        "integrator": "verlet",
        "schedule": {"dt": dt, "sites": 3 * chain.N, "bin_steps": steps},
        "first_legs": [math.ceil(phase / hot_frequency(chain) / dt) for phase in first],
        "later_legs": [math.ceil(phase / hot_frequency(chain) / dt) for phase in later],
    }


def green_kubo_draws(chain: Chain, dt: float, window: int) -> dict[str, Any]:
    return _draws(chain, dt, max(8 * window, min(16 * chain.N, 4096)))


def common_gap(delays: tuple[int, ...], least: int) -> int:
    """A gap of at least `least` that shares a measure with the delays, so that one snapshot serves many pairs."""
    unit = math.gcd(*delays) or least
    if unit <= least:
        return unit * math.ceil(least / unit)
    return unit // max(parts for parts in range(1, unit // least + 1) if unit % parts == 0)


def space_time_plan(chain: Chain, dt: float, delays: tuple[int, ...]) -> dict[str, Any]:
    gap = common_gap(delays, max(128 * len(delays), math.ceil(delays[-1] / 8)))
    origins = math.ceil(max(4 * gap, 3 * delays[-1], 2 * min(16 * chain.N, 4096)) / gap)
    return _draws(chain, dt, (origins - 1) * gap + delays[-1]) | {"gap": gap, "origins": origins, "delays": delays}
