"""How long a run must be for a given error bar. It is fixed beforehand, from closed forms alone."""

import math

import numpy as np

from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.paper.schedule import schedule
from noisychain.experiments.stationary import TRUSTED_LENGTH, room_for_scatter, variance_per_sample
from noisychain.experiments.targets import AnyTarget, as_target
from noisychain.model.chain import Chain
from noisychain.model.lattice import cell_centres
from noisychain.theory.closed_forms import conductivity, linear_profile, s_infinity, s_local_equilibrium
from noisychain.theory.relaxation import contact_resistance, correlation_time, diffusion_time, relaxation_time

_WEIGHT_SCATTER = 1.8
_CURRENT_SCATTER_ROOM = 1.3  # The model of the current's variance is itself about 15 % high.
_MODEL_ROOM = 1.25  # The models below are centred on measured variances, which scatter about them by this much.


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


def _direct_variance(chain: Chain, interval: float) -> float:
    """Diffusion moves part of H into faster modes."""
    tau = correlation_time(chain)
    if not chain.is_gaussian:
        tau *= 1 - 0.4 * bulk_share(chain)
    return variance_per_sample(rough_s(chain), chain.sites) * interval / math.tanh(interval / tau)


def _martingale_variance(chain: Chain, interval: float) -> float:
    share = bulk_share(chain)
    sampling = 0.7 * interval * (1 + 53 / chain.sites)
    fast_modes = 1.4 * math.sqrt(share) / chain.gamma
    slow_modes = 0.6 * share * correlation_time(chain) / chain.sites if chain.nu2 == 0 else 0
    return rough_s(chain) ** 4 * (sampling + fast_modes + slow_modes)


def _closure_variance(chain: Chain, interval: float) -> float:
    """Only the bulk's flips are sampled. Their noise is local, or quadratic in the slow modes."""
    tau = correlation_time(chain)
    size = chain.sites + 3
    local = 6 * (interval + 1.1 / chain.gamma) / size
    slow = 5 * tau / size**2
    at_the_ends = 0.4 * tau / size**3
    return rough_s(chain) ** 3 * (bulk_share(chain) ** 2 * (local + slow) + at_the_ends)


def _mixture_variance(chain: Chain, interval: float) -> float:
    """Only the scatter between histories is left, which is the long-range part of Var(H)."""
    return 2 * (rough_s(chain) - 1) ** 2 * correlation_time(chain)


_VARIANCE = {
    "direct": _direct_variance,
    "martingale": _martingale_variance,
    "closure": _closure_variance,
    "mixture": _mixture_variance,
}


def _generating_variance(point: PaperPoint) -> float:
    """time × Var(log_mgf) for the worst field. The weights scatter in proportion to its long-range part."""
    chain = point.chain
    if chain.is_gaussian:
        return 0
    h = point.field_values
    response = h / (1 - h * linear_profile(chain.T_left, chain.T_right, chain.N))
    x = cell_centres(chain.N)
    green = np.minimum.outer(x, x) - np.outer(x, x)
    long_range = (chain.T_left - chain.T_right) ** 2 / 2 * np.sum(response @ green * response, axis=1) / chain.N**2
    return float((_WEIGHT_SCATTER * long_range.max() / chain.sites) ** 2 * correlation_time(chain))


def expected_variance(point: PaperPoint) -> float:
    """time × Var(s_N), or of the generating function if there are fields, for a run of many correlation times.

    The constants are fitted to the variances measured on 56 chains of 4 to 200 sites, with γ from 0 to 5.
    """
    if point.fields:
        return _generating_variance(point)
    return _VARIANCE[point.estimator](point.chain, schedule(point).sample * point.dt)


def rough_conductance(chain: Chain) -> float:
    """The current for a unit difference of temperature, per site across."""
    in_bulk = (chain.N - 2) / conductivity(chain.nu2, chain.gamma, chain.dim) if chain.gamma else 0
    return 1 / (contact_resistance(chain) + in_bulk)


def _current_variance(point: PaperPoint) -> float:
    """time × Var(current). Fluctuation goes with dissipation, and sparse readings add their own scatter."""
    chain = point.chain
    interval = schedule(point).stride * point.dt
    at_an_instant = conductivity(chain.nu2, 1, chain.dim) / chain.N
    forgetting = chain.gamma * interval / 2
    sparse = interval * (1 / math.tanh(forgetting) - 1 / forgetting) if forgetting > 1e-3 else 0
    conductance = rough_conductance(chain)
    if chain.noise.is_gaussian and chain.gamma:  # Its baths feed the bulk, past the contacts. Only echoes limit that.
        free_paths = chain.gamma * chain.N / (2 * math.sqrt(at_an_instant * chain.N))
        conductance = max(conductance, at_an_instant / chain.gamma * (1 - math.tanh(free_paths) / free_paths))
    return chain.mean_square_temperature * (2 * conductance + at_an_instant * sparse) / chain.cross_section


def time_for_error(point: PaperPoint, target_error: AnyTarget, seeds: int) -> float:
    """The time per seed after which the error bars are below their targets."""
    chain = point.chain
    target = as_target(target_error)
    room = _MODEL_ROOM * room_for_scatter(seeds)
    on_s = target.on_s(rough_s(chain))
    needed = room * expected_variance(point) / on_s / on_s
    if target.names_current:
        on_current = target.on_current(chain, rough_conductance(chain) * (chain.T_left - chain.T_right))
        needed = max(
            needed, room_for_scatter(seeds, _CURRENT_SCATTER_ROOM) * _current_variance(point) / on_current / on_current
        )
    return max(needed, TRUSTED_LENGTH * correlation_time(chain)) / seeds
