"""One job: the replicas of a chain at dt, at dt/2, or at both."""

from collections.abc import Iterator, Mapping

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.basics.errors import BlowUpError
from noisychain.experiments.blocks import Schedule
from noisychain.experiments.conduction.memory import ripple, ripple_signs
from noisychain.experiments.conduction.plan import ConductionPlan
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.trajectories import AnyTrajectory, trajectory_class
from noisychain.experiments.conduction.variables import ARRAYS, HALF_STEP, MIXED_SUFFIXES
from noisychain.experiments.runs import SLICE, Run, random_stream
from noisychain.kernels.verlet.trajectory import Start


class _BlockSeries:
    """Independent trajectories that are read at the same times, and fill the same blocks.

    Each has a suffix for the names of its arrays. With `parts`, the current is also kept for each part of a block,
    less `slope` times its control variate.
    """

    def __init__(
        self, schedule: Schedule, trajectories: Mapping[str, AnyTrajectory], parts: int = 0, slope: float = 0
    ) -> None:
        self.schedule = schedule
        self._trajectories = trajectories
        self._suffix, self._leader = next(iter(trajectories.items()))
        self._slope = slope
        self._running_sums = np.zeros((schedule.copies, parts))

    @property
    def steps(self) -> int:
        return self._leader.steps

    @property
    def blocks(self) -> int:
        return self.schedule.blocks_after(self.steps)

    def state(self) -> Arrays:
        arrays = {"running_sums" + self._suffix: self._running_sums} if self._running_sums.size else {}
        for suffix, trajectory in self._trajectories.items():
            arrays |= {name + suffix: array for name, array in trajectory.arrays().items()}
        return arrays

    def _run_towards(self, end: int) -> bool:
        """Run one slice, and say whether it got there."""
        schedule = self.schedule
        most = max(1, SLICE // (self._leader.step_cost * schedule.stride * len(self._trajectories) ** 2))
        readings = min(most, (end - self.steps) // schedule.stride)
        for trajectory in self._trajectories.values():
            trajectory.run(readings)
        return self.steps == end

    def _clear(self) -> None:
        for trajectory in self._trajectories.values():
            trajectory.clear_sums()

    def advance(self) -> Iterator[tuple[str, Array]]:
        """Yields the rows of a block, if the slice has completed one."""
        schedule = self.schedule
        if self.steps < schedule.burn_in:
            if self._run_towards(schedule.burn_in):
                self._clear()
            return
        start, end = schedule.steps(self.blocks), schedule.steps(self.blocks + 1)
        parts = self._running_sums.shape[1]
        part_steps = (end - start) // max(1, parts)
        part = (self.steps - start) // part_steps
        if self._run_towards(start + (part + 1) * part_steps) and parts:
            self._running_sums[:, part] = self._leader.summed_current() @ [1, -self._slope]
        if self.steps < end:
            return
        if parts:
            yield (
                "current_by_part" + self._suffix,
                np.diff(self._running_sums, prepend=0) / (part_steps // schedule.stride),
            )
        for suffix, trajectory in self._trajectories.items():
            for name, means in trajectory.means((end - start) // schedule.stride).items():
                yield name + suffix, means
        self._clear()


class _ExpendableSeries(_BlockSeries):
    """A series that ends if it blows up. That block and all later ones are then rows of NaN, which cost nothing."""

    def __init__(self, schedule: Schedule, trajectories: Mapping[str, AnyTrajectory], parts: int, slope: float) -> None:
        super().__init__(schedule, trajectories, parts, slope)
        self._blocks_if_ended = np.zeros((), int)  # It stays 0 until the series ends.

    @property
    def steps(self) -> int:
        return self.schedule.steps(int(self._blocks_if_ended)) if self._blocks_if_ended else super().steps

    def state(self) -> Arrays:
        return super().state() | {"blocks_if_ended": self._blocks_if_ended}

    def advance(self) -> Iterator[tuple[str, Array]]:
        blocks = self.blocks
        if not self._blocks_if_ended:
            try:
                yield from super().advance()
                return
            except BlowUpError:
                self._clear()
        self._blocks_if_ended[...] = blocks + 1
        with np.errstate(all="ignore"):
            rows = self._leader.means(1) | {"current_by_part": self._running_sums}
        for name, row in rows.items():
            yield name + self._suffix, np.full(row.shape, np.nan)


class ConductionRun(Run):
    def __init__(self, point: ConductionPoint, plan: ConductionPlan, seed: int, prepared: Arrays) -> None:
        super().__init__(ARRAYS)
        mode_energies = prepared["mode_energies"] if plan.start == "normal modes" else None
        start = Start(prepared["bath_temperature"], mode_energies, plan.start, prepared.get("bulk_temperature"))
        ripples = np.outer(ripple(point.chain, plan), ripple_signs(plan, seed))
        streams = random_stream(point, seed).spawn(2)
        kind = trajectory_class(point.chain, plan.integrator)

        def at_step(k: int) -> AnyTrajectory:
            schedule = plan.schedules[k]
            return kind(point.chain, schedule.dt, schedule.stride, start, streams[k], plan.method, ripples)

        if batches := plan.batches:  # Each step has a length of its own.
            kinds = _ExpendableSeries if plan.can_recover else _BlockSeries, _BlockSeries
            self._series = [
                kinds[k](plan.schedules[k], {suffix: at_step(k)}, batches.parts, batches.control_slope)
                for k, suffix in enumerate(MIXED_SUFFIXES)
            ]
        else:
            paired = {HALF_STEP: at_step(1)} if plan.has_paired_step else {}
            self._series = [_BlockSeries(plan.schedule, {"": at_step(0)} | paired)]

    @property
    def _wanted(self) -> list[tuple[_BlockSeries, int]]:
        return list(zip(self._series, (self.length.blocks, self.length.fine_blocks), strict=False))

    @property
    def is_finished(self) -> bool:
        return all(series.blocks >= blocks for series, blocks in self._wanted)

    @property
    def blocks(self) -> int:
        return sum(series.blocks for series in self._series)

    def state(self) -> Arrays:
        return {name: array for series in self._series for name, array in series.state().items()}

    @property
    def site_steps(self) -> int:
        steps = sum(min(series.steps, series.schedule.steps(blocks)) for series, blocks in self._wanted if blocks)
        schedule = self._series[0].schedule
        return steps * schedule.sites * schedule.copies

    def advance(self) -> None:
        unfinished = [series for series, blocks in self._wanted if series.blocks < blocks]
        for name, row in (unfinished or self._series)[0].advance():
            self._emit(name, row[None])
