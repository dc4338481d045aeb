"""The run plan of space-time correlations: the moments of a draw at which snapshots are taken."""

from noisychain.experiments.equilibrium.plan import RingPlan


class SpaceTimePlan(RingPlan):
    """The snapshot at each origin is paired with that at each delay after it. All are in steps of dt."""

    gap: int
    """Between origins."""
    origins: int
    delays: tuple[int, ...]

    @property
    def moments(self) -> list[int]:
        return sorted({origin * self.gap + delay for origin in range(self.origins) for delay in (0, *self.delays)})
