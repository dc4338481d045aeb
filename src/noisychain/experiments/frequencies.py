"""How fast a chain's hottest spring swings. The automatic time steps follow from that."""

import math
from copy import copy
from functools import lru_cache

import numpy as np

from noisychain.model.chain import Chain
from noisychain.model.formulas.parameters import RandomValues, ValuePattern
from noisychain.model.masses.sources import MASS_RANGE, RandomMasses

_HOT = 2  # The energy of a hot bond or site, in units of the hotter bath's temperature.
_RARE = 25  # One so hot comes up in a long run, and a typed potential may be far stiffer there.
_RARE_TURN = 2  # How much further than a hot one it may turn in a step, without blowing up.


def _at_extremes(chain: Chain) -> Chain:
    """With the ends of each random parameter's range, in all combinations. So all its samples get the same step."""
    random = [(name, value) for name, value in chain.constants if isinstance(value, RandomValues)]
    if not random:
        return chain
    extremes = {
        name: ValuePattern(values=np.repeat(each.uniform, 2**k).tolist()) for k, (name, each) in enumerate(random)
    }
    twin = copy(chain)  # Without the checks, which only the samples themselves must pass.
    vars(twin)["constants"] = tuple((dict(chain.constants) | extremes).items())
    return twin


def lightest_mass(chain: Chain) -> float:
    """That any sample of its disorder could have."""
    if isinstance(chain.masses, RandomMasses):
        return chain.masses.uniform[0]
    return float(np.nanmax([MASS_RANGE[0], _at_extremes(chain).site_masses.min()]))


def _built_in_stiffnesses(chain: Chain, energy: float) -> tuple[float, float]:
    stiffness = 1.0
    if not chain.potential.is_linear(chain.alpha, chain.beta):
        stretches = chain.potential.stretches_up_to(energy, chain.alpha, chain.beta, 201)
        tensions = chain.potential.tension(stretches, chain.alpha, chain.beta)
        stiffness = float(np.abs(np.gradient(tensions, stretches)).max())
    return stiffness, chain.nu2 + 6 * math.sqrt(chain.phi4 * energy)


@lru_cache(maxsize=4096)
def hot_frequency(chain: Chain, temperature: float | None = None) -> float:
    """The highest frequency of a chain whose springs are all as stiff as a hot one."""
    temperature = temperature or chain.highest_temperature
    energy = _HOT * temperature
    if chain.is_isolated:  # Its potential may be unbounded, and a rare hot spring then has no meaning.
        bond, on_site = chain.potentials.stiffnesses(energy)
    elif not (chain.has_formula or chain.pressure):
        bond, on_site = _built_in_stiffnesses(chain, energy)
    else:
        potentials = _at_extremes(chain).potentials
        bond, on_site = potentials.stiffnesses(energy)
        rare_bond, rare_on_site = potentials.stiffnesses(_RARE * temperature)
        bond = max(bond, (bond + rare_bond) / 2 / _RARE_TURN**2)
        on_site = max(on_site, rare_on_site / _RARE_TURN**2)
        if potentials.onsite and potentials.onsite.period:
            on_site += energy * (2 * math.pi / potentials.onsite.period) ** 2
    if chain.period:
        bond += energy * (2 * math.pi / chain.period) ** 2  # A fast rotor's torque changes as fast as it turns.
    return math.sqrt((4 * bond + on_site) / lightest_mass(chain)) or 1e-9
