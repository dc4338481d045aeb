"""The run plan of an evolution. Each job follows one batch of 16 samples, and reads it at the times asked for."""

import math
from typing import Any

from noisychain.basics.array_types import REPLICAS
from noisychain.basics.errors import UnreachableError
from noisychain.experiments.plans import MAX_SITE_STEPS, Length, Request, RunPlan


class EvolutionPlan(RunPlan):
    def length(self, request: Request) -> Length:
        if not request.times[-1] / self.schedule.dt * self.schedule.sites * REPLICAS <= MAX_SITE_STEPS:
            raise UnreachableError(
                f"with times up to {request.times[-1]:g}, a job would pass the limit of {MAX_SITE_STEPS:.0e} site-steps"
            )
        return Length(len(request.times), times=request.times, samples=request.samples)

    def steps_before(self, time: float) -> int:
        """The whole steps that fit into a time."""
        return math.floor(time / self.schedule.dt)

    def site_steps(self, length: Length) -> int:
        return (self.steps_before(length.times[-1]) + 1) * self.schedule.sites * REPLICAS

    def attributes(self) -> dict[str, Any]:
        return {"dt": self.schedule.dt, "integrator": self.integrator}
