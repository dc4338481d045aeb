"""What a bulk noise provides."""

import math
from abc import ABC, abstractmethod

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.basics.units import Unit


class Noise(Unit, ABC):
    """It acts on the momenta between two Verlet steps, and adds no energy on average.

    It has the piece `on_site` or the piece `on_pair`. Its draws say whether an event happens, unless it is Gaussian.
    An event must be a reflection of p/√m: that is what the exact solver and `chance` assume.
    """

    on_pairs = False
    """It acts on the N − 1 pairs of neighbours. Otherwise it acts on each of the sites 2 to N − 1."""
    is_gaussian = False
    """Its draws are normal variates."""
    damping = 1
    """What it acts on decays on average at the rate damping·γ. Events happen at half that rate."""

    def chance(self, gamma: float, dt: float) -> float:
        """Of an odd number of events within dt. An even number cancels."""
        return -math.expm1(-self.damping * gamma * dt) / 2

    def constants(self, masses: Array, temperature: Array, gamma_dt: float) -> Array:
        """A row of numbers for each site, or for the pair that begins there. The piece is handed that row."""
        return np.zeros((len(masses), 1))

    def directions(self, masses: Array) -> Array:
        """For each site, or the pair that begins there, the unit vector in p/√m along which the noise acts."""
        return np.ones((len(masses), 1))

    @staticmethod
    def on_site(v: Lanes, draw: Lanes, constants: Array) -> Lanes:
        """A site's velocity after the noise."""
        return v

    @staticmethod
    def on_pair(left: Lanes, right: Lanes, draw: Lanes, constants: Array) -> tuple[Lanes, Lanes]:
        """Two neighbours' velocities after the noise."""
        return left, right

    @staticmethod
    def in_stencil(old: Lanes, free: Lanes, draw: Lanes, damping: float, kick: float) -> Lanes:
        """Only for the paper's own kernel: q(n+1), from q(n−1) and from what q(n+1) would be without noise."""
        raise NotImplementedError

    @abstractmethod
    def twin(self, p: Array, draws: Array, masses: Array, temperature: Array, gamma_dt: float) -> Array:
        """The momenta after the noise, in plain NumPy. The tests hold the kernels to it.

        Arrays are by site, then replica. For pairs, `p` and `masses` have one more axis in front: left and right.
        """
