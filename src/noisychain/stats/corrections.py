"""Best estimates for continuous time. Their errors include a bound on whatever bias is left."""

import math

from noisychain.basics.array_types import Record
from noisychain.exact.cumulant_terms import CumulantTerms
from noisychain.subjects.point import Point
from noisychain.subjects.step_bias import cumulant_bias_share
from noisychain.theory.closed_forms import s_infinity

# What the closure's last form can hide, as shares of s_∞ − 1: through its slow part, and per layer through the rest.
_SLOW_REMAINDER = 5e-5
_FAST_REMAINDER = 3.0


def estimator_bias(point: Point, terms: CumulantTerms, cumulant: float) -> float:
    """A bound on what the closure estimator leaves unsampled."""
    if point.estimator != "closure":
        return 0
    excess = s_infinity(point.chain.T_left, point.chain.T_right) - 1
    remainder = _SLOW_REMAINDER + _FAST_REMAINDER * float(terms.remainder) / point.chain.N
    return float(terms.dropped) * cumulant + excess * remainder


def corrected(point: Point, record: Record, terms: CumulantTerms) -> Record:
    """NaN where the chain is beyond the exact solver."""
    cumulant = abs(record["s_N"] - record["s_N_closure"]) + record["s_N_err"]  # Its size, at the most.
    bias = estimator_bias(point, terms, cumulant)
    shift = record["s_N_continuous"] - record["s_N_exact"]
    if math.isnan(shift):
        shift = record["s_N_closure_continuous"] - record["s_N_closure"]
        bias += cumulant_bias_share(point.chain, point.dt) * cumulant
    result = {
        "s_N_corrected": record["s_N"] + shift,
        "s_N_corrected_err": math.hypot(record["s_N_err"], bias),
        "uncorrected": math.isnan(shift),
    }
    # The conductivity is known at equal temperatures too, where the current is 0.
    factor = record["conductivity_continuous"] / record["conductivity_exact"]
    for name in ("current", "conductivity"):
        result[f"{name}_corrected"] = factor * record[name]
        result[f"{name}_corrected_err"] = factor * record[f"{name}_err"]
    return result
