"""What the experiments on a chain between two baths share: the length of a job, and the checks on its results."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays, Record
from noisychain.experiments.blocks import MAX_SITE_STEPS, Schedule, bins_in, blocks_for
from noisychain.experiments.interface import Experiment, Length, Point
from noisychain.experiments.targets import AnyTarget, as_target
from noisychain.experiments.time_step import AUTO
from noisychain.model.chain import Chain
from noisychain.solvers.limits import check_reach, needs_exact_solution, within_reach
from noisychain.stats.replicas import deviation

TRUSTED_LENGTH = 100  # Correlation times, over all replicas, below which the error bar is too skewed.
ALARM = 5.0  # Standard errors.
FEWEST_READINGS = 32  # Per replica. Means of fewer are too skewed to be held to `ALARM`.
_SCATTER_ROOM = 2  # The error bar is itself an estimate; leave this many of its standard deviations.


class Stationary(Experiment):
    results = ("s_N", "current", "conductivity")
    flags = {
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
    per_seed = ("s_N", "s_N_direct", "energy_mean", "current", "temperature")
    whole_errors = ("rectification",)
    fewest_entries = 0

    @abstractmethod
    def schedule(self, point: Any) -> Schedule:
        """As far as it is known before any work."""

    @abstractmethod
    def entries_for_error(self, point: Any, target_error: Any, seeds: int) -> float: ...

    def folder_prefix(self, point: Point) -> str:
        return point.chain.model

    def check(self, point: Point, keys: Mapping[str, Any]) -> None:
        if needs_exact_solution(point.chain):
            check_reach(point.chain)
        as_target(keys.get("target_error")).check(point.chain)

    def blocks(self, point: Point, keys: Mapping[str, Any], seeds: int) -> Length:
        self.check(point, keys)
        plan = self.schedule(point)
        target = keys.get("target_error")
        entries = self.entries_for_error(point, target, seeds) if target else plan.bins_for(keys["time"])
        if not (plan.burn_in + entries * plan.bin_steps) * plan.sites * REPLICAS <= MAX_SITE_STEPS:
            raise ValueError(
                f"with N = {point.chain.N} and this {'target_error' if target else 'time'}, the run and its burn-in "
                f"would pass the limit of {MAX_SITE_STEPS:.0e} site-steps per job"
            )
        return blocks_for(max(entries, self.fewest_entries))

    def site_steps(self, point: Any, blocks: Length) -> int:
        return self.schedule(point).site_steps(blocks)


def variance_per_sample(s: float, sites: int) -> float:
    """Of the direct estimate of s_N. A Gaussian H gives 2s², and a short chain's has heavier tails."""
    heavy_tails = 1 + 2.2 * s**2 / sites
    return 2 * s**2 * heavy_tails


def room_for_scatter(seeds: int, deviations: float = _SCATTER_ROOM) -> float:
    """The factor in time that keeps an error bar below its target in spite of its own scatter."""
    scatter = 1 / math.sqrt(2 * (REPLICAS * seeds - 1))
    return (1 + deviations * scatter) ** 2


def falls_short(time: float, correlation_time: float) -> bool:
    return bool(time < TRUSTED_LENGTH * correlation_time * (1 - 1e-9))


def is_known(record: Record, name: str) -> bool:
    return bool(np.all(np.isfinite(record.get(name, np.nan))))


def exact_values(solved: Arrays) -> Record:
    """The main results have theirs even if they are unknown, as NaN."""
    record: Record = {name + suffix: np.nan for name in Stationary.results for suffix in ("_exact", "_continuous")}
    return record | {name: value for name, value in solved.items() if name.endswith(("_exact", "_continuous"))}


def base_record(plan: Schedule, blocks: int, seeds: int, solved: Arrays) -> Record:
    """The length of the run, and the exact values."""
    return exact_values(solved) | {
        "time": plan.time(blocks) * seeds,
        "burn_in": plan.burn_in * plan.dt,
        "seeds": seeds,
        "site_steps": float(plan.site_steps(blocks) * seeds + solved.get("pilot_site_steps", 0)),
    }


def alarm(plan: Schedule, blocks: int) -> float:
    """The distance, in standard errors, that raises a flag."""
    return ALARM if bins_in(blocks) * plan.bin_steps // plan.stride >= FEWEST_READINGS else np.inf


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
    checked = ["energy_mean", "current"]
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


def against_target(record: Record, chain: Chain, target_error: AnyTarget, error_of_s: float) -> Record:
    """The errors that were asked for, as absolute ones, and whether one was missed."""
    target = as_target(target_error)
    best = {
        name: record[f"{name}_corrected" if is_known(record, f"{name}_corrected") else name]
        for name in ("s_N", "current")
    }
    on_s = target.on_s(best["s_N"])
    on_current = target.on_current(chain, best["current"])
    error_of_current = np.fmax(record["current_err"], record["current_corrected_err"])
    return {
        "target_error": on_s if target.s_N else np.nan,
        "current_target_error": on_current if target.names_current else np.nan,
        "misses_target": bool(error_of_s > on_s or error_of_current > on_current),
    }


def needs_general_kernel(chain: Chain, keys: Mapping[str, Any]) -> bool:
    """So does one of the paper's if only its current is wanted, and it is too long for the solver to correct.

    Only that kernel folds a chain, and only its runs allow for the step's bias without exact values.
    """
    if not chain.in_paper:
        return True
    target = as_target(keys.get("target_error"))
    is_plain = keys.get("estimator", AUTO) == AUTO and keys.get("cells", 1) == 1
    wants_more = target.s_N or keys.get("functions") or keys.get("fields")
    return target.names_current and is_plain and not wants_more and chain.dim == 1 and not within_reach(chain)
