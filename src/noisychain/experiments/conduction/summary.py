"""Pool the samples of a point, take its results to continuous time, and let it check itself."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments.baths.checks import against_target, alarm, checks, exact_values, falls_short, is_known
from noisychain.experiments.baths.experiment import BetweenBaths
from noisychain.experiments.conduction.memory import take_memory_checks
from noisychain.experiments.conduction.plan import ConductionPlan
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.reduction import against_local_equilibrium, fluctuations
from noisychain.experiments.conduction.start import start_flags
from noisychain.experiments.conduction.variables import HALF_STEP, MIXED_SUFFIXES
from noisychain.experiments.interface import step_record
from noisychain.experiments.plans import Length
from noisychain.experiments.released.steps import coarsest_conduction_step
from noisychain.experiments.targets import Target
from noisychain.model.chain import Chain
from noisychain.model.fields import HEATS
from noisychain.model.formulas.observables import OBSERVED
from noisychain.stats.replicas import ALARM, Result, deviation, estimates, mean, pooled

_ONLY_IN_PAPER = ("s_inf", "s_local_eq", "conductivity_limit")


def in_continuous_time(plan: ConductionPlan, weight: float, record: Record, name: str, of_start: Any = 0) -> Result:
    """A result without the step's bias: its value, its standard error and an allowance, which takes in `of_start`.

    An exact bias is subtracted. A mixture of the two steps stays as it is, with the plan's allowance. Paired steps give
    Richardson's x(dt/2) + (x(dt/2) − x(dt))/3, which is right for a bias in dt². It overcorrects the heating by the
    noise, which goes as dt⁴, by 0.8 of the correction. So the whole correction is the allowance.
    """
    value, error = record[name], record[f"{name}_err"]
    if is_known(record, f"{name}_exact"):
        return Result(value + record[f"{name}_continuous"] - record[f"{name}_exact"], error, abs(of_start))
    if plan.mixing:
        size = record["s_N" if name == "s_N_excess" else name]
        if name in HEATS:  # One may be a small difference of the others.
            size = max(abs(record[each]) for each in HEATS) if size else 0
        return Result(value, error, np.hypot(of_start, plan.mixing.allowance(name, weight) * size))
    if plan.has_paired_step:
        fine, fine_error = record[name + HALF_STEP], record[f"{name}{HALF_STEP}_err"]
        correction = (fine - value) / 3
        return Result(fine + correction, np.hypot(4 * fine_error, error) / 3, correction)
    return Result(value * np.nan, error * np.nan)


def _left_of_start(chain: Chain, plan: ConductionPlan, length: Length, record: Record, start: Array) -> Record:
    """Allowances for the burn-in b: a·e^(−b/τ)·(1 − e^(−t/τ))·τ/t, for a run of length t.

    a is how far the profile has moved since the start. The mean current feels only the odd part of that.
    """
    gap = abs(chain.T_left - chain.T_right)
    if not (plan.transient and gap and chain.has_one_current):
        return {}
    burn_in, *taus = plan.transient
    time = min(schedule.time(blocks) / schedule.copies for schedule, blocks in plan.runs(length))
    moved = float(np.sqrt(np.mean((record["temperature"] - start) ** 2)))
    of_profile, of_current = (moved * math.exp(-burn_in / tau) * -math.expm1(-time / tau) * tau / time for tau in taus)
    relative = {name: of_current / gap * record[name] for name in ("current", "conductivity")}
    return relative | {"temperature": of_profile, "energy_mean": of_profile * chain.sites}


def _current_bias(plan: ConductionPlan, record: Record) -> tuple[float, float]:
    """The current at dt less that in continuous time, and its standard error. NaN where nothing measures it."""
    if is_known(record, "current_exact"):
        return record["current_exact"] - record["current_continuous"], 0.0
    if plan.has_paired_step:
        error = 4 / 3 * np.hypot(record["current_err"], record[f"current{HALF_STEP}_err"])
        return record["current"] - record["current_corrected"], error
    return np.nan, np.nan


def _largest_deviation(differences: Array) -> float:
    """The largest distance from 0, in standard errors, among quantities given by sample and quantity."""
    return float(np.nanmax(deviation(*mean(differences), len(differences)), initial=0))


def _take_self_checks(samples: Arrays, limit: float) -> Record:
    """The flags of a chain that is not stationary. It takes what it uses out of `samples`."""
    imbalance = _largest_deviation(samples.pop("imbalance"))
    drift = max(_largest_deviation(samples.pop(name)) for name in ("drift", "energy_drift") if name in samples)
    flags = {"current_not_flat": imbalance > limit, "halves_disagree": drift > limit}
    return {"max_imbalance": imbalance, "max_drift": drift} | flags


def _heats_are_unbalanced(record: Record) -> bool:
    """The sum scatters far less than any heat. So a long run resolves a step's heating long before that matters."""
    name = "heat_balance" + (HALF_STEP if "heat_balance" + HALF_STEP in record else "")
    errors = [np.fmax(record[f"{each}_err"], record[f"{each}_corrected_err"]) for each in HEATS]
    return bool(abs(record[name]) > max(ALARM * record[f"{name}_err"], math.hypot(*errors)))


def _take_fluctuations(chain: Chain, samples: Arrays, weight: float, *, has_s: bool) -> Arrays:
    """s_N from the batches of all jobs, since one may have too few. It takes the powers of H out of `samples`."""
    s = np.zeros(len(samples["energy_mean"]))
    for suffix, share in zip(MIXED_SUFFIXES, (weight, 1 - weight), strict=True):
        if share:
            powers = samples.pop("energy_powers" + suffix)
            s += share * fluctuations(chain, powers) if has_s else np.nan
    return {"s_N": s} | (against_local_equilibrium(chain, samples | {"s_N": s}) if has_s else {})


def summarise(
    point: ConductionPoint, plan: ConductionPlan, length: Length, jobs: Sequence[Arrays], solved: Arrays, target: Target
) -> Record:
    chain, samples = point.chain, pooled(jobs)
    limit = ALARM if plan.batches else alarm(plan.schedule, length.blocks)
    record = point.parameters | plan.effort(length, len(jobs)) | _take_self_checks(samples, limit)
    record |= take_memory_checks(chain, plan, length, samples)
    # A run that is long enough for the current may be far too short for s_N, which is then left out.
    has_s = bool(plan.s_N) or not falls_short(record["time"], plan.correlation_time)
    if plan.batches:
        samples |= _take_fluctuations(chain, samples, length.weight, has_s=has_s)
    record |= estimates(samples | {"s_N_direct": samples["s_N"]})
    # Exact values at dt say nothing of a mixture of two steps.
    record |= exact_values({k: v for k, v in solved.items() if length.weight == 1 or not k.endswith("_exact")})

    of_start = _left_of_start(chain, plan, length, record, solved["bath_temperature"])
    observed = [OBSERVED + name for name in chain.observables]
    for name in [name for name in (*BetweenBaths.averaged, *observed) if f"{name}_err" in record]:
        result = in_continuous_time(plan, length.weight, record, name, of_start.get(name, 0))
        record |= result.named(f"{name}_corrected")
    if chain.has_heats:
        record["heats_unbalanced"] = _heats_are_unbalanced(record)
    if plan.mixing:
        record["half_step_weight"], record["current_batches"] = 1 - length.weight, len(samples["current"])
        record["current_allowance"] = record["current_corrected_systematic_err"]
    record["current_bias"], record["current_bias_err"] = _current_bias(plan, record)
    record["autocorrelation_time"], record["autocorrelation_time_err"] = plan.autocorrelation_time

    has_frozen_modes = plan.start == "normal modes" and bool(plan.batches)
    tau = plan.correlation_time if has_s else 0
    record |= checks(record, tau, limit, is_settled=plan.is_settled and not has_frozen_modes)
    record |= against_target(record, plan.gradient, target, np.fmax(record["s_N_err"], record["s_N_corrected_err"]))
    record |= dict.fromkeys(_ONLY_IN_PAPER, np.nan) | start_flags(chain, plan, record) | step_record(point, plan)
    return record | {
        "mass": chain.layer_masses,
        "half_step": plan.schedule.dt / 2 if plan.has_paired_step or length.fine_blocks else np.nan,
        "step_too_coarse": point.dt > coarsest_conduction_step(chain),
        "uncorrected": has_s and record["uncorrected"],
        "not_relaxed": not plan.is_settled and plan.start != "normal modes",
    }
