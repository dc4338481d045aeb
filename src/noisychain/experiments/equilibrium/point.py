"""A ring with its time step, and how far sound gets on it."""

import math
from functools import lru_cache
from typing import Self

from pydantic import model_validator

from noisychain.experiments.frequencies import hot_frequency
from noisychain.experiments.interface import PointWithMasses
from noisychain.experiments.time_step import USUAL_STEP, halved_until
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.theory.fluctuating import has_sound, sound_speed

_USUAL_TURN = 0.45
COARSEST_TURN = 0.8
_NOISE_AS_FREQUENCY = 2  # The currents that the noise damps decay up to twice as fast as the velocities.


def _fastest_rate(chain: Chain) -> float:
    return max(hot_frequency(chain), _NOISE_AS_FREQUENCY * chain.noise.damping * chain.gamma)


class RingPoint(PointWithMasses):
    """Each job runs at dt and at dt/2."""

    @staticmethod
    def step_for(chain: Chain) -> float:
        return halved_until(USUAL_STEP, _USUAL_TURN / _fastest_rate(chain))

    @model_validator(mode="after")
    def _check(self) -> Self:
        lattice.check_time_step(self.chain, self.dt)
        return self

    @property
    def turn(self) -> float:
        """θ: how far the fastest motion gets in one step."""
        return _fastest_rate(self.chain) * self.dt


@lru_cache(maxsize=4096)
def meeting_time(chain: Chain) -> float:
    """N/2c, when sound that left a site both ways meets again. Without true sound, c is that of a warm spring."""
    if has_sound(chain):
        return chain.N / 2 / sound_speed(chain)
    stiffness, _ = chain.potentials.stiffnesses(chain.T_left / 2)
    return chain.N / 2 * math.sqrt(chain.site_masses.mean() / stiffness)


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
