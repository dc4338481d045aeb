"""The plans of the paper's chains, from closed forms alone. They keep their numbers, so new stores get these too.

The variances are fitted to those measured on 56 chains of 4 to 200 sites, with γ from 0 to 5.
"""

import math
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain
from noisychain.model.lattice import cell_centres
from noisychain.theory.closed_forms import conductivity, linear_profile, s_infinity, s_local_equilibrium
from noisychain.theory.relaxation import contact_resistance, correlation_time, diffusion_time, relaxation_time

_LONGEST_STRIDE = 128


def earlier_estimator(chain: Chain) -> str:
    """What `estimator: auto` meant before there was a closure, for a chain that the martingale applies to."""
    return "martingale" if chain.gamma * relaxation_time(chain) >= 16 else "direct"


def sampling_cost(chain: Chain, estimator: str) -> float:
    """The cost of one sample of the estimator, in steps. Slow modes are nearly banded only if the chain is pinned."""
    if estimator == "martingale":
        return min(2 * chain.N, 25 / math.sqrt(chain.nu2) if chain.nu2 else math.inf)
    return 5 * chain.dim**2 if estimator == "closure" else 0


def _schedule(chain: Chain, dt: float, estimator: str) -> dict[str, Any]:
    """When a job measures. Cost goes as interval + sampling cost, and variance as interval + floor."""
    tau = correlation_time(chain) / dt
    schedule = {"dt": dt, "sites": chain.sites}
    if estimator == "mixture":
        snapshot = max(1, round(tau / 2))
        burn_in = snapshot * math.ceil(4 * tau / snapshot)  # It starts from the exact mean.
        return schedule | {"stride": snapshot, "sample": snapshot, "bin_steps": snapshot, "burn_in": burn_in}
    if estimator == "martingale":
        floor = correlation_time(chain) / 400 + 0.5 / chain.gamma
        sample = min(math.sqrt(sampling_cost(chain, estimator) * floor / dt), tau / 16)
    elif estimator == "closure":
        floor = 0.7 / chain.gamma + 2.5 * correlation_time(chain) / chain.sites
        sample = min(_LONGEST_STRIDE, math.sqrt((7 + sampling_cost(chain, estimator)) * floor / dt), tau / 4)
    else:
        sample = min(_LONGEST_STRIDE, max(tau / 64, min(32, tau / 8)))
    strides = math.ceil(sample / _LONGEST_STRIDE)
    stride = max(4, round(sample / strides))
    bin_steps = stride * strides * max(1, round(tau / 4 / (stride * strides)))
    # Var(H) starts about 20 % low, and recovers at twice the rate of H. The closure lacks only the small cumulant.
    relaxations = 2 if estimator == "closure" else 5
    burn_in = bin_steps * math.ceil(relaxations * relaxation_time(chain) / dt / bin_steps)
    return schedule | {"stride": stride, "sample": stride * strides, "bin_steps": bin_steps, "burn_in": burn_in}


def variance_per_sample(s: float, sites: int) -> float:
    """The variance of one direct sample of s_N. A Gaussian H gives 2s², and a short chain's has heavier tails."""
    return 2 * s**2 * (1 + 2.2 * s**2 / sites)


def bulk_share(chain: Chain) -> float:
    """The share of the relaxation time that diffusion takes. The contacts with the baths take the rest."""
    return min(1.0, diffusion_time(chain) / relaxation_time(chain))


def rough_s(chain: Chain) -> float:
    """s_N to about 0.05. Temperature jumps at the contacts keep it below its limit."""
    if chain.is_gaussian:
        mean_free_paths = chain.gamma * chain.N
        reached = mean_free_paths / (mean_free_paths + 10) if chain.gamma else 1
        return 1 + reached * (s_local_equilibrium(chain.T_left, chain.T_right) - 1)
    reached = max(bulk_share(chain) ** (1 / 3), chain.bath_gamma / (chain.bath_gamma + 0.3))
    return 1 + reached * (s_infinity(chain.T_left, chain.T_right) - 1)


def _variance_of_s(chain: Chain, estimator: str, interval: float) -> float:
    """time × Var(s_N), for a run of many correlation times with samples at this interval."""
    s, share, tau = rough_s(chain), bulk_share(chain), correlation_time(chain)
    if estimator == "mixture":  # Only the scatter between histories is left, which is the long-range part of Var(H).
        return 2 * (s - 1) ** 2 * tau
    if estimator == "martingale":
        sampling = 0.7 * interval * (1 + 53 / chain.sites)
        fast_modes = 1.4 * math.sqrt(share) / chain.gamma
        slow_modes = 0.6 * share * tau / chain.sites if chain.nu2 == 0 else 0
        return s**4 * (sampling + fast_modes + slow_modes)
    if estimator == "closure":  # Only the bulk's flips are sampled. Their noise is local, or quadratic in slow modes.
        size = chain.sites + 3
        local = 6 * (interval + 1.1 / chain.gamma) / size
        return s**3 * (share**2 * (local + 5 * tau / size**2) + 0.4 * tau / size**3)
    if not chain.is_gaussian:  # Diffusion moves part of H into faster modes.
        tau *= 1 - 0.4 * share
    return variance_per_sample(s, chain.sites) * interval / math.tanh(interval / tau)


def _generating_variance(chain: Chain, h: Array) -> float:
    """time × Var(log_mgf) for the worst field. The weights scatter in proportion to its long-range part."""
    if chain.is_gaussian:
        return 0
    response = h / (1 - h * linear_profile(chain.T_left, chain.T_right, chain.N))
    x = cell_centres(chain.N)
    green = np.minimum.outer(x, x) - np.outer(x, x)
    long_range = (chain.T_left - chain.T_right) ** 2 / 2 * np.sum(response @ green * response, axis=1) / chain.N**2
    return float((1.8 * long_range.max() / chain.sites) ** 2 * correlation_time(chain))


def _conductance(chain: Chain) -> float:
    """Roughly the current for a unit difference of temperature, per site across."""
    in_bulk = (chain.N - 2) / conductivity(chain.nu2, chain.gamma, chain.dim) if chain.gamma else 0
    return 1 / (contact_resistance(chain) + in_bulk)


def _current_variance(chain: Chain, interval: float) -> float:
    """time × Var(current), about 15 % high. Fluctuation goes with dissipation, and sparse readings add to it."""
    at_an_instant = conductivity(chain.nu2, 1, chain.dim) / chain.N
    forgetting = chain.gamma * interval / 2
    sparse = interval * (1 / math.tanh(forgetting) - 1 / forgetting) if forgetting > 1e-3 else 0
    conductance = _conductance(chain)
    if chain.noise.is_gaussian and chain.gamma:  # Its baths feed the bulk, past the contacts. Only echoes limit that.
        free_paths = chain.gamma * chain.N / (2 * math.sqrt(at_an_instant * chain.N))
        conductance = max(conductance, at_an_instant / chain.gamma * (1 - math.tanh(free_paths) / free_paths))
    return chain.mean_square_temperature * (2 * conductance + at_an_instant * sparse) / chain.cross_section


def plan(chain: Chain, dt: float, estimator: str, fields: Array) -> dict[str, Any]:
    """With `fields`, which is h by field and layer, a target on s_N refers to the generating function."""
    schedule = _schedule(chain, dt, estimator)
    interval = schedule["sample"] * dt
    variance = _generating_variance(chain, fields) if len(fields) else _variance_of_s(chain, estimator, interval)
    gap = chain.T_left - chain.T_right
    of_current = _current_variance(chain, schedule["stride"] * dt)
    return {
        "integrator": "mixture" if estimator == "mixture" else "stencil",
        "schedule": schedule,
        "s_N": {"size": rough_s(chain), "variance": 1.25 * variance, "deviations": 2},
        "current": {"size": _conductance(chain) * gap, "variance": of_current, "deviations": 1.3},
        "gradient": abs(gap) / chain.N,
        "correlation_time": correlation_time(chain),
        "shortest_time": 100 * correlation_time(chain),
        "fewest_bins": 0,
        "bias": {"per_phase": 0.4, "per_damping": 0.7, "slow_remainder": 5e-5, "fast_remainder": 3},
    }
