"""Best estimates for continuous time. Their errors include an allowance for whatever bias is left."""

import math

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.exact.cumulant_terms import CumulantTerms
from noisychain.exact.groundwork import terms_in
from noisychain.stats.replicas import Estimate
from noisychain.subjects.point import Point
from noisychain.subjects.step_bias import cumulant_bias_share
from noisychain.theory.closed_forms import s_infinity

# What the closure's last form can hide, as shares of s_∞ − 1: through its slow part, and per layer through the rest.
_SLOW_REMAINDER = 5e-5
_FAST_REMAINDER = 3.0


def closure_at_step(point: Point, solved: Arrays) -> float:
    return float(terms_in(solved).closure if point.estimator == "closure" else solved.get("s_N_closure", math.nan))


def estimator_bias(point: Point, terms: CumulantTerms, cumulant: float) -> float:
    """A bound on what the closure estimator leaves unsampled."""
    if point.estimator != "closure":
        return 0
    excess = s_infinity(point.chain.T_left, point.chain.T_right) - 1
    remainder = _SLOW_REMAINDER + _FAST_REMAINDER * float(terms.remainder) / point.chain.N
    return float(terms.dropped) * cumulant + excess * remainder


def corrected_s(point: Point, sampled: Estimate, solved: Arrays) -> Estimate:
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


def corrected(point: Point, record: Record, solved: Arrays) -> Record:
    s = corrected_s(point, Estimate(record["s_N"], record["s_N_err"]), solved)
    result = {"s_N_corrected": s.value, "s_N_corrected_err": s.error, "uncorrected": math.isnan(s.value)}
    # The conductivity is known at equal temperatures too, where the current is 0.
    factor = record["conductivity_continuous"] / record["conductivity_exact"]
    for name in ("current", "conductivity"):
        result[f"{name}_corrected"] = factor * record[name]
        result[f"{name}_corrected_err"] = factor * record[f"{name}_err"]
    shift = solved.get("temperature_continuous", math.nan) - solved.get("temperature_exact", math.nan)
    result["temperature_corrected"] = record["temperature"] + shift
    result["temperature_corrected_err"] = np.where(np.isnan(shift), np.nan, record["temperature_err"])
    return result
