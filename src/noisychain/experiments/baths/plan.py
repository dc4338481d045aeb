"""How a target on s_N or on the current becomes the length of a job."""

from noisychain.basics.array_types import REPLICAS
from noisychain.basics.validation import Frozen
from noisychain.experiments.plans import Request, RunPlan, safety_factor


class Scatter(Frozen):
    """What is expected of an average over the time t: about `size`, with a variance of `variance`/t."""

    size: float
    variance: float
    deviations: float
    """The standard deviations of the error bar's own scatter that are allowed for."""


class StationaryPlan(RunPlan):
    s_N: Scatter | None
    current: Scatter | None = None
    gradient: float
    """|T_left − T_right|/N, which turns a conductivity into a current."""
    correlation_time: float
    shortest_time: float
    """What a target takes at the least, over all seeds, for its error bars to be sound."""
    fewest_bins: int

    def allowed_errors(self, request: Request) -> dict[str, tuple[Scatter, float]]:
        """For each quantity that the target limits, its scatter and the absolute error that it may have."""
        target, allowed = request.target, {}
        if target.names_current and self.current:
            allowed["current"] = self.current, target.on_current(self.current.size, self.gradient)
        if target.s_N and self.s_N:
            allowed["s_N"] = self.s_N, target.on_s(self.s_N.size)
        return allowed

    def bins_for(self, request: Request) -> float:
        """The bins for a time, or for a target: all seeds together then run for safety factor × variance/error²."""
        times = [
            safety_factor(REPLICAS * request.seeds, scatter.deviations) * scatter.variance / error / error
            for scatter, error in self.allowed_errors(request).values()
        ]
        time = request.time or max(self.shortest_time, *times) / request.seeds
        return max(self.fewest_bins, self.schedule.bins_for(time))
