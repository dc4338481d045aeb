"""Pool the replicas of a general point, correct for its step, and let it check itself."""

from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.formats.stored_arrays import HALF_STEP
from noisychain.stats import replicas
from noisychain.stats.summary import ALARM, FEWEST_READINGS, estimates, pooled
from noisychain.subjects.general_point import GeneralPoint
from noisychain.subjects.general_schedule import piloted_schedule, site_steps_per_step
from noisychain.subjects.general_step import coarsest_general_step
from noisychain.subjects.schedule import REPLICAS, TRUSTED_LENGTH, entries_in

CORRECTED = ("s_N", "current", "conductivity", "temperature", "energy_mean", "s_N_local", "s_N_excess")
_ONLY_IN_PAPER = ("s_inf", "s_local_eq", "conductivity_limit")


def _is_known(record: Record, name: str) -> bool:
    return bool(np.all(np.isfinite(record.get(name, np.nan))))


def corrected(record: Record, name: str) -> replicas.Estimate:
    """By the exact bias where it is known, and otherwise by Richardson's extrapolation from the two steps.

    That is right for a bias in dt². The heating by the noise goes as dt⁴, and is overcorrected by 0.8 of the
    correction. So the whole correction of the value at dt/2 joins the error.
    """
    value = record[name]
    error = record[f"{name}_err"]
    if _is_known(record, f"{name}_exact"):
        return replicas.Estimate(value + record[f"{name}_continuous"] - record[f"{name}_exact"], error)
    if name + HALF_STEP not in record:
        return replicas.Estimate(value * np.nan, error * np.nan)
    correction = (record[name + HALF_STEP] - value) / 3
    sampling = np.hypot(4 * record[f"{name}{HALF_STEP}_err"], error) / 3
    return replicas.Estimate(record[name + HALF_STEP] + correction, np.hypot(sampling, correction))


def _error_of_bias(record: Record, name: str) -> float:
    """The standard error of a value less its corrected one."""
    if _is_known(record, f"{name}_exact") or name + HALF_STEP not in record:
        return 0.0
    return float(4 / 3 * np.hypot(record[f"{name}_err"], record[f"{name}{HALF_STEP}_err"]))


def _corrections(record: Record) -> Record:
    result = {}
    for name in CORRECTED:
        if name in record:
            result[f"{name}_corrected"], result[f"{name}_corrected_err"] = corrected(record, name)
    return result


def _largest_deviation(differences: Array) -> float:
    """Of quantities whose mean should be 0, by replica and quantity."""
    return float(np.nanmax(replicas.deviation(*replicas.mean(differences), len(differences)), initial=0))


def _from_exact(record: Record, names: Sequence[str], count: int) -> float:
    """The largest distance from an exact value: at this step, or else in continuous time. NaN if there is none."""
    deviations = []
    for name in names:
        if _is_known(record, f"{name}_exact"):
            sampled, exact = name, f"{name}_exact"
        elif _is_known(record, f"{name}_continuous"):
            sampled, exact = f"{name}_corrected", f"{name}_continuous"
        else:
            continue
        deviations.append(replicas.deviation(record[sampled] - record[exact], record[f"{sampled}_err"], count))
    return float(np.nanmax(np.hstack(deviations))) if deviations else np.nan


def _checks(record: Record, solved: Arrays, imbalance: Array, drift: Array, readings: int) -> Record:
    too_short = bool(record["time"] < TRUSTED_LENGTH * solved["correlation_time"])
    is_settled = bool(solved["pilot_settled"])
    checked = ["energy_mean", "current"]
    if is_settled:  # Otherwise a site may hold one frozen mode, whose 16 energies are too skewed for this test.
        checked += ["temperature"] if too_short else ["temperature", "s_N"]
    checks = {
        "max_deviation": _from_exact(record, checked, len(drift)),
        "max_imbalance": _largest_deviation(imbalance),
        "max_drift": _largest_deviation(drift),
    }
    alarm = ALARM if readings >= FEWEST_READINGS else np.inf
    return checks | {
        "disagrees_with_exact": checks["max_deviation"] > alarm,
        "current_not_flat": checks["max_imbalance"] > alarm,
        "halves_disagree": checks["max_drift"] > alarm,
        "too_short": too_short,
        "not_relaxed": not is_settled and "mode_energies" not in solved,
        "misses_target": bool(np.fmax(record["s_N_err"], record["s_N_corrected_err"]) > record["target_error"]),
        "uncorrected": not _is_known(record, "s_N_corrected"),
        # A sampled bias is noisier than the current itself, so it must first stand out of its own error.
        "current_bias_exceeds_error": bool(
            abs(record["current_bias"]) > max(record["current_err"], ALARM * record["current_bias_err"])
        ),
    }


def summarise(
    point: GeneralPoint, blocks: int, jobs: Sequence[Arrays], solved: Arrays, target_error: float | None
) -> Record:
    """The record of a point, from the per-replica estimates of its jobs."""
    plan = piloted_schedule(point, solved)
    samples = pooled(jobs)
    imbalance = samples.pop("imbalance")
    drift = samples.pop("drift")
    record = point.parameters | estimates(samples) | dict.fromkeys(_ONLY_IN_PAPER, np.nan)
    record |= {name: value for name, value in solved.items() if name.endswith(("_exact", "_continuous"))}
    for name in ("s_N", "current", "conductivity"):
        record.setdefault(f"{name}_exact", np.nan)
        record.setdefault(f"{name}_continuous", np.nan)
    record |= _corrections(record)
    measured_steps = entries_in(blocks) * plan.entry
    record |= {
        "mass": point.chain.site_masses,
        "s_N_direct": record["s_N"],
        "s_N_direct_err": record["s_N_err"],
        "current_bias": record["current"] - record["current_corrected"],
        "current_bias_err": _error_of_bias(record, "current"),
        "half_step": point.dt / 2 if point.has_half_step else np.nan,
        "step_too_coarse": point.dt > coarsest_general_step(point.chain),
        "autocorrelation_time": solved["autocorrelation_time"],
        "autocorrelation_time_err": solved["autocorrelation_time_err"],
        "time": measured_steps * point.dt * REPLICAS * len(jobs),
        "burn_in": plan.burn_in * point.dt,
        "seeds": len(jobs),
        "site_steps": float(plan.steps(blocks) * site_steps_per_step(point) * len(jobs) + solved["pilot_site_steps"]),
        "target_error": target_error or np.nan,
    }
    return record | _checks(record, solved, imbalance, drift, measured_steps // plan.stride)
