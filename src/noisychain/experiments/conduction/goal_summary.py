"""Pool the batches of a point that had a goal, and widen each error by what the step and the burn-in may have left."""

import math
from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments.blocks import Schedule
from noisychain.experiments.conduction import goal_schedule, step_bias
from noisychain.experiments.conduction.allocation import Allocation
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.reduction import against_local_equilibrium, fluctuations
from noisychain.experiments.conduction.summary import CORRECTED, corrected, self_checks
from noisychain.experiments.conduction.variables import GOAL_SUFFIXES
from noisychain.experiments.stationary import ALARM, against_target, checks, exact_values, falls_short, is_known
from noisychain.experiments.targets import AnyTarget, as_target
from noisychain.stats.replicas import estimates, pooled

_SECOND_MODE = 3  # Its rate over the slowest mode's: 4 in a diffusive chain, and 3 in an anomalous one.


def _left_of_start(burn_in: float, time: float, tau: float) -> float:
    """What a disturbance that decays as e^(−t/τ) leaves in an average over the time after the burn-in."""
    return math.exp(-burn_in / tau) * -math.expm1(-time / tau) * tau / time


def _burn_in_allowances(point: ConductionPoint, record: Record, solved: Arrays, time: float) -> Record:
    """From how far the profile has moved since the start. The mean current feels only the odd part of that."""
    chain = point.chain
    gap = abs(chain.T_left - chain.T_right)
    if "mode_energies" in solved or not gap:
        return {}
    burn_in = goal_schedule.burn_in_time(point, solved)
    tau = goal_schedule.relaxation_time(point, solved)
    moved: Array = record["temperature"] - solved["bath_temperature"]
    size = float(np.sqrt(np.mean(moved**2)))
    of_profile = size * _left_of_start(burn_in, time, tau)
    of_current = size / gap * _left_of_start(burn_in, time, tau / _SECOND_MODE)
    return {
        "temperature": of_profile,
        "energy_mean": of_profile * chain.N,
        "current": of_current * record["current"],
        "conductivity": of_current * record["conductivity"],
    }


def _lengths(plans: Sequence[Schedule], allocation: Allocation, seeds: int, solved: Arrays) -> Record:
    return {
        "time": seeds * sum(plan.time(blocks) for plan, blocks in zip(plans, allocation.blocks, strict=True)),
        "burn_in": plans[0].burn_in * plans[0].dt,
        "seeds": seeds,
        "site_steps": float(seeds * allocation.site_steps + solved["pilot_site_steps"]),
        "half_step": plans[1].dt if allocation.blocks[1] else np.nan,
        "half_step_weight": allocation.weights[1],
    }


def _fluctuations(point: ConductionPoint, samples: Arrays, allocation: Allocation, *, is_wanted: bool) -> Array:
    """Takes the powers of H out of `samples`."""
    s = np.zeros(len(samples["energy_mean"]))
    for suffix, weight in zip(GOAL_SUFFIXES, allocation.weights, strict=True):
        if weight:
            powers = samples.pop("energy_powers" + suffix)
            s += weight * fluctuations(point.chain, powers) if is_wanted else np.nan
    return s


def summarise(
    point: ConductionPoint, allocation: Allocation, jobs: Sequence[Arrays], solved: Arrays, target_error: AnyTarget
) -> Record:
    chain = point.chain
    plans = goal_schedule.schedules(point, solved)
    record = point.parameters | _lengths(plans, allocation, len(jobs), solved)
    samples = pooled(jobs)
    record |= self_checks(point, samples, ALARM)
    # A run that is long enough for the current may be far too short for s_N, which is then left out.
    tau = float(solved.get("correlation_time", goal_schedule.relaxation_time(point, solved)))
    has_s = bool(as_target(target_error).s_N) or not falls_short(record["time"], tau)
    samples["s_N"] = samples["s_N_direct"] = _fluctuations(point, samples, allocation, is_wanted=has_s)
    if has_s:
        samples |= against_local_equilibrium(chain, samples)
    record |= estimates(samples)
    # Exact values at dt say nothing of a mixture of two steps.
    record |= exact_values({k: v for k, v in solved.items() if allocation.weight == 1 or not k.endswith("_exact")})

    time = min(plan.time(blocks) / plan.copies for plan, blocks in zip(plans, allocation.blocks, strict=True) if blocks)
    from_burn_in = _burn_in_allowances(point, record, solved, time)
    for name in [name for name in CORRECTED if name in record]:
        value, allowance = record[name], abs(from_burn_in.get(name, 0))
        if is_known(record, f"{name}_exact"):
            value = corrected(record, name).value
        else:
            size = record["s_N" if name == "s_N_excess" else name]
            allowance = np.hypot(allowance, step_bias.allowance(point, name, allocation.weight) * size)
        record[f"{name}_corrected"] = value
        record[f"{name}_corrected_err"] = np.hypot(record[f"{name}_err"], allowance)
        if name == "current":
            record["current_allowance"] = allowance

    record |= {
        "current_batches": len(samples["current"]),
        "current_bias": record["current_exact"] - record["current_continuous"],
        "current_bias_err": 0.0 if is_known(record, "current_exact") else np.nan,
        "autocorrelation_time": solved.get("autocorrelation_time", np.nan),
        "autocorrelation_time_err": solved.get("autocorrelation_time_err", np.nan),
    }
    is_settled = bool(solved.get("pilot_settled", True) and solved["profile_settled"] and solved["current_is_known"])
    record |= checks(record, tau if has_s else 0, ALARM, is_settled=is_settled and "mode_energies" not in solved)
    record |= against_target(record, chain, target_error, record["s_N_corrected_err"])
    return record | {"uncorrected": False, "not_relaxed": not is_settled and "mode_energies" not in solved}
