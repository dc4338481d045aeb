"""From a target and a pilot's findings to the length of a job at each step. No sample of the jobs has a say."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Arrays
from noisychain.basics.errors import UnreachableError
from noisychain.experiments.blocks import MAX_SITE_STEPS, Schedule, bins_in, blocks_for
from noisychain.experiments.conduction import goal_schedule
from noisychain.experiments.conduction.goal_schedule import STEP_DIVISORS
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.schedule import PLANNED_S
from noisychain.experiments.conduction.step_bias import allowance
from noisychain.experiments.stationary import TRUSTED_LENGTH, variance_per_sample
from noisychain.experiments.targets import Goal, Target
from noisychain.solvers.limits import within_reach

_WEIGHTS = (1, 3 / 4, 1 / 2, 1 / 4, 0, -1 / 6, -1 / 3)  # Of the run at dt. The one at dt/2 has the rest.
_BIAS_SHARE = 1 / 3  # Of the target, at the most. A larger allowance would make the error bar no standard error.
_CURRENT_BATCHES = (32, 128)  # The fewest and the most, over all seeds.
_PROFILE_BATCHES = (4, 32)
_PROFILE_BATCH = 3  # Relaxation times.
_FEWEST_SLOW_BATCHES = 12
_FEWEST_ENTRIES = 4
_FREE = 2e9  # Site-steps: half a second. Within that, the least bias wins, and not the least work.
# Room in the variance for the pilot's own scatter, which all runs of a chain share.
_CURRENT_ROOM = 1.22
_S_ROOM = 1.15  # The model of its variance is itself a little high.
_FAST_ROTORS = 1.7  # One that spins blocks the current for a long time, and too seldom for a pilot to see.
_ERROR_BAR_ROOM = 1.4  # Standard deviations of the error bar's scatter.


@dataclass(frozen=True)
class Allocation:
    blocks: tuple[int, ...]
    """For each of `STEP_DIVISORS`."""
    site_steps: int = field(compare=False)
    weight: float = 1
    """Of the run at dt."""
    current_batches: int = 1
    """That each copy's run is cut into, for the error bar."""
    profile_batches: int = 1

    @property
    def weights(self) -> tuple[float, float]:
        return self.weight, 1 - self.weight


class _Demand(NamedTuple):
    name: str
    value: float
    error: float  # That is allowed.
    variance: float  # Of a time average, times that time.
    shortest: float  # The least time that gives a sound error bar.
    batches: int
    has_exact_bias: bool


def _demands(point: ConductionPoint, target: Target, prepared: Arrays, copies: int) -> Iterator[_Demand]:
    chain = point.chain
    is_solved = "exact_current" in prepared
    if target.names_current:
        current = float(prepared["pilot_current"])
        error = target.on_current(chain, current)
        if target.is_relative_to_current and not prepared["current_is_known"]:
            raise UnreachableError(
                f"target_error {target} cannot be met: the pilot found too little current to measure, "
                f"{current:.2g} ± {float(prepared['pilot_current_err']):.1g}. Give the current an absolute error"
            )
        variance = _CURRENT_ROOM * float(prepared["current_variance"])
        if chain.period and not chain.gamma and chain.highest_temperature > 1:
            variance *= _FAST_ROTORS
        yield _Demand("current", current, error, variance, 0, _CURRENT_BATCHES[1], is_solved)
    if target.s_N:
        s = float(np.clip(prepared["pilot_s"], *PLANNED_S))
        tau = float(prepared["correlation_time"])
        variance = _S_ROOM * variance_per_sample(s, chain.N) * tau
        error = target.on_s(min(s, float(prepared["pilot_s"])))
        yield _Demand(
            "s_N",
            s,
            error,
            variance,
            TRUSTED_LENGTH * tau,
            max(copies, _PROFILE_BATCHES[1]),
            is_solved and chain.is_gaussian,
        )


def _bias(point: ConductionPoint, demand: _Demand, weight: float) -> float:
    return 0 if demand.has_exact_bias and weight == 1 else allowance(point, demand.name, weight) * abs(demand.value)


def _times(point: ConductionPoint, demands: list[_Demand], weight: float) -> list[float]:
    """At each step, over all seeds and copies. A step's time goes as its weight over the root of its cost."""
    weights = np.abs([weight, 1 - weight])
    root_costs = np.sqrt(STEP_DIVISORS)
    shares = weights / root_costs * (weights @ root_costs)
    times = np.zeros(len(weights))
    for demand in demands:
        room = 1 + _ERROR_BAR_ROOM * math.sqrt(2 / (demand.batches - 1))
        error_left = math.sqrt(1 - (_bias(point, demand, weight) / demand.error) ** 2) * demand.error
        times = np.maximum(times, shares * (room * demand.variance / error_left / error_left))
        times = np.maximum(times, demand.shortest * (weights > 0))
    return times.tolist()


def _batches(plans: list[Schedule], blocks: list[int], length: float, wanted: float, parts: int) -> int:
    """So many that each lasts `length`, and that a step's blocks can be shared out between them."""
    most = math.ceil(wanted)
    for plan, count in zip(plans, blocks, strict=True):
        if count:
            longest_block = bins_in(count) - bins_in(count - 1)
            most = min(most, bins_in(count) // longest_block * parts, int(plan.time(count) / plan.copies / length))
    return max(1, most)


def _site_steps(plans: list[Schedule], blocks: list[int]) -> int:
    return sum(plan.site_steps(count) for plan, count in zip(plans, blocks, strict=True) if count)


def _entries(plan: Schedule, time: float, shortest: float, seeds: int) -> float:
    """Of one job at one step, from the time that all jobs together need there."""
    return max(_FEWEST_ENTRIES, plan.bins_for(max(time, shortest) / seeds))


def _allocate(point: ConductionPoint, target: Target, seeds: int, prepared: Arrays) -> Allocation:
    plans = goal_schedule.schedules(point, prepared)
    copies = plans[0].copies * seeds
    current_batch = goal_schedule.memory_time(point.chain)
    shortest = _CURRENT_BATCHES[0] * current_batch
    profile_batch = _PROFILE_BATCH * goal_schedule.relaxation_time(point, prepared)
    if prepared.get("has_slow_modes"):  # They may gate the current.
        current_batch = max(current_batch, profile_batch)
        shortest = max(shortest, _FEWEST_SLOW_BATCHES * current_batch)
    if copies < _PROFILE_BATCHES[0]:
        shortest = max(shortest, _PROFILE_BATCHES[0] * profile_batch)
    if "mode_energies" in prepared or not prepared.get("profile_settled", True):
        profile_batch = math.inf  # A copy keeps what it started with.
    demands = list(_demands(point, target, prepared, copies))
    choices = []
    for weight in _WEIGHTS:
        if all(_bias(point, demand, weight) < _BIAS_SHARE * demand.error for demand in demands):
            shares = zip(plans, _times(point, demands, weight), (weight, 1 - weight), strict=True)
            entries = [_entries(plan, time, shortest, seeds) if share else 0 for plan, time, share in shares]
            steps = sum(
                plan.burn_in + count * plan.bin_steps for plan, count in zip(plans, entries, strict=True) if count
            )
            cost = max(steps * point.chain.N * plans[0].copies, _FREE / seeds)
            choices.append((cost, _bias(point, demands[0], weight), weight, entries))
    if not choices:
        raise UnreachableError(
            f"target_error {target} cannot be met at dt = {point.dt:g}, which may leave too large a bias; lower dt"
        )
    site_steps, _, weight, entries = min(choices)
    if not site_steps <= MAX_SITE_STEPS:
        raise UnreachableError(
            f"target_error {target} cannot be met: with a current of about {float(prepared['pilot_current']):.1g}, "
            f"a job would pass the limit of {MAX_SITE_STEPS:.0e} site-steps"
            + ". For a harmonic chain, try estimator: exact"
            * within_reach(point.chain)
        )
    blocks = [blocks_for(each) if each else 0 for each in entries]
    return Allocation(
        tuple(blocks),
        _site_steps(plans, blocks),
        weight,
        _batches(plans, blocks, current_batch, _CURRENT_BATCHES[1] / copies, goal_schedule.parts(point.chain)),
        _batches(plans, blocks, profile_batch, _PROFILE_BATCHES[1] / copies, 1),
    )


def allocate(point: ConductionPoint, goal: Goal, prepared: Arrays) -> Allocation:
    """For several wishes, only the blocks have a meaning. Raises UnreachableError."""
    each = [_allocate(point, target, seeds, prepared) for target, seeds in goal.wishes]
    if len(each) == 1:
        return each[0]
    blocks = [max(at_one_step) for at_one_step in zip(*(allocation.blocks for allocation in each), strict=True)]
    return Allocation(tuple(blocks), _site_steps(goal_schedule.schedules(point, prepared), blocks))
