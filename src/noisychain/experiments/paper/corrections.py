"""The bias of the time step and of the closure estimator: what is removed, and an allowance for the rest."""

import math

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.experiments.paper import fitted
from noisychain.experiments.paper.plan import Bias, plan_of
from noisychain.experiments.paper.point import PaperPoint, closure_pays
from noisychain.experiments.paper.solutions import terms_in
from noisychain.experiments.released.paper import bulk_share, rough_s
from noisychain.experiments.released.steps import coarsest_paper_step, paper_step
from noisychain.experiments.targets import Target
from noisychain.experiments.time_step import too_coarse
from noisychain.solvers.cumulant_terms import CumulantTerms
from noisychain.solvers.limits import MAX_FOURTH_MOMENT_SITES, within_reach
from noisychain.stats.replicas import Estimate, Result
from noisychain.theory.closed_forms import s_infinity


def expected_bias(point: PaperPoint, dt: float) -> float:
    """Roughly what bias the best estimate of s_N will keep, before anything is run."""
    chain = point.chain
    excess = rough_s(chain) - 1
    share = plan_of(point).bias.of_step(chain, dt)
    if not (within_reach(chain) if chain.is_gaussian else closure_pays(chain)):
        # Nothing is corrected. The bias comes from the contacts, so it fades as the bulk takes over.
        contacts = 1 if chain.gamma == 0 else 1 - bulk_share(chain)
        return share * excess * (fitted.BIAS_FROM_CONTACTS * contacts + 1 / chain.sites)
    if chain.is_gaussian or chain.sites <= MAX_FOURTH_MOMENT_SITES:
        return 0
    return share * fitted.BIAS_OF_CUMULANT * excess * math.sqrt(bulk_share(chain)) / chain.sites


def step_warning(point: PaperPoint, target: Target) -> str | None:
    """Why this step is too coarse, if it is, and which step would do."""
    chain = point.chain
    dt = point.dt
    # With fields, the target refers to the generating function, whose limit does not depend on dt.
    allowed = math.inf if point.fields else target.on_s(rough_s(chain))
    better = min(dt, paper_step(chain))
    while expected_bias(point, better) > allowed:
        better /= 2
    if dt > coarsest_paper_step(chain):
        return too_coarse(dt, better)
    if (bias := expected_bias(point, dt)) > allowed:
        return f"dt = {dt:g} leaves a bias of up to {bias:.1g} in s_N, above target_error; dt: {better!r} would do"
    return None


def closure_at_step(point: PaperPoint, solved: Arrays) -> float:
    return float(terms_in(solved).closure if point.estimator == "closure" else solved.get("s_N_closure", math.nan))


def estimator_bias(point: PaperPoint, bias: Bias, terms: CumulantTerms, cumulant: float) -> float:
    """A bound on what the closure estimator leaves unsampled."""
    if point.estimator != "closure":
        return 0
    excess = s_infinity(point.chain.T_left, point.chain.T_right) - 1
    remainder = bias.slow_remainder + bias.fast_remainder * float(terms.remainder) / point.chain.N
    return float(terms.dropped) * cumulant + excess * remainder


def corrected_s(point: PaperPoint, bias: Bias, sampled: Estimate, solved: Arrays) -> Result:
    """s_N in continuous time: shifted by its exact bias, or else by the closure's. NaN beyond the exact solver."""
    closure = closure_at_step(point, solved)
    cumulant = abs(sampled.value - closure) + sampled.error  # Its size, at the most.
    allowance = estimator_bias(point, bias, terms_in(solved), cumulant)
    shift = solved.get("s_N_continuous", math.nan) - solved.get("s_N_exact", math.nan)
    if math.isnan(shift):
        shift = solved.get("s_N_closure_continuous", math.nan) - closure
        allowance += bias.of_step(point.chain, point.dt) * cumulant
    return Result(sampled.value + shift, sampled.error, allowance)


def corrected(point: PaperPoint, bias: Bias, record: Record, solved: Arrays) -> Record:
    """The `_corrected` variables."""
    result = corrected_s(point, bias, Estimate(record["s_N"], record["s_N_err"]), solved).named("s_N_corrected")
    # The conductivity is known at equal temperatures too, where the current is 0.
    factor = record["conductivity_continuous"] / record["conductivity_exact"]
    for name in ("current", "conductivity"):
        result |= Result(factor * record[name], factor * record[f"{name}_err"]).named(f"{name}_corrected")
    shift = solved.get("temperature_continuous", math.nan) - solved.get("temperature_exact", math.nan)
    error = np.where(np.isnan(shift), np.nan, record["temperature_err"])
    return result | Result(record["temperature"] + shift, error).named("temperature_corrected")
