"""A ring with its time step, and how far sound gets on it."""

import math
from typing import Self

from pydantic import model_validator

from noisychain.experiments.interface import PointWithMasses
from noisychain.experiments.released.rings import meeting_time
from noisychain.experiments.released.steps import COARSEST_PHASE_ON_RINGS, fastest_rate, ring_step
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.theory.fluctuating import has_sound


class RingPoint(PointWithMasses):
    """A ring. Each job runs at dt and at dt/2."""

    @staticmethod
    def step_for(chain: Chain) -> float:
        return ring_step(chain)

    @model_validator(mode="after")
    def _check(self) -> Self:
        lattice.check_time_step(self.chain, self.dt)
        return self

    @property
    def phase_per_step(self) -> float:
        """θ: how far the fastest motion gets in one step."""
        return fastest_rate(self.chain) * self.dt

    @property
    def is_too_coarse(self) -> bool:
        return self.phase_per_step > COARSEST_PHASE_ON_RINGS


def horizon(chain: Chain) -> float:
    """How long a ring with true sound behaves as an endless chain. Collisions also spread momentum round it."""
    if not has_sound(chain):
        return math.inf
    spreading = chain.N**2 / (8 * math.pi**2 * chain.gamma) if chain.gamma else math.inf
    return min(meeting_time(chain), spreading)


def return_time(chain: Chain) -> float:
    """From when on the ring's size can show. Flips may have damped the sound before that."""
    if chain.flips and chain.gamma * meeting_time(chain) > 10:  # Its amplitude falls as e^(−γt/2).
        return math.inf
    return min(meeting_time(chain), horizon(chain))
