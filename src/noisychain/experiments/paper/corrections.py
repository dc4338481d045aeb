"""The bias of the time step and of the closure estimator: what is removed, and an allowance for the rest."""

import math

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.experiments.paper.point import PaperPoint, automatic_step, closure_pays, coarsest_step
from noisychain.experiments.paper.run_length import bulk_share, rough_s
from noisychain.experiments.paper.solutions import terms_in
from noisychain.experiments.targets import AnyTarget, as_target
from noisychain.experiments.time_step import too_coarse
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.solvers.cumulant_terms import CumulantTerms
from noisychain.solvers.limits import MAX_FOURTH_MOMENT_SITES, within_reach
from noisychain.stats.replicas import Estimate
from noisychain.theory.closed_forms import s_infinity

# What the closure's last form can hide, as shares of s_∞ − 1: through its slow part, and per layer through the rest.
_SLOW_REMAINDER = 5e-5
_FAST_REMAINDER = 3.0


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


def step_warning(point: PaperPoint, target_error: AnyTarget) -> str | None:
    """Why this step is too coarse, if it is, and which step would do."""
    chain = point.chain
    dt = point.dt
    # With fields, the target refers to the generating function, whose limit does not depend on dt.
    allowed = as_target(None if point.fields else target_error).on_s(rough_s(chain))
    better = min(dt, automatic_step(chain))
    while expected_bias(chain, better) > allowed:
        better /= 2
    if dt > coarsest_step(chain):
        return too_coarse(dt, better)
    if (bias := expected_bias(chain, dt)) > allowed:
        return f"dt = {dt:g} leaves a bias of up to {bias:.1g} in s_N, above target_error; dt: {better!r} would do"
    return None


def closure_at_step(point: PaperPoint, solved: Arrays) -> float:
    return float(terms_in(solved).closure if point.estimator == "closure" else solved.get("s_N_closure", math.nan))


def estimator_bias(point: PaperPoint, terms: CumulantTerms, cumulant: float) -> float:
    """A bound on what the closure estimator leaves unsampled."""
    if point.estimator != "closure":
        return 0
    excess = s_infinity(point.chain.T_left, point.chain.T_right) - 1
    remainder = _SLOW_REMAINDER + _FAST_REMAINDER * float(terms.remainder) / point.chain.N
    return float(terms.dropped) * cumulant + excess * remainder


def corrected_s(point: PaperPoint, sampled: Estimate, solved: Arrays) -> Estimate:
    """NaN where the chain is beyond the exact solver."""
    terms = terms_in(solved)
    closure = closure_at_step(point, solved)
    cumulant = abs(sampled.value - closure) + sampled.error  # Its size, at the most.
    bias = estimator_bias(point, terms, cumulant)
    shift = solved.get("s_N_continuous", math.nan) - solved.get("s_N_exact", math.nan)
    if math.isnan(shift):
        shift = solved.get("s_N_closure_continuous", math.nan) - closure
        bias += cumulant_bias_share(point.chain, point.dt) * cumulant
    return Estimate(sampled.value + shift, math.hypot(sampled.error, bias))


def corrected(point: PaperPoint, record: Record, solved: Arrays) -> Record:
    s = corrected_s(point, Estimate(record["s_N"], record["s_N_err"]), solved)
    result = {"s_N_corrected": s.value, "s_N_corrected_err": s.error}
    # The conductivity is known at equal temperatures too, where the current is 0.
    factor = record["conductivity_continuous"] / record["conductivity_exact"]
    for name in ("current", "conductivity"):
        result[f"{name}_corrected"] = factor * record[name]
        result[f"{name}_corrected_err"] = factor * record[f"{name}_err"]
    shift = solved.get("temperature_continuous", math.nan) - solved.get("temperature_exact", math.nan)
    result["temperature_corrected"] = record["temperature"] + shift
    result["temperature_corrected_err"] = np.where(np.isnan(shift), np.nan, record["temperature_err"])
    return result
