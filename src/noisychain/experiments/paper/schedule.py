"""When a job measures, and what it costs. Stores depend on the schedule, so a change needs a new kernel version."""

import math
from functools import lru_cache

from noisychain.experiments.blocks import Schedule, bins_in
from noisychain.experiments.interface import Point
from noisychain.experiments.paper.point import PaperPoint
from noisychain.kernels.stencil import FLIP_LINE, STEP_OVERHEAD_SITES, stencil_speed
from noisychain.model.chain import Chain
from noisychain.theory.relaxation import correlation_time, relaxation_time

# Rough costs on a slow AVX2 core.
_SPEED_MIXTURE = 1e9  # Entries a second. Its step has sites² of them.
_SNAPSHOT_SECONDS = 8e-7
_SOLVER_SECONDS_PER_PAIR = 1.5e-6  # Of layers.
_MEASURING_STEPS = 8

BURN_IN = 5  # Relaxation times. Var(H) starts about 20 % low, and recovers at twice the rate of H.
CLOSURE_BURN_IN = 2  # Only the small cumulant has to build up.
MIXTURE_BURN_IN = 4  # It starts from the exact mean, and what it lacks recovers at twice the rate of H.

_SERIES_PER_TAU = 4
_SNAPSHOTS_PER_TAU = 2
_MEASUREMENT_STEPS = 7  # What measuring the profiles costs.
_SHORTEST_STRIDE = 4
_LONGEST_STRIDE = 128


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
def schedule(point: PaperPoint) -> Schedule:
    tau = correlation_time(point.chain) / point.dt
    if point.estimator == "mixture":
        snapshot = max(1, round(tau / _SNAPSHOTS_PER_TAU))
        burn_in = snapshot * math.ceil(MIXTURE_BURN_IN * tau / snapshot)
        return Schedule(point.dt, point.chain.sites, snapshot, snapshot, snapshot, burn_in)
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
    return Schedule(point.dt, point.chain.sites, stride, stride * strides, entry, burn_in)


def job_seconds(point: PaperPoint, blocks: int) -> float:
    chain = point.chain
    plan = schedule(point)
    if point.estimator == "mixture":
        matrix_products = 2 + len({field.shape for field in point.fields})
        snapshot = 0.003 + _SNAPSHOT_SECONDS * chain.sites**2.5 * matrix_products
        return plan.site_steps(blocks) * chain.sites / _SPEED_MIXTURE + bins_in(blocks) * snapshot
    per_step = _MEASURING_STEPS * stencil_speed(chain) / FLIP_LINE / plan.stride
    if point.estimator == "martingale":
        per_step += evaluation_steps(chain) / plan.sample
    if point.estimator == "closure":
        per_step += cumulant_steps(chain) / plan.sample
    overhead = 1 + STEP_OVERHEAD_SITES / chain.sites + per_step * (1 - plan.burn_in / plan.steps(blocks))
    return plan.site_steps(blocks) * overhead / stencil_speed(chain)


def solver_seconds(point: Point) -> float:
    """Rough CPU time of a point's preparation, and again of its references."""
    chain = point.chain
    without_closure = _SOLVER_SECONDS_PER_PAIR * chain.N**2 * chain.cross_section
    return without_closure if chain.is_gaussian else 10 * without_closure
