"""When a job measures, and how long it runs. All of it is fixed before any sample is seen."""

import math
from dataclasses import dataclass
from functools import lru_cache

from noisychain.chain import Chain
from noisychain.subjects.point import Point
from noisychain.theory.closed_forms import s_infinity, s_local_equilibrium
from noisychain.theory.relaxation import correlation_time, relaxation_time

REPLICAS = 16  # Independent copies of the chain in one job: one for each SIMD lane.
BURN_IN = 5  # Relaxation times. Var(H) starts about 20 % low, and recovers at twice the rate of H.
TRUSTED_LENGTH = 100  # Correlation times, over all replicas, below which the error bar is too skewed.
MAX_SITE_STEPS = 1e18  # Per job: several years on one core.

_SERIES_PER_TAU = 4
_SHORTEST_STRIDE, _LONGEST_STRIDE = 4, 128  # A measurement costs about as much as five steps.
_BLOCKS_PER_DOUBLING = 8


def entries_in(blocks: int) -> int:
    """Entries of the energy series in the first `blocks` blocks.

    Blocks double in length as a run goes on, so that stores grow with the logarithm of the run, and
    every run is the beginning of every longer one.
    """
    doublings = max(0, blocks // _BLOCKS_PER_DOUBLING - 1)
    return (blocks - doublings * _BLOCKS_PER_DOUBLING) << doublings


def blocks_for(entries: float) -> int:
    """The fewest blocks that hold this many entries."""
    doublings = max(0, (math.ceil(entries) // _BLOCKS_PER_DOUBLING).bit_length() - 1)
    return max(1, math.ceil(entries / 2**doublings) + doublings * _BLOCKS_PER_DOUBLING)


@dataclass(frozen=True)
class Schedule:
    """Intervals in steps; each is a multiple of the one before."""

    stride: int  # Between measurements of the profiles.
    sample: int  # Between samples of the energy and the slow modes.
    entry: int  # Between entries of the stored energy series.
    burn_in: int

    def steps(self, blocks: int) -> int:
        """The steps that each replica has taken by the end of `blocks` blocks."""
        return self.burn_in + entries_in(blocks) * self.entry


def evaluation_steps(chain: Chain) -> float:
    """The cost of evaluating the slow modes, in steps. They are nearly banded only if the chain is pinned."""
    return min(2 * chain.N, 25 / math.sqrt(chain.nu2) if chain.nu2 else math.inf)


def _martingale_floor(chain: Chain) -> float:
    """The time that one independent martingale sample takes, however short the sampling interval."""
    return correlation_time(chain) / 400 + 0.5 / chain.gamma


@lru_cache(maxsize=4096)
def schedule(point: Point) -> Schedule:
    tau = correlation_time(point.chain) / point.dt
    if point.estimator == "martingale":
        # Cost goes as (interval + evaluation) and variance as (interval + floor); minimise their product.
        sample = math.sqrt(evaluation_steps(point.chain) * _martingale_floor(point.chain) / point.dt)
        sample = min(sample, tau / 16)
    else:
        sample = min(_LONGEST_STRIDE, max(tau / 64, min(32, tau / 8)))
    strides = math.ceil(sample / _LONGEST_STRIDE)
    stride = max(_SHORTEST_STRIDE, round(sample / strides))
    entry = stride * strides * max(1, round(tau / _SERIES_PER_TAU / (stride * strides)))
    burn_in = entry * math.ceil(BURN_IN * relaxation_time(point.chain) / point.dt / entry)
    return Schedule(stride, stride * strides, entry, burn_in)


def measured_time(point: Point, blocks: int) -> float:
    """The time that one job measures, summed over its replicas."""
    return entries_in(blocks) * schedule(point).entry * point.dt * REPLICAS


def site_steps(point: Point, blocks: int) -> int:
    """The work of one job, burn-in included."""
    return schedule(point).steps(blocks) * point.chain.sites * REPLICAS


def blocks_for_time(point: Point, time: float) -> int:
    entries = time / measured_time(point, 1)
    plan = schedule(point)
    if not (plan.burn_in + entries * plan.entry) * point.chain.sites * REPLICAS <= MAX_SITE_STEPS:
        raise ValueError(f"the run and its burn-in would pass the limit of {MAX_SITE_STEPS:.0e} site-steps per job")
    return blocks_for(entries * (1 - 1e-12))


def expected_variance(point: Point) -> float:
    """An upper estimate of time × Var(s_N), for a run that is long beside the correlation time.

    The Gaussian result is 2s² per independent sample. The other constants were set so that the
    estimate covers the variance measured on chains of 3 to 800 sites, with γ from 0.01 to 5.
    """
    chain = point.chain
    tau = correlation_time(chain)
    interval = schedule(point).sample * point.dt
    s = (s_local_equilibrium if chain.is_gaussian else s_infinity)(chain.T_left, chain.T_right)
    heavy_tails = 1 + 10 * s**2 / chain.sites
    direct = 2 * s**2 * heavy_tails * interval / math.tanh(interval / tau)
    if point.estimator == "direct":
        return direct
    return min(direct, 2.4 * s**2 * heavy_tails * (interval + _martingale_floor(chain)))


def time_for_error(point: Point, target_error: float, seeds: int) -> float:
    """The time per seed after which the error bar of s_N is below the target."""
    # The error bar is itself an estimate; leave three of its standard deviations of room.
    margin = (1 + 3 / math.sqrt(2 * (REPLICAS * seeds - 1))) ** 2
    needed = margin * expected_variance(point) / target_error / target_error
    return max(needed, TRUSTED_LENGTH * correlation_time(point.chain)) / seeds
