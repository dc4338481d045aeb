"""One job: the replicas of a chain at dt, at dt/2, or at both."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.experiments.blocks import Schedule
from noisychain.experiments.conduction import goal_schedule
from noisychain.experiments.conduction.goal_schedule import STEP_DIVISORS
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.schedule import expected_schedule, piloted_schedule
from noisychain.experiments.conduction.variables import ARRAYS, GOAL_SUFFIXES, HALF_STEP
from noisychain.experiments.interface import Length
from noisychain.experiments.runs import SLICE, Run, random_stream
from noisychain.kernels.verlet.trajectory import Method, Trajectory


class _Strand:
    """Independent trajectories that are read at the same times, and fill the same blocks.

    Each has a suffix for the names of its arrays. With `parts`, the current is also kept for each part of a block,
    less `slope` times its control variate.
    """

    def __init__(
        self, plan: Schedule, trajectories: Mapping[str, Trajectory], parts: int = 0, slope: float = 0
    ) -> None:
        self._plan = plan
        self._trajectories = trajectories
        self._suffix, self._leader = next(iter(trajectories.items()))
        self._slope = slope
        # Part of the state, so that a store keeps its schedule even if the pilot has to be run again.
        self._lengths = np.array([plan.bin_steps, plan.burn_in])
        self._running_sums = np.zeros((plan.copies, parts))
        self.wanted = 0

    @property
    def plan(self) -> Schedule:
        entry, burn_in = self._lengths.tolist()
        return replace(self._plan, bin_steps=entry, burn_in=burn_in)

    @property
    def steps(self) -> int:
        return self._leader.steps

    @property
    def blocks(self) -> int:
        return self.plan.blocks_after(self.steps)

    def state(self) -> Arrays:
        arrays = {"lengths" + self._suffix: self._lengths}
        if self._running_sums.size:
            arrays["running_sums" + self._suffix] = self._running_sums
        for suffix, trajectory in self._trajectories.items():
            arrays |= {name + suffix: array for name, array in trajectory.arrays().items()}
        return arrays

    def _run_towards(self, end: int) -> bool:
        """One slice. Whether it got there."""
        plan = self._plan
        rows = len(self._leader.state.v)
        most = max(1, SLICE // (rows * plan.stride * len(self._trajectories) ** 2))
        readings = min(most, (end - self.steps) // plan.stride)
        for trajectory in self._trajectories.values():
            trajectory.run(readings)
        return self.steps == end

    def _clear(self) -> None:
        for trajectory in self._trajectories.values():
            trajectory.clear_sums()

    def advance(self) -> Iterator[tuple[str, Array]]:
        """Yields the rows of a block, if the slice has completed one."""
        plan = self.plan
        if self.steps < plan.burn_in:
            if self._run_towards(plan.burn_in):
                self._clear()
            return
        start, end = plan.steps(self.blocks), plan.steps(self.blocks + 1)
        parts = self._running_sums.shape[1]
        part_steps = (end - start) // max(1, parts)
        part = (self.steps - start) // part_steps
        if self._run_towards(start + (part + 1) * part_steps) and parts:
            self._running_sums[:, part] = self._leader.summed_current() @ [1, -self._slope]
        if self.steps < end:
            return
        if parts:
            yield "current_by_part" + self._suffix, np.diff(self._running_sums, prepend=0) / (part_steps // plan.stride)
        for suffix, trajectory in self._trajectories.items():
            for name, means in trajectory.means((end - start) // plan.stride).items():
                yield name + suffix, means
        self._clear()


def goal_trajectory(
    point: ConductionPoint, prepared: Arrays, divisor: int, entropy: np.random.SeedSequence
) -> Trajectory:
    chain = point.chain
    method = Method(goal_schedule.segments(chain), goal_schedule.tallies(chain), goal_schedule.redraws(point, prepared))
    return Trajectory(chain, point.dt / divisor, goal_schedule.stride(point) * divisor, prepared, entropy, method)


def _strands(point: ConductionPoint, seed: int, prepared: Arrays) -> Iterator[_Strand]:
    """Under a goal, each step has a length of its own. Otherwise the two go hand in hand."""
    coarse, fine = streams = random_stream(point, seed).spawn(2)
    if point.has_goal:
        plans = goal_schedule.schedules(point, prepared)
        for divisor, suffix, entropy, plan in zip(STEP_DIVISORS, GOAL_SUFFIXES, streams, plans, strict=True):
            trajectory = goal_trajectory(point, prepared, divisor, entropy)
            yield _Strand(
                plan, {suffix: trajectory}, goal_schedule.parts(point.chain), float(prepared["control_slope"])
            )
        return
    plan = piloted_schedule(point, prepared)
    trajectories = {"": Trajectory(point.chain, point.dt, plan.stride, prepared, coarse)}
    if point.has_half_step:
        trajectories[HALF_STEP] = Trajectory(point.chain, point.dt / 2, 2 * plan.stride, prepared, fine)
    yield _Strand(plan, trajectories)


class ConductionRun(Run):
    def __init__(self, point: ConductionPoint, seed: int, prepared: Arrays) -> None:
        super().__init__(ARRAYS)
        self._point = point
        self._strands = list(_strands(point, seed, prepared))

    def aim_at(self, length: Length) -> None:
        wanted = length.settled.blocks if self._point.has_goal else [length]
        for strand, blocks in zip(self._strands, wanted, strict=True):
            strand.wanted = blocks

    @property
    def is_finished(self) -> bool:
        return all(strand.blocks >= strand.wanted for strand in self._strands)

    @property
    def blocks(self) -> int:
        return sum(strand.blocks for strand in self._strands)

    def state(self) -> Arrays:
        return {name: array for strand in self._strands for name, array in strand.state().items()}

    @property
    def site_steps(self) -> int:
        """As the job's length counts them, since that is what progress is measured against."""
        first = self._strands[0]
        plan = first.plan
        if self._point.has_goal:
            steps = sum(min(each.steps, each.plan.steps(each.wanted)) for each in self._strands if each.wanted)
        else:  # That length is a forecast.
            forecast = expected_schedule(self._point)
            burnt_in = min(first.steps, plan.burn_in)
            steps = burnt_in * forecast.burn_in // plan.burn_in
            steps += (first.steps - burnt_in) * forecast.bin_steps // plan.bin_steps
        return steps * plan.sites * plan.copies

    def advance(self) -> None:
        unfinished = [strand for strand in self._strands if strand.blocks < strand.wanted]
        for name, row in (unfinished or self._strands)[0].advance():
            self._emit(name, row[None])
