"""Pool the replicas of a point, put the exact values beside the sampled ones, and raise flags."""

from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.experiments.baths.checks import against_target, alarm, checks, exact_values
from noisychain.experiments.paper import mixture
from noisychain.experiments.paper.corrections import closure_at_step, corrected
from noisychain.experiments.paper.plan import PaperPlan
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.paper.solutions import modes_in
from noisychain.experiments.plans import Length
from noisychain.experiments.released.steps import coarsest_paper_step
from noisychain.experiments.targets import Target
from noisychain.stats.autocorrelation import integrated_time
from noisychain.stats.replicas import ALARM, deviation, estimates, mean, pooled
from noisychain.theory.closed_forms import conductivity, energy_covariance, s_infinity, s_local_equilibrium
from noisychain.theory.large_deviations import total_energy_third_cumulant
from noisychain.theory.relaxation import relaxation_time

_ROUNDING = 2e-5
_PREDICTED_SUFFIXES = ("_gaussian", "_limit", "_local_eq")


def _allow_for_rounding(record: Record, temperature: float) -> None:
    """Widen each error. Near equilibrium all histories agree, and their scatter misses the rounding that they share."""
    for name in [name.removesuffix("_err") for name in record if name.endswith("_err")]:
        scale = temperature / 10 if name.endswith("current") else record[name]
        record[f"{name}_err"] = np.hypot(record[f"{name}_err"], _ROUNDING * scale)


def _generating_function(point: PaperPoint, record: Record) -> Record:
    """The variables of the fields. A Gaussian chain samples nothing, and gets the exact values."""
    unsolved = np.full((len(point.fields), 1), np.nan)
    curve = record.get("log_mgf_curve_exact", unsolved) if point.chain.is_gaussian else record["log_mgf_curve"]
    error = record.get("log_mgf_curve_err", np.zeros_like(curve))
    return {
        "field_name": np.array([str(field) for field in point.fields]),
        "field_values": point.field_values,
        "log_mgf_curve": curve,
        "log_mgf_curve_err": error,
        "log_mgf": curve[:, -1],
        "log_mgf_err": error[:, -1],
    }


def summarise(
    point: PaperPoint, plan: PaperPlan, length: Length, jobs: Sequence[Arrays], solved: Arrays, target: Target
) -> Record:
    """The record of a point, from the per-replica estimates of its jobs."""
    chain = point.chain
    samples = pooled(jobs)
    record = point.parameters
    if point.estimator == "mixture":
        record |= mixture.take_estimates(point, samples, solved)
        samples["autocorrelation_time"] = np.full(len(samples["s_N"]), np.nan)
    else:
        bins = integrated_time(samples.pop("autocovariance"))
        samples["autocorrelation_time"] = bins * plan.schedule.bin_steps * point.dt
    samples["estimator_difference"] = samples["s_N"] - samples["s_N_direct"]
    record |= estimates(samples)
    if point.estimator == "mixture":
        _allow_for_rounding(record, chain.mean_temperature)
    record |= exact_values(solved) | plan.effort(length, len(jobs))
    record |= {name: value for name, value in solved.items() if name.endswith(_PREDICTED_SUFFIXES)}
    if point.functions:
        record["function_name"] = np.array([str(function) for function in point.functions])
    if point.fields:
        record |= _generating_function(point, record)
    record.setdefault("s_N_closure_continuous", np.nan)
    record["s_N_closure"] = closure_at_step(point, solved)
    record |= corrected(point, plan.bias, record, solved)
    record |= {
        "step_too_coarse": point.dt > coarsest_paper_step(chain),
        "lacks_fourth_moments": bool(solved.get("lacks_fourth_moments", False)),
        "current_bias": record["current_exact"] - record["current_continuous"],
        "current_bias_err": 0.0,
        "s_inf": s_infinity(chain.T_left, chain.T_right),
        "s_local_eq": s_local_equilibrium(chain.T_left, chain.T_right),
        "conductivity_limit": conductivity(chain.nu2, chain.gamma, chain.dim),
        "relaxation_time": relaxation_time(chain),
        "slow_modes": modes_in(solved).count,
    }
    baths = (chain.T_left, chain.T_right)
    long_range = not chain.is_gaussian
    record["energy_third_cumulant_limit"] = total_energy_third_cumulant(*baths, long_range=long_range)
    if point.cells > 1:
        record["energy_covariance_limit"] = energy_covariance(*baths, point.cells, long_range=long_range)
    if point.estimator == "martingale" and not record["slow_modes"]:
        record["estimator"] = "direct"
    targeted_error = np.max(record["log_mgf_err" if point.fields else "s_N_err"])
    record |= checks(record, plan.correlation_time, alarm(plan.schedule, length.blocks))
    record |= against_target(record, plan.gradient, target, targeted_error)
    apart = deviation(*mean(samples["estimator_difference"]), len(samples["s_N"]))
    has_two_estimates = record["estimator"] in ("closure", "martingale") and not record["too_short"]
    return record | {"estimators_disagree": bool(has_two_estimates and apart > ALARM)}
