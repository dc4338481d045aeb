"""What a bath provides."""

from abc import ABC, abstractmethod

from noisychain.basics.array_types import Array, Lanes
from noisychain.basics.units import Unit


class Bath(Unit, ABC):
    """It acts on the velocity of each of its sites between two Verlet steps. Its piece is its own NumPy twin."""

    draws = 1
    """The normal variates that it takes for a site in a step: 1 or 2."""
    is_gaussian = False
    """Whether it leaves a Gaussian state Gaussian."""
    is_linear = True
    """Whether second moments obey closed equations, which `rates` then gives."""

    @abstractmethod
    def constants(self, masses: Array, temperatures: Array, gamma: float | Array, dt: float) -> Array:
        """A row of numbers for each site. The piece is handed that row."""

    @staticmethod
    @abstractmethod
    def in_bath(v: Lanes, memory: Lanes, first: Lanes, second: Lanes, constants: Array) -> tuple[Lanes, Lanes]:
        """The velocity and the bath's own variable after a step, given its normal variates."""

    def rates(self, masses: Array, gamma: float) -> tuple[Array, Array]:
        """For second moments: the rates at which a Langevin bath and flips, in turn, would damp the mean momentum."""
        raise NotImplementedError

    def check(self, left: float, right: float) -> None:
        """Raise ValueError if it cannot have these temperatures."""
