"""The run plan of one of the paper's chains, and what it costs."""

from functools import lru_cache
from typing import Any

from noisychain.basics.validation import Frozen
from noisychain.experiments.baths.plan import StationaryPlan
from noisychain.experiments.fitted import FLIP_LINE_SPEED
from noisychain.experiments.interface import Point
from noisychain.experiments.paper import fitted
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.plans import Length
from noisychain.experiments.released import paper as released
from noisychain.experiments.speed import stencil_seconds, stencil_speed
from noisychain.model import lattice
from noisychain.model.chain import Chain


class Bias(Frozen):
    """Bounds on what no exact value removes from s_N. They cover the exact biases of short chains.

    Those had ν² from 0 to 60, γ from 0.01 to 50, and baths from a tenth of γ to ten times it.
    """

    per_phase: float
    per_damping: float
    slow_remainder: float
    """What the closure's last form can hide through its slow part, as a share of s_∞ − 1."""
    fast_remainder: float
    """The same through the rest, for each layer."""

    def of_step(self, chain: Chain, dt: float) -> float:
        """a·(ω·dt)² + b·(γ·dt)²: the bound on the step's bias of the cumulant, as a share of it."""
        phase_per_step = lattice.highest_frequency(chain) * dt
        damping = max(chain.gamma, chain.bath_gamma) * dt
        return self.per_phase * phase_per_step**2 + self.per_damping * damping**2


class PaperPlan(StationaryPlan):
    bias: Bias

    def attributes(self) -> dict[str, Any]:
        schedule = self.schedule
        return {"burn_in": schedule.burn_in * schedule.dt, "sample_interval": schedule.bin_steps * schedule.dt}


@lru_cache(maxsize=4096)
def plan_of(point: PaperPoint) -> PaperPlan:
    return PaperPlan(**released.plan(point.chain, point.dt, point.estimator, point.field_values))


def job_seconds(point: PaperPoint, plan: PaperPlan, length: Length) -> float:
    chain, schedule = point.chain, plan.schedule
    if point.estimator == "mixture":
        matrix_products = 2 + len({field.shape for field in point.fields})
        snapshot = 0.003 + fitted.SNAPSHOT_SECONDS * chain.sites**2.5 * matrix_products
        return plan.site_steps(length) * chain.sites / fitted.MIXTURE_SPEED + length.bins * snapshot
    readings = fitted.READING_STEPS * stencil_speed(chain) / FLIP_LINE_SPEED / schedule.stride
    samples = released.sampling_cost(chain, point.estimator) / schedule.sample
    measuring = (readings + samples) * (plan.site_steps(length) - schedule.site_steps(0))
    return stencil_seconds(chain, plan.site_steps(length)) + measuring / stencil_speed(chain)


def solver_seconds(point: Point) -> float:
    """Rough CPU time of a point's preparation, and again of its references."""
    chain = point.chain
    return fitted.SOLVER_SECONDS * chain.N**2 * chain.cross_section * (1 if chain.is_gaussian else fitted.CLOSURE_COST)
