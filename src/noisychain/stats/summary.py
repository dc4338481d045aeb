"""Pool the replicas of a point, put the exact values beside the sampled ones, and raise flags."""

from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.exact.groundwork import modes_in
from noisychain.stats import mixture, replicas
from noisychain.stats.autocorrelation import integrated_time
from noisychain.stats.corrections import closure_at_step, corrected
from noisychain.subjects.point import Point
from noisychain.subjects.schedule import TRUSTED_LENGTH, entries_in, measured_time, schedule, site_steps
from noisychain.subjects.time_step import coarsest_step
from noisychain.theory.closed_forms import conductivity, energy_covariance, s_infinity, s_local_equilibrium
from noisychain.theory.large_deviations import total_energy_third_cumulant
from noisychain.theory.relaxation import correlation_time, relaxation_time

ALARM = 5.0  # Standard errors.
_ROUNDING = 2e-5
_SOLVED_SUFFIXES = ("_exact", "_continuous", "_gaussian", "_limit", "_local_eq")
FEWEST_READINGS = 32  # Per replica. Means of fewer are too skewed to be held to `ALARM`.

FLAGS = {
    "disagrees_with_exact": "DISAGREES WITH EXACT",
    "estimators_disagree": "ESTIMATORS DISAGREE",
    "current_not_flat": "CURRENT NOT FLAT",
    "halves_disagree": "HALVES DISAGREE",
    "not_relaxed": "not relaxed",
    "too_short": "too short",
    "misses_target": "misses target",
    "step_too_coarse": "step too coarse",
    "uncorrected": "not corrected for dt",
    "lacks_fourth_moments": "exact s_N did not converge",
}


def estimates(samples: dict[str, Array], suffix: str = "") -> Record:
    """Each observable's mean over replicas, and its error."""
    record = {}
    for name, values in samples.items():
        record[name + suffix], record[f"{name}{suffix}_err"] = replicas.mean(values)
    return record


def pooled(jobs: Sequence[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([job[name] for job in jobs]) for name in jobs[0]}


def _allow_for_rounding(record: Record, temperature: float) -> None:
    """Near equilibrium all histories agree, and their scatter misses the rounding that they share."""
    for name in [name.removesuffix("_err") for name in record if name.endswith("_err")]:
        scale = temperature / 10 if name.endswith("current") else record[name]
        record[f"{name}_err"] = np.hypot(record[f"{name}_err"], _ROUNDING * scale)


def _generating_function(point: Point, record: Record) -> Record:
    """A Gaussian chain samples nothing, and gets the exact values."""
    curve = record["log_mgf_curve_exact" if point.chain.is_gaussian else "log_mgf_curve"]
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
    point: Point, blocks: int, jobs: Sequence[dict[str, Array]], solved: Arrays, target_error: float | None
) -> Record:
    """The record of a point, from the per-replica estimates of its jobs."""
    chain = point.chain
    plan = schedule(point)
    samples = pooled(jobs)
    record = point.parameters
    if point.estimator == "mixture":
        record |= mixture.take_estimates(point, samples, solved)
        samples["autocorrelation_time"] = np.full(len(samples["s_N"]), np.nan)
    else:
        samples["autocorrelation_time"] = integrated_time(samples.pop("autocovariance")) * plan.entry * point.dt
    samples["estimator_difference"] = samples["s_N"] - samples["s_N_direct"]
    record |= estimates(samples)
    if point.estimator == "mixture":
        _allow_for_rounding(record, chain.mean_temperature)
    record |= {name: value for name, value in solved.items() if name.endswith(_SOLVED_SUFFIXES)}
    if point.functions:
        record["function_name"] = np.array([str(function) for function in point.functions])
    if point.fields:
        record |= _generating_function(point, record)
    for name in ("s_N", "current", "conductivity"):
        record.setdefault(f"{name}_exact", np.nan)
        record.setdefault(f"{name}_continuous", np.nan)
    record.setdefault("s_N_closure_continuous", np.nan)
    record["s_N_closure"] = closure_at_step(point, solved)
    record |= corrected(point, record, solved)
    record |= {
        "step_too_coarse": point.dt > coarsest_step(chain),
        "lacks_fourth_moments": bool(solved.get("lacks_fourth_moments", False)),
        "current_bias": record["current_exact"] - record["current_continuous"],
        "current_bias_err": 0.0,
        "s_inf": s_infinity(chain.T_left, chain.T_right),
        "s_local_eq": s_local_equilibrium(chain.T_left, chain.T_right),
        "conductivity_limit": conductivity(chain.nu2, chain.gamma, chain.dim),
        "time": measured_time(point, blocks) * len(jobs),
        "burn_in": plan.burn_in * point.dt,
        "relaxation_time": relaxation_time(chain),
        "seeds": len(jobs),
        "site_steps": float(site_steps(point, blocks) * len(jobs)),
        "slow_modes": modes_in(solved).count,
        "target_error": target_error or np.nan,
    }
    baths = (chain.T_left, chain.T_right)
    long_range = not chain.is_gaussian
    record["energy_third_cumulant_limit"] = total_energy_third_cumulant(*baths, long_range=long_range)
    if point.cells > 1:
        record["energy_covariance_limit"] = energy_covariance(*baths, point.cells, long_range=long_range)
    if point.estimator == "martingale" and not record["slow_modes"]:
        record["estimator"] = "direct"
    readings = entries_in(blocks) * plan.entry // plan.stride
    return record | _checks(record, samples, correlation_time(chain), readings)


def _checks(record: Record, samples: dict[str, Array], tau: float, readings: int) -> Record:
    count = len(samples["s_N"])
    too_short = record["time"] < TRUSTED_LENGTH * tau * (1 - 1e-9)
    checked = ["energy_mean", "current", "temperature"]
    if not too_short:
        checked.append("s_N")
    deviations = [
        replicas.deviation(record[name] - record[f"{name}_exact"], record[f"{name}_err"], count)
        for name in checked
        if f"{name}_exact" in record
    ]
    worst = float(np.nanmax(np.hstack(deviations)))
    between_estimators = replicas.deviation(*replicas.mean(samples["estimator_difference"]), count)
    return {
        "max_deviation": worst,
        "too_short": too_short,
        "misses_target": bool(
            np.max(record["log_mgf_err" if "log_mgf" in record else "s_N_err"]) > record["target_error"]
        ),
        "disagrees_with_exact": readings >= FEWEST_READINGS and worst > ALARM,
        "estimators_disagree": bool(
            record["estimator"] in ("closure", "martingale") and not too_short and between_estimators > ALARM
        ),
        "current_bias_exceeds_error": bool(abs(record["current_bias"]) > record["current_err"]),
    }


def flag_text(record: Record) -> str:
    return "; ".join(text for name, text in FLAGS.items() if record.get(name))
