"""The run plan of a ring. A bin is one draw of all replicas, measured at dt and at dt/2."""

from typing import Any

from noisychain.basics.array_types import REPLICAS
from noisychain.experiments.equilibrium import fitted
from noisychain.experiments.integrators import CORRECTED
from noisychain.experiments.plans import Length, RunPlan
from noisychain.experiments.speed import verlet_seconds
from noisychain.model.chain import Chain


class RingPlan(RunPlan):
    first_legs: tuple[int, ...]
    """The steps of each leg that thermalises the first draw. A ring that can be drawn exactly has none.

    A leg begins with new velocities, and halves what a mode recalls of its energy if that mode can swing in it.
    """
    later_legs: tuple[int, ...]
    """Those of each later draw, which goes on from the positions of the one before."""
    draws_per_start: int = 0
    """After so many draws, the transfer operator gives new positions. With 0 it never does."""
    start_problem: str = ""
    """Why a ring with several wells is not drawn from its Gibbs state."""
    keeps_energy_apart: bool = False
    """Whether an energy that single precision would blur has been read in double precision from the first block on."""

    @property
    def order(self) -> int:
        """The power of dt in the step's bias."""
        return 4 if self.integrator == CORRECTED else 2

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | ({"start_problem": self.start_problem} if self.start_problem else {})

    def steps_before(self, draws: int) -> int:
        """The steps at dt that so many draws take."""
        later = sum(self.later_legs)
        return draws * (self.schedule.bin_steps + later) + (sum(self.first_legs) - later if draws else 0)

    def site_steps(self, length: Length) -> int:
        return self.steps_before(length.bins) * self.schedule.sites * REPLICAS

    def effort(self, length: Length, seeds: int) -> dict[str, float]:
        burn_in = sum(self.first_legs) * self.schedule.dt
        return super().effort(length, seeds) | {"burn_in": burn_in, "draws": length.bins * REPLICAS * seeds}

    def seconds(self, chain: Chain, length: Length, calls_per_draw: int) -> float:
        drawing = length.bins * fitted.STEPS_PER_DRAW * chain.N * REPLICAS
        calls = 2 * length.bins * calls_per_draw
        steps = self.site_steps(length) * (fitted.CORRECTED_STEP_COST if self.integrator == CORRECTED else 1)
        return verlet_seconds(chain, steps + drawing) + calls * fitted.SECONDS_PER_CALL
