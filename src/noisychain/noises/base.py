"""What a bulk noise provides."""

import math
from abc import ABC, abstractmethod

from noisychain.basics.array_types import Array, Lanes
from noisychain.basics.units import Unit


class Noise(Unit, ABC):
    """It acts on the momenta between two Verlet steps, and adds no energy on average."""

    is_gaussian = False
    """Its draws are normal variates. Otherwise a draw says whether an event happens."""
    damping = 1
    """What it acts on decays on average at the rate damping·γ. An event reverses that, at half the rate."""

    def chance(self, gamma: float, dt: float) -> float:
        """Of an odd number of events within dt. An even number cancels."""
        return -math.expm1(-self.damping * gamma * dt) / 2

    @staticmethod
    def in_stencil(old: Lanes, free: Lanes, draw: Lanes, damping: float, kick: float) -> Lanes:
        """The piece for the paper's chains: q(n+1), from q(n−1) and from what q(n+1) would be without noise."""
        raise NotImplementedError

    @abstractmethod
    def twin(self, p: Array, draws: Array, masses: Array, temperature: Array, gamma_dt: float) -> Array:
        """The momenta after the noise, in plain NumPy. All arrays are by site, then replica. Kernels are held to it."""
