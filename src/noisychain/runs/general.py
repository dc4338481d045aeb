"""One job of a general point: a burn-in, then blocks of measurements, at dt and perhaps also at dt/2."""

import numpy as np

from noisychain.basics.array_types import Arrays
from noisychain.dynamics.general.trajectory import Trajectory
from noisychain.formats.stored_arrays import HALF_STEP
from noisychain.runs.base import SLICE, Run
from noisychain.subjects.general_point import GeneralPoint
from noisychain.subjects.general_schedule import expected_schedule, piloted_schedule, site_steps_per_step
from noisychain.subjects.point import random_stream
from noisychain.subjects.schedule import Schedule


class GeneralRun(Run):
    """The two trajectories are independent, and are read at the same times."""

    def __init__(self, point: GeneralPoint, seed: int, groundwork: Arrays) -> None:
        super().__init__()
        self._point = point
        plan = piloted_schedule(point, groundwork)
        self._stride = plan.stride
        # Part of the state, so that a store keeps its schedule even if the pilot has to be run again.
        self._lengths = np.array([plan.entry, plan.burn_in])
        coarse, fine = random_stream(point, seed).spawn(2)
        self._main = Trajectory(point.chain, point.dt, plan.stride, groundwork, coarse)
        self._trajectories = {"": self._main}
        if point.has_half_step:
            self._trajectories[HALF_STEP] = Trajectory(point.chain, point.dt / 2, 2 * plan.stride, groundwork, fine)

    def state(self) -> Arrays:
        arrays = {"lengths": self._lengths}
        for suffix, trajectory in self._trajectories.items():
            arrays |= {name + suffix: array for name, array in trajectory.arrays().items()}
        return arrays

    @property
    def _schedule(self) -> Schedule:
        entry, burn_in = self._lengths.tolist()
        return Schedule(self._stride, self._stride, entry, burn_in)

    @property
    def blocks(self) -> int:
        return self._schedule.blocks_after(self._main.steps)

    @property
    def site_steps(self) -> int:
        """As the plan forecast them, since that is what progress is measured against."""
        plan = self._schedule
        forecast = expected_schedule(self._point)
        burnt_in = min(self._main.steps, plan.burn_in)
        steps = burnt_in * forecast.burn_in // plan.burn_in
        steps += (self._main.steps - burnt_in) * forecast.entry // plan.entry
        return steps * site_steps_per_step(self._point)

    def advance(self) -> None:
        plan = self._schedule
        block = self.blocks
        is_burning_in = self._main.steps < plan.burn_in
        end = plan.burn_in if is_burning_in else plan.steps(block + 1)
        most = max(1, SLICE // (self._point.chain.N * plan.stride * len(self._trajectories) ** 2))
        readings = min(most, (end - self._main.steps) // plan.stride)
        for trajectory in self._trajectories.values():
            trajectory.run(readings)
        if self._main.steps < end:
            return
        for suffix, trajectory in self._trajectories.items():
            if not is_burning_in:
                for name, means in trajectory.means((end - plan.steps(block)) // plan.stride).items():
                    self._emit(name + suffix, means[None])
            trajectory.clear_sums()
