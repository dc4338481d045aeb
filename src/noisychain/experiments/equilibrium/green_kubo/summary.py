"""Pool the replicas' curves, and read κ from them."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments.equilibrium import two_steps
from noisychain.experiments.equilibrium.green_kubo.plan import GreenKuboPlan
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboPoint
from noisychain.experiments.equilibrium.green_kubo.variables import BY_BATCH, WEIGHTED
from noisychain.experiments.equilibrium.green_kubo.verdict import Curves, Cutoff, Verdict, judge, size_without_plateau
from noisychain.experiments.equilibrium.green_kubo.weights import crossing_time, period, share_within_cells
from noisychain.experiments.equilibrium.point import return_time
from noisychain.experiments.interface import step_record
from noisychain.experiments.plans import Length, Request
from noisychain.experiments.targets import Target
from noisychain.stats import plateau
from noisychain.stats.replicas import Result, mean, pooled
from noisychain.theory.fluctuating import has_sound

_COMPARED = ("current_correlation", "conductivity_running", "conductivity")


def _verdict(point: GreenKuboPoint, plan: GreenKuboPlan, samples: Arrays, time: float) -> Verdict:
    """The run's own verdict. A short run takes the pilot's, so that its noise cannot select which runs get a κ.

    `time` is that of the first part: an extension is sized for one verdict, and could miss its target under the other.
    """
    if plan.judges_itself(time):
        plain = (samples[name].mean(axis=1) for name in ("conductivity_running", "bonds_integral"))
        weighted = samples[WEIGHTED].mean(axis=1).swapaxes(0, 1) if plan.weights else ()
        return judge(point, plan.window, Curves(*plain, *weighted))
    # The pilots of released stores did not wait for heat to cross a cell.
    crossing = crossing_time(point.chain, plan.size, is_weighted=bool(plan.weights))
    lags = point.lags(plan.window)
    cutoffs = tuple(at for at in plan.verdict.cutoffs if lags[at.index] >= crossing)
    if not cutoffs:
        return Verdict(level=None, cutoffs=(Cutoff(index=plan.verdict.cutoffs[-1].index),))
    return plan.verdict.model_copy(update={"cutoffs": cutoffs})


def _by_batch(samples: Arrays, name: str) -> Array:
    """A short run's batches are its replicas."""
    return samples.get(name + BY_BATCH, samples[name])


def _for_conductivity(plan: GreenKuboPlan, samples: Arrays) -> Array:
    """The κ(t) that gives κ, by batch, step and lag."""
    return _by_batch(samples, WEIGHTED)[:, :, 0] if plan.weights else _by_batch(samples, "conductivity_running")


def _of_both_steps(plan: GreenKuboPlan, length: Length, samples: Array) -> Array:
    """Their mean or their extrapolation, from samples by batch and step."""
    return (
        samples.mean(axis=1) if length.weight < 1 else two_steps.extrapolated(samples[:, 0], samples[:, 1], plan.order)
    )


def _at_cutoff(point: GreenKuboPoint, plan: GreenKuboPlan, length: Length, samples: Array, heating: float) -> Result:
    """κ(t) at the cut-off, with the allowance for the step."""
    if not (plan.averaging and length.weight < 1):
        return two_steps.in_continuous_time(point, samples, heating, order=plan.order)
    value, error = mean(_of_both_steps(plan, length, samples))
    bias = plan.averaging.bias * (1 + 15 * length.weight) / (1 + 15 / 2)
    return Result(value, error, math.hypot(bias, heating) * value)


def _conductivity(at_cutoff: Result, cutoff: Cutoff, for_weights: float) -> Record:
    """κ(t) at the cut-off, plus the tail beyond it."""
    value, error, of_step = at_cutoff
    result = Result(value + cutoff.remainder, error, math.hypot(of_step, cutoff.allowance, for_weights))
    parts = {"conductivity_tail": cutoff.remainder, "conductivity_allowance": result.allowance}
    return (
        {"conductivity": result.value, "conductivity_err": result.error}
        | parts
        | result.named("conductivity_corrected")
    )


def _exact_values(solved: Arrays, lags: Array) -> Record:
    """The exact values at these lags. They were solved for every lag that the pilot might have chosen."""
    record: Record = {"conductivity_continuous": float(solved.get("conductivity_continuous", np.nan))}
    for name in ("current_correlation_continuous", "conductivity_running_continuous"):
        if name in solved:
            record[name] = solved[name][np.searchsorted(solved["solved_lags"], lags)]
    return record


def summarise(
    point: GreenKuboPoint, plan: GreenKuboPlan, length: Length, jobs: Sequence[Arrays], solved: Arrays, target: Target
) -> Record:
    chain = point.chain
    lags = point.lags(plan.window)
    samples = pooled(jobs)
    record = two_steps.ring_record(point, plan, length, jobs)
    heating, stepped = record["step_heating"], point.model_copy(update={"dt": plan.schedule.dt})
    curve = partial(two_steps.in_continuous_time, stepped, heating=heating, time=lags, order=plan.order)
    for name, unit in (("current_correlation", chain.T_left**2), ("conductivity_running", 1)):
        record |= curve(unit * _by_batch(samples, name)).named(name)
    running = _for_conductivity(plan, samples)
    if plan.weights:
        record |= curve(running).named("conductivity_running_weighted")

    first_part = plan.first_length(Request(target=target, seeds=len(jobs))) if target and plan.extension else length
    verdict = _verdict(point, plan, samples, min(record["time"], plan.time(first_part) * len(jobs)))
    best = plan.best_cutoff(verdict, record["time"])
    cutoff, has_plateau = best.index, verdict.level is not None
    within_cells = share_within_cells(chain, is_weighted=bool(plan.weights)) * plan.size
    at_cutoff = _at_cutoff(stepped, plan, length, running[..., cutoff], heating)
    conductivity = _conductivity(at_cutoff, best, math.hypot(verdict.weights_allowance, within_cells))
    record |= conductivity if has_plateau else dict.fromkeys(conductivity, np.nan)
    of_bonds = _of_both_steps(plan, length, samples["bonds_integral"])
    record["local_exponent"], record["local_exponent_err"] = plateau.local_exponent(lags, of_bonds, cutoff)

    # Without true sound, waves that have lost their current by the time they meet do no harm.
    is_damped = verdict.level is not None and not has_sound(chain) and lags[verdict.level] <= return_time(chain)
    returns_at = np.inf if is_damped else return_time(chain)
    size, error = record["conductivity"], record["conductivity_err"]
    if not has_plateau:
        size = size_without_plateau(of_bonds, cutoff)
        error = record["conductivity_running_err"][cutoff]
    allowed = target.on_conductivity(size)
    record |= step_record(point, plan)
    record |= _exact_values(solved, lags) | {
        "lag": lags,
        "max_lag": lags[-1],
        "cutoff_lag": lags[cutoff],
        "has_plateau": has_plateau,
        "plateau_despite_sound": has_plateau and has_sound(chain),
        "no_plateau_yet": point.expects_plateau and not has_plateau,
        "too_uneven": point.expects_plateau and not has_plateau and period(chain) > 1,
        "sound_return_time": returns_at,
        "sound_has_returned": lags > returns_at,
        "sound_returns": bool(lags[-1] > returns_at),
        "conductivity_target_error": allowed if target else np.nan,
        "misses_target": bool(error > allowed),
    }
    return record | two_steps.against_exact(record, _COMPARED, len(of_bonds))


def _refitted(verdict: Verdict, gain: float) -> Verdict:
    """The verdict to expect of `gain` times the data. Its allowances' noise is taken to shrink as gain^(−1/4) only."""

    def shrunk(at: Cutoff) -> Cutoff:
        of_noise = max(0, at.allowance**2 - at.lasting_allowance**2)
        return at.model_copy(update={"allowance": math.sqrt(at.allowance**2 - of_noise * (1 - gain**-0.5))})

    return verdict.model_copy(update={"cutoffs": tuple(map(shrunk, verdict.cutoffs))})


def extension(
    point: GreenKuboPoint, plan: GreenKuboPlan, length: Length, jobs: Sequence[Arrays], record: Record
) -> Length | None:
    """A longer run takes a later cut-off, with more variance and a smaller allowance."""
    if not (plan.extension and record["misses_target"]):
        return None
    samples, time = pooled(jobs), record["time"]
    verdict = _verdict(point, plan, samples, time)
    if record["has_plateau"]:
        curves = _of_both_steps(plan, length, _for_conductivity(plan, samples))
        beside_tail = record["conductivity_allowance"] ** 2 - plan.best_cutoff(verdict, time).allowance ** 2
    else:
        running, beside_tail = _by_batch(samples, "conductivity_running"), 0
        curves = two_steps.extrapolated(running[:, 0], running[:, 1], plan.order)

    def outlook(factor: float) -> tuple[Array, float]:
        expected = _refitted(verdict, factor) if plan.judges_itself(time) else verdict
        cutoff = plan.best_cutoff(expected, factor * time)
        return curves[:, cutoff.index], math.sqrt(cutoff.allowance**2 + max(0, beside_tail))

    return plan.extension.extended(length, record["conductivity_target_error"], outlook)
