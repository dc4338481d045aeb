"""Which time step suits a chain that is not the paper's. It follows from the chain alone."""

import math
from functools import lru_cache

import numpy as np

from noisychain.chain import Chain
from noisychain.masses.sources import RandomMasses
from noisychain.subjects.time_step import LARGEST_DAMPING, LARGEST_TURN

_HOT = 2  # The energy of a hot bond or site, in units of the hotter bath's temperature.
_HEATING = 2e-5  # Measured on chains of 16 and 64 sites, where it holds to a factor of a few.
_MOST_HEATING = 0.004  # Of the temperature.


def _lightest_mass(chain: Chain) -> float:
    """All samples of one disorder get the same step."""
    if isinstance(chain.masses, RandomMasses):
        return chain.masses.uniform[0]
    return float(chain.site_masses.min())


def _hot_frequency(chain: Chain) -> float:
    """The highest frequency of a chain whose springs are all as stiff as a hot one."""
    energy = _HOT * chain.highest_temperature
    stiffness = 1.0
    if not chain.potential.is_linear(chain.alpha, chain.beta):
        stretches = chain.potential.stretches_up_to(energy, chain.alpha, chain.beta, 201)
        tensions = chain.potential.tension(stretches, chain.alpha, chain.beta)
        stiffness = float(np.abs(np.gradient(tensions, stretches)).max())
    if chain.potential.period:
        stiffness += energy  # A fast rotor's torque changes as fast as it turns.
    on_site = chain.nu2 + 6 * math.sqrt(chain.phi4 * energy)
    return math.sqrt((4 * stiffness + on_site) / _lightest_mass(chain))


@lru_cache(maxsize=4096)
def coarsest_general_step(chain: Chain) -> float:
    """Up to this step, the biases are small, and go as dt² or faster."""
    frequency = _hot_frequency(chain)
    turn = LARGEST_TURN
    if chain.gamma and not chain.is_harmonic:
        # Each event of the noise heats the chain in proportion to turn⁴, and that heat stays for about γN² events.
        events = chain.gamma * chain.N * (chain.gamma * chain.N + 50)
        turn = min(turn, (_MOST_HEATING / (_HEATING * events)) ** (1 / 4))
    damping = max(chain.noise.damping * chain.gamma, chain.bath_gamma / _lightest_mass(chain))
    return min(turn / frequency, LARGEST_DAMPING / damping)
