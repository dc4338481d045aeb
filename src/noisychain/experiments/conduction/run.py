"""One job: a burn-in, then blocks of measurements, at dt and perhaps also at dt/2."""

from dataclasses import replace

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.schedule import expected_schedule, piloted_schedule
from noisychain.experiments.conduction.variables import ARRAYS, HALF_STEP
from noisychain.experiments.runs import SLICE, ScheduledRun, random_stream
from noisychain.kernels.verlet.trajectory import Trajectory


class ConductionRun(ScheduledRun):
    """The two trajectories are independent, and are read at the same times."""

    def __init__(self, point: ConductionPoint, seed: int, prepared: Arrays) -> None:
        plan = piloted_schedule(point, prepared)
        super().__init__(ARRAYS, plan)
        self._point = point
        # Part of the state, so that a store keeps its schedule even if the pilot has to be run again.
        self._lengths = np.array([plan.entry, plan.burn_in])
        coarse, fine = random_stream(point, seed).spawn(2)
        self._trajectories = {"": Trajectory(point.chain, point.dt, plan.stride, prepared, coarse)}
        if point.has_half_step:
            self._trajectories[HALF_STEP] = Trajectory(point.chain, point.dt / 2, 2 * plan.stride, prepared, fine)

    def state(self) -> Arrays:
        arrays = {"lengths": self._lengths}
        for suffix, trajectory in self._trajectories.items():
            arrays |= {name + suffix: array for name, array in trajectory.arrays().items()}
        return arrays

    def restore(self, saved: Arrays) -> None:
        super().restore(saved)
        entry, burn_in = self._lengths.tolist()
        self._schedule = replace(self._schedule, entry=entry, burn_in=burn_in)

    @property
    def site_steps(self) -> int:
        """As the plan forecast them, since that is what progress is measured against."""
        plan = self._schedule
        forecast = expected_schedule(self._point)
        burnt_in = min(self._steps, plan.burn_in)
        steps = burnt_in * forecast.burn_in // plan.burn_in
        steps += (self._steps - burnt_in) * forecast.entry // plan.entry
        return steps * plan.sites * REPLICAS

    def advance(self) -> None:
        plan = self._schedule
        block = self.blocks
        is_burning_in = self._steps < plan.burn_in
        end = plan.burn_in if is_burning_in else plan.steps(block + 1)
        most = max(1, SLICE // (self._point.chain.N * plan.stride * len(self._trajectories) ** 2))
        readings = min(most, (end - self._steps) // plan.stride)
        for trajectory in self._trajectories.values():
            trajectory.run(readings)
        if self._steps < end:
            return
        for suffix, trajectory in self._trajectories.items():
            if not is_burning_in:
                for name, means in trajectory.means((end - plan.steps(block)) // plan.stride).items():
                    self._emit(name + suffix, means[None])
            trajectory.clear_sums()
