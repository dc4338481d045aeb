"""The means over an evolution's samples, with their standard errors, and the flags."""

from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments.evolution.equipartition import equipartition
from noisychain.experiments.evolution.measures import AT_REST
from noisychain.experiments.evolution.plan import EvolutionPlan
from noisychain.experiments.evolution.point import EvolutionPoint
from noisychain.experiments.evolution.reduction import pooled_profile
from noisychain.experiments.evolution.starts import InModes
from noisychain.experiments.evolution.variables import CURVES, MEASURES, PROFILES
from noisychain.experiments.plans import Length
from noisychain.experiments.targets import Target
from noisychain.experiments.time_step import AUTO
from noisychain.stats.replicas import Estimate, mean

_LEAST_LOG_GROWTH = 5  # In the later half of a run. Without chaos it is ln 2 there.
_LEVEL_WITHIN = 0.1
_ROUNDING = 1e-14
_FEWEST_ORBITS = 4
_MOST_MODE_ENERGY = 3  # Over the true energy.


def _named(name: str, estimate: Estimate) -> Record:
    """Samples that are each other's mirror images differ by rounding alone, which is no scatter."""
    value, error = estimate
    return {name: value, f"{name}_err": np.where(error < _ROUNDING * np.abs(value), 0, error)[()]}


def _lyapunov(times: Array, measures: Arrays, *, is_harmonic: bool) -> Record:
    """The exponent is the rate of growth in the later half of the run, which leaves out the vector's first turning.

    It counts as level if that half has growth enough, and the rate over the whole run is within 10 % of it.
    """
    finite_time = mean(measures["log_growth"] / np.where(times > 0, times, np.nan))
    late_growth = (measures["log_growth"] - measures["log_growth_at_half_time"])[:, -1]
    rates = late_growth / ((times[-1] or np.nan) - measures["half_time"][:, -1])
    # Samples that start alike, or as mirror images, follow one orbit. Only different orbits tell the error.
    _, orbits = np.unique(measures["participation"][:, -1].round(9), return_index=True, equal_nan=False)
    rate = Estimate(rates.mean(), mean(rates[np.sort(orbits)]).error)
    has_grown = late_growth.mean() >= _LEAST_LOG_GROWTH and not is_harmonic
    is_level = has_grown and abs(finite_time.value[-1] / rate.value - 1) <= _LEVEL_WITHIN
    exponent = _named("lyapunov_exponent", rate if is_level else Estimate(np.nan, np.nan))
    flags = {"lyapunov_not_level": not is_level, "few_orbits": bool(is_level and len(orbits) < _FEWEST_ORBITS)}
    return _named("lyapunov", finite_time) | exponent | flags


def _checks(point: EvolutionPoint, times: Array, measures: Arrays) -> Record:
    errors = measures["energy_error"].max(axis=0)
    has_reached = np.logical_or.accumulate(measures["end_share"].max(axis=0) > AT_REST)
    return {
        "energy_error": errors,
        "largest_energy_error": errors.max(),
        "misses_energy_error": not errors.max() <= point.energy_error,
        "has_reached_end": has_reached,
        "reaches_end": bool(has_reached[-1]),
        "end_time": times[has_reached][0] if has_reached[-1] else np.nan,
    }


def _limits_of_meaning(point: EvolutionPoint, record: Record) -> Record:
    """The flags of results that are computed rightly, and do not mean what their names say."""
    chain, start = point.chain, point.start
    in_modes = record["mode_energy"].sum(axis=1) if "mode_energy" in record else 0
    can_drift = not (chain.has_wall or chain.is_pinned)
    return {
        "beyond_modes": bool(np.any(in_modes > _MOST_MODE_ENERGY * np.abs(record["site_energy"]).sum(axis=1))),
        "starts_drifting": can_drift and isinstance(start, InModes) and start.modes[0] == 1,
        "has_no_shares": bool(np.isnan(record["participation"]).any()),
        "equipartition_unresolved": bool(record["equipartition_gap"] > record["equipartition_time"]),
    }


def summarise(
    point: EvolutionPoint, plan: EvolutionPlan, length: Length, jobs: Sequence[Arrays], solved: Arrays, target: Target
) -> Record:
    times = np.array(length.times)
    by_sample = np.concatenate([job["measures"] for job in jobs])
    measures = dict(zip(MEASURES, np.moveaxis(by_sample, -1, 0).copy(), strict=True))
    record: Record = {}
    for name in (*CURVES, "upper_share"):
        record |= _named(name, mean(measures[name]))
    for name in CURVES:
        record |= _named(f"final_{name}", Estimate(record[name][-1], record[f"{name}_err"][-1]))
    for name in (name for name in PROFILES if name in jobs[0]):
        record |= _named(name, pooled_profile(jobs, name))
    at_start = measures["upper_share_at_start"][:, 0]
    record |= equipartition(times, measures["upper_share"], at_start) | {"upper_share_at_start": at_start.mean()}
    if not (point.start.is_random or point.start.rows):  # All samples are the same.
        record |= {name: 0 * record[name.removesuffix("_err")] for name in record if name.endswith("_err")}
    if point.lyapunov:
        record |= _lyapunov(times, measures, is_harmonic=point.chain.is_harmonic)
    effort = {
        "dt": plan.schedule.dt,
        "own_dt": plan.schedule.dt,
        "dt_is_chosen": point.dt == AUTO,
        "samples": len(by_sample),
        "seeds": len(jobs),
        "final_time": times[-1],
        "time": times[-1] * len(by_sample),
        "site_steps": float(plan.site_steps(length) * len(jobs)),
    }
    labels = {"t": times} | ({"mode": np.arange(1, point.chain.N + 1)} if "mode_energy" in record else {})
    record |= _checks(point, times, measures) | _limits_of_meaning(point, record)
    return record | point.parameters | effort | labels


def over_disorder(records: Sequence[Record]) -> Record:
    """The time to equipartition of the mean over the disorder, which is not the mean of the times.

    The samples of the disorder also get one `dt`, so that tables and figures keep them together.
    """
    if "upper_share_err" not in records[0]:
        return {}
    shares, at_start = (np.array([each[name] for each in records]) for name in ("upper_share", "upper_share_at_start"))
    found = equipartition(records[0]["t"], shares, at_start)
    # The scatter between a few samples of disorder may be small by chance, so their own errors are a floor.
    floor = np.sqrt(np.nansum([each["equipartition_time_err"] ** 2 for each in records])) / len(records)
    time = Estimate(found["equipartition_time"], np.maximum(found["equipartition_time_err"], floor))
    return _named("equipartition_time_average", time) | {
        "has_reached_end_average": np.mean([each["has_reached_end"] for each in records], axis=0),
    }
