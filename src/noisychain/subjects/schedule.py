"""When a job measures. Stores depend on every number here, so a change needs a new kernel version."""

import math
from dataclasses import dataclass
from functools import lru_cache

from noisychain.chain import Chain
from noisychain.subjects.point import Point
from noisychain.theory.relaxation import correlation_time, relaxation_time

REPLICAS = 16  # Independent copies of the chain in one job: one for each SIMD lane.
BURN_IN = 5  # Relaxation times. Var(H) starts about 20 % low, and recovers at twice the rate of H.
CLOSURE_BURN_IN = 2  # Only the small cumulant has to build up.
MIXTURE_BURN_IN = 4  # It starts from the exact mean, and what it lacks recovers at twice the rate of H.
TRUSTED_LENGTH = 100  # Correlation times, over all replicas, below which the error bar is too skewed.
MAX_SITE_STEPS = 1e18  # Per job: several years on one core.

_SERIES_PER_TAU = 4
_SNAPSHOTS_PER_TAU = 2
_MEASUREMENT_STEPS = 7  # What measuring the profiles costs.
_SHORTEST_STRIDE = 4
_LONGEST_STRIDE = 128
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

    def blocks_after(self, steps: int) -> int:
        """The blocks that are complete after so many steps."""
        entries = max(0, steps - self.burn_in) // self.entry
        return blocks_for(entries + 1) - 1


def evaluation_steps(chain: Chain) -> float:
    """The cost of evaluating the slow modes, in steps. They are nearly banded only if the chain is pinned."""
    return min(2 * chain.N, 25 / math.sqrt(chain.nu2) if chain.nu2 else math.inf)


def _martingale_floor(chain: Chain) -> float:
    """The time that one independent martingale sample takes, however short the sampling interval."""
    return correlation_time(chain) / 400 + 0.5 / chain.gamma


def cumulant_steps(chain: Chain) -> float:
    """The cost of sampling the closure's cumulant, in steps."""
    return 5 * chain.dim**2


def _closure_floor(chain: Chain) -> float:
    """The time that one independent sample of the cumulant takes, however short the sampling interval."""
    return 0.7 / chain.gamma + 2.5 * correlation_time(chain) / chain.sites


@lru_cache(maxsize=4096)
def schedule(point: Point) -> Schedule:
    tau = correlation_time(point.chain) / point.dt
    if point.estimator == "mixture":
        snapshot = max(1, round(tau / _SNAPSHOTS_PER_TAU))
        return Schedule(snapshot, snapshot, snapshot, snapshot * math.ceil(MIXTURE_BURN_IN * tau / snapshot))
    if point.estimator == "martingale":
        # Cost goes as (interval + evaluation) and variance as (interval + floor); minimise their product.
        sample = math.sqrt(evaluation_steps(point.chain) * _martingale_floor(point.chain) / point.dt)
        sample = min(sample, tau / 16)
    elif point.estimator == "closure":
        cost = _MEASUREMENT_STEPS + cumulant_steps(point.chain)
        sample = min(_LONGEST_STRIDE, math.sqrt(cost * _closure_floor(point.chain) / point.dt), tau / 4)
    else:
        sample = min(_LONGEST_STRIDE, max(tau / 64, min(32, tau / 8)))
    strides = math.ceil(sample / _LONGEST_STRIDE)
    stride = max(_SHORTEST_STRIDE, round(sample / strides))
    entry = stride * strides * max(1, round(tau / _SERIES_PER_TAU / (stride * strides)))
    relaxations = CLOSURE_BURN_IN if point.estimator == "closure" else BURN_IN
    burn_in = entry * math.ceil(relaxations * relaxation_time(point.chain) / point.dt / entry)
    return Schedule(stride, stride * strides, entry, burn_in)


def measured_time(point: Point, blocks: int) -> float:
    """The time that one job measures, summed over its replicas."""
    return entries_in(blocks) * schedule(point).entry * point.dt * REPLICAS


def site_steps(point: Point, blocks: int) -> int:
    """The work of one job, burn-in included."""
    return schedule(point).steps(blocks) * point.chain.sites * REPLICAS


def check_work(job_site_steps: float) -> None:
    if not job_site_steps <= MAX_SITE_STEPS:
        raise ValueError(f"the run and its burn-in would pass the limit of {MAX_SITE_STEPS:.0e} site-steps per job")


def blocks_for_time(point: Point, time: float) -> int:
    entries = time / measured_time(point, 1)
    plan = schedule(point)
    check_work((plan.burn_in + entries * plan.entry) * point.chain.sites * REPLICAS)
    return blocks_for(entries * (1 - 1e-12))
