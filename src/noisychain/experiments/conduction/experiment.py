"""Chains that are not the paper's, as the workflow sees them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from noisychain.basics.array_types import REPLICAS, Arrays, Record
from noisychain.basics.validation import Frozen
from noisychain.experiments.blocks import Rows, Schedule, bins_in
from noisychain.experiments.conduction import batches, goal_schedule, goal_summary, reduction, schedule, summary
from noisychain.experiments.conduction.allocation import Allocation, allocate
from noisychain.experiments.conduction.point import ConductionPoint, coarsest_step, step_for_current
from noisychain.experiments.conduction.solutions import preparation, references
from noisychain.experiments.conduction.variables import ARRAYS, AT_EACH_STEP, AXES, GOAL_SUFFIXES, HALF_STEP, VARIABLES
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.interface import PREPARATION, REFERENCES, Length, Point
from noisychain.experiments.runs import PilotRun, Run
from noisychain.experiments.speed import kernel_seconds
from noisychain.experiments.stationary import Stationary, falls_short, needs_general_kernel
from noisychain.experiments.targets import AnyTarget, Goal, Target
from noisychain.experiments.time_step import AUTO, too_coarse
from noisychain.model.chain import Chain
from noisychain.solvers.limits import within_reach
from noisychain.stats.replicas import Estimate

_SOLVER_SECONDS = 1.5e-7  # Times N³, on a slow core.


def _length_from(target_error: AnyTarget) -> str:
    if not isinstance(target_error, Target):
        return "target_error" if target_error else "time"
    return "s_N" if target_error.s_N else "current"


@lru_cache(maxsize=4096)
def _forecast(point: ConductionPoint, goal: Goal) -> Allocation:
    return allocate(point, goal, goal_schedule.expected_findings(point))


def _allocation(point: ConductionPoint, goal: Goal) -> Allocation:
    return goal.settled or _forecast(point, goal)


class _Keys(Frozen):
    estimator: str = AUTO


class Conduction(Stationary):
    name = "conduction"
    point = ConductionPoint
    keys = _Keys
    arrays = ARRAYS
    variables = VARIABLES
    axes = AXES
    solvers = {PREPARATION: preparation, REFERENCES: references}
    has_pilot = True
    fewest_entries = 2  # The two halves are compared.

    entries_for_error = staticmethod(schedule.entries_for_error)

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        return needs_general_kernel(chain, keys)

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        if keys.get("estimator", AUTO) not in (AUTO, "direct"):
            raise ValueError(f"estimator {keys['estimator']} is not supported with {chain.departures}; use auto")
        keys = {**keys, "length_from": _length_from(keys.get("target_error"))}
        if isinstance(keys.get("target_error"), Target) and keys.get("dt", AUTO) == AUTO:
            keys["dt"] = step_for_current(chain)
        return super().new_point(chain, keys)

    def step_warning(self, point: ConductionPoint, target_error: AnyTarget) -> str | None:
        if point.dt > coarsest_step(point.chain):
            return too_coarse(point.dt, (step_for_current if point.has_goal else point.step_for)(point.chain))
        return None

    def schedule(self, point: ConductionPoint) -> Schedule:
        return schedule.expected_schedule(point)

    def blocks(self, point: Any, keys: Mapping[str, Any], seeds: int) -> Length:
        if not point.has_goal:
            return super().blocks(point, keys, seeds)
        self.check(point, keys)
        goal = Goal(frozenset([(keys["target_error"], seeds)]))
        _forecast(point, goal)  # What even the forecast cannot meet is refused now.
        return goal

    def settled(self, point: ConductionPoint, blocks: Length, prepared: Arrays) -> Length:
        return replace(blocks, settled=allocate(point, blocks, prepared)) if point.has_goal else blocks

    def held(
        self, point: ConductionPoint, blocks: Length, stored_blocks: int, stored_rows: Mapping[str, int]
    ) -> Length:
        if not point.has_goal:
            return min(blocks, stored_blocks)
        stored = [stored_rows.get("current_by_part" + suffix, 0) for suffix in GOAL_SUFFIXES]
        held = tuple(map(min, _allocation(point, blocks).blocks, stored))
        return replace(blocks, settled=replace(_allocation(point, blocks), blocks=held)) if any(held) else 0

    def site_steps(self, point: ConductionPoint, blocks: Length) -> int:
        return _allocation(point, blocks).site_steps if point.has_goal else super().site_steps(point, blocks)

    def seconds(self, point: ConductionPoint, blocks: Length) -> float:
        segments = goal_schedule.segments(point.chain) if point.has_goal else 1
        return kernel_seconds(point.chain, self.site_steps(point, blocks), segments)

    def piloted_seconds(self, point: ConductionPoint, blocks: Length, prepared: Arrays) -> float:
        if point.has_goal:
            return self.seconds(point, blocks if blocks.settled else self.settled(point, blocks, prepared))
        return kernel_seconds(point.chain, schedule.piloted_schedule(point, prepared).site_steps(blocks))

    def solver_seconds(self, point: ConductionPoint) -> float:
        """Half of what the pilots and the exact solutions take together."""
        chain = point.chain
        time = goal_schedule.expected_pilot(point) if point.has_goal else 0
        if point.length_from != "current":
            time += 3 * schedule.PILOT_LENGTH * schedule.expected_relaxation_time(chain) * REPLICAS
        pilots = kernel_seconds(chain, time / point.dt * chain.N)
        return pilots / 2 + (_SOLVER_SECONDS * chain.N**3 if within_reach(chain) else 0)

    def stored_shapes(self, point: ConductionPoint, blocks: Length) -> dict[str, tuple[int, ...]]:
        chain = point.chain
        sizes = {"site": chain.N, "bond": chain.N - 1, "end": 2, "moment": 2}
        if not point.has_goal:
            return shapes_of(ARRAYS if point.has_half_step else AT_EACH_STEP, blocks, **sizes)
        coarse, fine = _allocation(point, blocks).blocks
        sizes |= {"part": goal_schedule.parts(chain), "replica": REPLICAS // goal_schedule.segments(chain)}
        shapes = shapes_of(ARRAYS, coarse, fine_block=fine, **sizes)
        return {name: shape for name, shape in shapes.items() if shape[0] and not name.endswith(HALF_STEP)}

    def new_pilot(self, point: ConductionPoint, prepared: Arrays) -> PilotRun:
        from noisychain.experiments.conduction.current_pilot import BothPilots, CurrentPilot
        from noisychain.experiments.conduction.pilot import Pilot

        pilots = {"current": CurrentPilot, "s_N": BothPilots}
        pilot: PilotRun = pilots.get(point.length_from, Pilot)(point, prepared)
        return pilot

    def new_run(self, point: ConductionPoint, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.conduction.run import ConductionRun

        return ConductionRun(point, seed, prepared)

    def reduce(self, point: ConductionPoint, rows: Rows, blocks: Length) -> Arrays:
        if point.has_goal:
            return batches.per_batch(point, rows, blocks.settled)
        return reduction.per_replica(point, rows, blocks)

    def summarise(
        self, point: ConductionPoint, blocks: Length, jobs: Sequence[Arrays], solved: Arrays, target_error: AnyTarget
    ) -> Record:
        if point.has_goal:
            return goal_summary.summarise(point, allocate(point, blocks, solved), jobs, solved, target_error)
        return summary.summarise(point, blocks, jobs, solved, target_error)

    def first_result(self, point: ConductionPoint) -> str:
        return "current" if point.has_goal else "s_N"

    def corrected_first_result(self, point: ConductionPoint, record: Record, solved: Arrays) -> Estimate:
        return Estimate(math.nan, math.nan) if point.has_goal else summary.corrected(record | solved, "s_N")

    def reduce_first_result(self, point: ConductionPoint, rows: Rows, blocks: Length) -> Arrays:
        if point.has_goal:
            return {"current": batches.current_so_far(point, rows, blocks.settled)}
        reduced = self.reduce(point, rows, blocks)
        return {name: values for name, values in reduced.items() if name in ("s_N", "s_N" + HALF_STEP)}

    def entries(self, blocks: Length) -> int:
        return max(map(bins_in, blocks.settled.blocks)) if isinstance(blocks, Goal) else bins_in(blocks)

    def is_too_short(self, point: ConductionPoint, entries: int, solved: Arrays) -> bool:
        if point.has_goal or "correlation_time" not in solved:
            return False
        return falls_short(
            entries * schedule.piloted_schedule(point, solved).time(1), float(solved["correlation_time"])
        )
