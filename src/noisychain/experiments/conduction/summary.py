"""Pool the replicas of a point, correct for its step, and let it check itself."""

from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments.conduction.point import ConductionPoint, coarsest_step
from noisychain.experiments.conduction.schedule import piloted_schedule
from noisychain.experiments.conduction.variables import HALF_STEP
from noisychain.experiments.stationary import against_target, alarm, base_record, checks, is_known
from noisychain.experiments.targets import AnyTarget
from noisychain.stats import replicas
from noisychain.stats.replicas import estimates, pooled

CORRECTED = ("s_N", "current", "conductivity", "temperature", "energy_mean", "s_N_local", "s_N_excess")
_ONLY_IN_PAPER = ("s_inf", "s_local_eq", "conductivity_limit")


def corrected(record: Record, name: str) -> replicas.Estimate:
    """By the exact bias where it is known, and otherwise by Richardson's extrapolation from the two steps.

    That is right for a bias in dt². The heating by the noise goes as dt⁴, and is overcorrected by 0.8 of the
    correction. So the whole correction of the value at dt/2 joins the error.
    """
    value = record[name]
    error = record[f"{name}_err"]
    if is_known(record, f"{name}_exact"):
        return replicas.Estimate(value + record[f"{name}_continuous"] - record[f"{name}_exact"], error)
    if name + HALF_STEP not in record:
        return replicas.Estimate(value * np.nan, error * np.nan)
    correction = (record[name + HALF_STEP] - value) / 3
    sampling = np.hypot(4 * record[f"{name}{HALF_STEP}_err"], error) / 3
    return replicas.Estimate(record[name + HALF_STEP] + correction, np.hypot(sampling, correction))


def _error_of_bias(record: Record, name: str) -> float:
    """The standard error of a value less its corrected one."""
    if is_known(record, f"{name}_exact") or name + HALF_STEP not in record:
        return 0.0
    return float(4 / 3 * np.hypot(record[f"{name}_err"], record[f"{name}{HALF_STEP}_err"]))


def _largest_deviation(differences: Array) -> float:
    """Of quantities whose mean should be 0, by replica and quantity."""
    return float(np.nanmax(replicas.deviation(*replicas.mean(differences), len(differences)), initial=0))


def self_checks(point: ConductionPoint, samples: Arrays, limit: float) -> Record:
    """Takes what it uses out of `samples`. `limit` is the distance, in standard errors, that raises a flag."""
    imbalance = _largest_deviation(samples.pop("imbalance"))
    drift = max(_largest_deviation(samples.pop(name)) for name in ("drift", "energy_drift") if name in samples)
    return dict.fromkeys(_ONLY_IN_PAPER, np.nan) | {
        "mass": point.chain.site_masses,
        "step_too_coarse": point.dt > coarsest_step(point.chain),
        "max_imbalance": imbalance,
        "max_drift": drift,
        "current_not_flat": imbalance > limit,
        "halves_disagree": drift > limit,
    }


def summarise(
    point: ConductionPoint, blocks: int, jobs: Sequence[Arrays], solved: Arrays, target_error: AnyTarget
) -> Record:
    """The record of a point, from the per-replica estimates of its jobs."""
    plan = piloted_schedule(point, solved)
    limit = alarm(plan, blocks)
    samples = pooled(jobs)
    checked = self_checks(point, samples, limit)
    record = point.parameters | estimates(samples) | checked | base_record(plan, blocks, len(jobs), solved)
    for name in [name for name in CORRECTED if name in record]:
        record[f"{name}_corrected"], record[f"{name}_corrected_err"] = corrected(record, name)
    record |= {
        "s_N_direct": record["s_N"],
        "s_N_direct_err": record["s_N_err"],
        "current_bias": record["current"] - record["current_corrected"],
        "current_bias_err": _error_of_bias(record, "current"),
        "half_step": point.dt / 2 if point.has_half_step else np.nan,
        "autocorrelation_time": solved["autocorrelation_time"],
        "autocorrelation_time_err": solved["autocorrelation_time_err"],
    }
    is_settled = bool(solved["pilot_settled"])
    record |= checks(record, float(solved["correlation_time"]), limit, is_settled=is_settled)
    record |= against_target(record, point.chain, target_error, np.fmax(record["s_N_err"], record["s_N_corrected_err"]))
    return record | {"not_relaxed": not is_settled and "mode_energies" not in solved}
