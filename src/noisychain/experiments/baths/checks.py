"""Hold the results of a chain between baths to its exact values and to its target, and raise flags."""

from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays, Record
from noisychain.experiments.blocks import Schedule, bins_in
from noisychain.experiments.targets import Target
from noisychain.model.fields import HEATS
from noisychain.stats.replicas import ALARM, deviation

TRUSTED_LENGTH = 100  # Correlation times, over all replicas, below which the error bar is too skewed.
FEWEST_READINGS = 32  # Per replica. Means of fewer are too skewed to be held to `ALARM`.


def falls_short(time: float, correlation_time: float) -> bool:
    return bool(time < TRUSTED_LENGTH * correlation_time * (1 - 1e-9))


def is_known(record: Record, name: str) -> bool:
    return bool(np.all(np.isfinite(record.get(name, np.nan))))


def exact_values(solved: Arrays) -> Record:
    """The exact values among what was solved. The main results have theirs even if they are unknown, as NaN."""
    suffixes = "_exact", "_continuous"
    record: Record = {name + suffix: np.nan for name in ("s_N", "current", "conductivity") for suffix in suffixes}
    return record | {name: value for name, value in solved.items() if name.endswith(suffixes)}


def alarm(schedule: Schedule, blocks: int) -> float:
    """The distance, in standard errors, that raises a flag."""
    return ALARM if bins_in(blocks) * schedule.bin_steps // schedule.stride >= FEWEST_READINGS else np.inf


def _from_exact(record: Record, names: Sequence[str]) -> float:
    """The largest distance from an exact value: at this step, or else in continuous time. NaN if there is none."""
    deviations = []
    for name in names:
        if is_known(record, f"{name}_exact"):
            sampled, exact = name, f"{name}_exact"
        elif is_known(record, f"{name}_continuous"):
            sampled, exact = f"{name}_corrected", f"{name}_continuous"
        else:
            continue
        deviations.append(
            deviation(record[sampled] - record[exact], record[f"{sampled}_err"], REPLICAS * record["seeds"])
        )
    return float(np.nanmax(np.hstack(deviations))) if deviations else np.nan


def checks(record: Record, tau: float, limit: float, *, is_settled: bool = True) -> Record:
    """The flags that both experiments raise. `tau` is the correlation time, and `limit` comes from `alarm`."""
    too_short = falls_short(record["time"], tau)
    checked = ["energy_mean", "current", *HEATS]
    if is_settled:  # Otherwise a site may hold one frozen mode, whose 16 energies are too skewed for this test.
        checked += ["temperature"] if too_short else ["temperature", "s_N"]
    worst = _from_exact(record, checked)
    # A sampled bias is noisier than the current itself, so it must first stand out of its own error.
    smallest_bias = max(record["current_err"], ALARM * record["current_bias_err"])
    return {
        "max_deviation": worst,
        "disagrees_with_exact": worst > limit,
        "too_short": too_short,
        "uncorrected": not is_known(record, "s_N_corrected"),
        "current_bias_exceeds_error": bool(abs(record["current_bias"]) > smallest_bias),
    }


def against_target(record: Record, gradient: float, target: Target, error_of_s: float) -> Record:
    """The errors that were asked for, as absolute ones, and whether one was missed."""
    best = {
        name: record[f"{name}_corrected" if is_known(record, f"{name}_corrected") else name]
        for name in ("s_N", "current")
    }
    on_s = target.on_s(best["s_N"])
    on_current = target.on_current(best["current"], gradient)
    error_of_current = np.fmax(record["current_err"], record["current_corrected_err"])
    return {
        "target_error": on_s if target.s_N else np.nan,
        "current_target_error": on_current if target.names_current else np.nan,
        "misses_target": bool(error_of_s > on_s or error_of_current > on_current),
    }
