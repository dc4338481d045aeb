"""When the jobs measure. The plan counts entries, and the pilot sets the burn-in.

Under `time`, an entry has a fixed length. Under `target_error`, it is as long as it takes to give s_N a fixed variance.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays
from noisychain.experiments.blocks import Schedule
from noisychain.experiments.conduction import rough
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.stationary import room_for_scatter, variance_per_sample
from noisychain.model.chain import Chain
from noisychain.theory.closed_forms import conductivity

BURN_IN = 10  # Autocorrelation times of H. The start is far from stationary, and slower modes hide behind that time.
PILOT_LENGTH = 24  # Autocorrelation times in the pilot's last stage, which is its second half.
_ENTRY_VARIANCE = 0.04  # Of s_N, over the replicas of one job.
_EXTRAPOLATION_VARIANCE = 19 / 9  # What the correction from two steps makes of one step's variance.
_PILOT_ROOM = 1.5  # The pilot's estimate of that variance scatters by about a fifth.
PLANNED_S = (1, 4)  # s_N has no bound where ⟨H⟩ passes through 0, as it can in a double well.
_STRIDES = (16, 128)
_ANHARMONIC_GAMMA = 0.1  # A nonlinearity scatters like this much noise.


@lru_cache(maxsize=4096)
def slow_relaxation_time(chain: Chain) -> float:
    """As if every chain were diffusive. It tells the pilot when to give up, so stores depend on it."""
    mass = float(chain.site_masses.mean())
    contacts = rough.contact_time(chain)
    if chain.is_gaussian:
        return min(contacts, (1 + chain.N**2 * chain.gamma**2) / chain.gamma) if chain.gamma else contacts
    gamma = chain.gamma if chain.is_harmonic else chain.gamma + _ANHARMONIC_GAMMA
    pinning = chain.nu2 + math.sqrt(chain.phi4 * chain.mean_temperature)
    diffusion = mass * chain.N**2 / (math.pi**2 * conductivity(pinning, gamma))
    localised_modes = 1 / gamma if np.ptp(chain.site_masses) else 0
    if chain.has_formula:
        diffusion = max(diffusion, rough.relaxation_time(chain, rough.conductance(chain)))
    return contacts + diffusion + localised_modes


def expected_relaxation_time(chain: Chain) -> float:
    if chain.is_gaussian:
        return slow_relaxation_time(chain)
    localised_modes = 1 / chain.gamma if chain.is_harmonic and np.ptp(chain.site_masses) else 0
    return rough.relaxation_time(chain, rough.conductance(chain)) + localised_modes


def stride(point: ConductionPoint) -> int:
    """Steps between readings: about as many as the noise takes to make the current forget."""
    shortest, longest = _STRIDES
    if not point.chain.gamma:
        return longest
    return min(longest, max(shortest, round(2 / (point.chain.gamma * point.dt))))


def schedule_for(point: ConductionPoint, relaxation: float, correlation: float, s: float) -> Schedule:
    """`correlation` is the time that yields one sample of Var(H)."""
    steps = stride(point)
    entry_time = 4 * rough.crossing_time(point.chain)
    if point.length_from == "target_error":
        s = float(np.clip(s, *PLANNED_S))
        variance = variance_per_sample(s, point.chain.N) * correlation
        if point.has_half_step:
            variance *= _EXTRAPOLATION_VARIANCE
        entry_time = variance / (REPLICAS * _ENTRY_VARIANCE)
    entry = steps * math.ceil(entry_time / point.dt / steps)
    burn_in = steps * math.ceil(BURN_IN * relaxation / point.dt / steps)
    sites = point.chain.N * (3 if point.has_half_step else 1)  # The trajectory at dt/2 takes two steps for each.
    return Schedule(point.dt, sites, steps, steps, entry, burn_in)


@lru_cache(maxsize=4096)
def expected_schedule(point: ConductionPoint) -> Schedule:
    """A forecast, before there is a pilot."""
    tau = expected_relaxation_time(point.chain)
    return schedule_for(point, tau, tau, s=1.3)


def piloted_schedule(point: ConductionPoint, prepared: Arrays) -> Schedule:
    return replace(
        expected_schedule(point), bin_steps=int(prepared["entry_steps"]), burn_in=int(prepared["burn_in_steps"])
    )


def entries_for_error(point: ConductionPoint, target_error: float, seeds: int) -> float:
    return _PILOT_ROOM * room_for_scatter(seeds) * _ENTRY_VARIANCE / target_error / target_error / seeds
