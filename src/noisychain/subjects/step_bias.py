"""How much of the time step's bias in s_N is left once the exact and the closure's part have been removed."""

import math

from noisychain import lattice
from noisychain.basics.naming import number_text
from noisychain.chain import Chain
from noisychain.subjects.general_point import GeneralPoint
from noisychain.subjects.general_step import coarsest_general_step
from noisychain.subjects.point import Point, closure_pays
from noisychain.subjects.run_length import bulk_share, rough_s
from noisychain.subjects.solver_limits import MAX_FOURTH_MOMENT_SITES, within_reach
from noisychain.subjects.time_step import automatic_step, coarsest_step


def cumulant_bias_share(chain: Chain, dt: float) -> float:
    """A bound on the step's bias of the cumulant, as a share of it.

    The two constants cover the exact biases of short chains, for ν² from 0 to 60, γ from 0.01 to 50,
    and baths from a tenth of γ to ten times it.
    """
    turn = lattice.highest_frequency(chain) * dt
    damping = max(chain.gamma, chain.bath_gamma) * dt
    return 0.4 * turn**2 + 0.7 * damping**2


def expected_bias(chain: Chain, dt: float) -> float:
    """Roughly what bias the best estimate of s_N will keep, before anything is run."""
    excess = rough_s(chain) - 1
    share = cumulant_bias_share(chain, dt)
    if not (within_reach(chain) if chain.is_gaussian else closure_pays(chain)):
        # Nothing is corrected. The bias comes from the contacts, so it fades as the bulk takes over.
        contacts = 1 if chain.gamma == 0 else 1 - bulk_share(chain)
        return share * excess * (0.1 * contacts + 1 / chain.sites)
    if chain.is_gaussian or chain.sites <= MAX_FOURTH_MOMENT_SITES:
        return 0
    return share * 0.8 * excess * math.sqrt(bulk_share(chain)) / chain.sites


def _too_coarse(dt: float, better: float) -> str:
    return f"dt = {dt:g} is too coarse for this chain; dt: {number_text(better)} would do"


def step_warning(point: Point | GeneralPoint, target_error: float | None) -> str | None:
    """Why this step is too coarse, if it is, and which step would do."""
    if isinstance(point, GeneralPoint):
        if point.dt > coarsest_general_step(point.chain):
            return _too_coarse(point.dt, GeneralPoint(chain=point.chain).dt)
        return None
    chain = point.chain
    dt = point.dt
    if point.fields:
        target_error = None  # It refers to the generating function, whose limit does not depend on dt.
    better = min(dt, automatic_step(chain))
    while target_error and expected_bias(chain, better) > target_error:
        better /= 2
    remedy = f"dt: {number_text(better)} would do"
    if dt > coarsest_step(chain):
        return _too_coarse(dt, better)
    if target_error and (bias := expected_bias(chain, dt)) > target_error:
        return f"dt = {dt:g} leaves a bias of up to {bias:.1g} in s_N, above target_error; {remedy}"
    return None
