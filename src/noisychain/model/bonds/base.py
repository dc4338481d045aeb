"""What a bond provides."""

from abc import ABC, abstractmethod

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.basics.units import Unit

BOND_KEYS = ("alpha", "beta")


class Bond(Unit, ABC):
    """A potential V of the stretch r between two neighbours, with V = r²/2 + O(r³).

    Its pieces are their own NumPy twins: kernels compile them, and all other code calls them on arrays.
    The corrected force and Lyapunov exponents need a third piece, `curvature`, which is V″(r).
    """

    keys: tuple[str, ...] = ()
    """Those of `BOND_KEYS` that it uses."""
    period = 0.0
    """Of V, if the positions are angles."""

    @staticmethod
    @abstractmethod
    def potential(r: Lanes, alpha: float, beta: float) -> Lanes:
        """V(r)."""

    @staticmethod
    @abstractmethod
    def tension(r: Lanes, alpha: float, beta: float) -> Lanes:
        """V′(r)."""

    def stretches_up_to(self, energy: float, alpha: float, beta: float, count: int) -> Array:
        """Equally spaced stretches that span all those with V ≤ energy."""
        sizes = np.geomspace(1e-12, self.period / 2 or 1e24, 4000)
        ends = []
        for side in (-sizes, sizes):
            with np.errstate(over="ignore"):
                last = np.flatnonzero(self.potential(side, alpha, beta) <= energy)[-1]
            ends.append(side[last])
        return np.linspace(ends[0], ends[1], count)

    def is_linear(self, alpha: float, beta: float) -> bool:
        """Whether V is r²/2 exactly."""
        return False

    def check(self, alpha: float, beta: float, temperature: float) -> None:
        """Raise ValueError if a chain whose hotter bath has this temperature cannot be simulated."""

    def check_bounded(self, alpha: float, beta: float) -> None:
        """Raise ValueError if a chain between baths would have no stationary state."""
