"""What all Gibbs states share, and the search for the pressure at which a chain has its length."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain
from noisychain.model.resting_shape import counted_bonds, resting_shape, stretches

_COLDEST = 1 / 30  # Of the highest temperature. A bath at 0 would need an endlessly fine grid.
_TEMPERATURES_PER_DOUBLING = 64
_MOST_PRESSURES = 60
WOULD_BREAK = "no pressure gives the chain its length, so a bond would break"


class NotDrawnError(ValueError):
    """The Gibbs state is out of reach. The message says why."""


class Excess(NamedTuple):
    """By how much a chain at some pressure is longer than its walls allow."""

    mean: float
    variance: float


class GibbsState(ABC):
    """Positions with the weight exp(−Σ V(r_k)/T_k − Σ U(q_k)/T_k). A bond has the mean temperature of its sites."""

    cost = 1.0
    """Of one draw, over that of a state with few wells."""

    def __init__(self, chain: Chain, temperature: Array) -> None:
        self._chain = chain
        self._of_sites = np.maximum(temperature, _COLDEST * temperature.max())
        padded = np.pad(self._of_sites, 1, "edge")
        self._of_bonds = (padded[:-1] + padded[1:]) / 2
        self._counted = counted_bonds(chain)
        self._is_held = chain.is_ring or chain.ends == "fixed"
        self._span = 0.0 if chain.is_ring else float(chain.potentials.start[-1])
        self._rest = resting_shape(chain)
        tensions = chain.potentials.bond.tension(stretches(chain, self._rest))
        self._resting_pressure = -float(np.median(tensions)) if self._is_held else 0.0

    @abstractmethod
    def draw(self, copies: int, rng: np.random.Generator) -> Array:
        """Independent positions, by site and copy."""

    @property
    def _rounded_temperatures(self) -> Array:
        """Those of the bonds to half a percent, so that many bonds are of one kind."""
        highest = self._of_bonds.max()
        steps = np.rint(np.log2(self._of_bonds / highest) * _TEMPERATURES_PER_DOUBLING)
        return np.asarray(highest * 2 ** (steps / _TEMPERATURES_PER_DOUBLING))

    def _find_pressure(self, excess_at: Callable[[float], Excess], length: float, tolerance: float) -> None:
        """Call `excess_at`, last at a pressure P where the mean is within `tolerance` standard deviations of 0.

        It raises ValueError where there is no Gibbs state. Newton's steps use d(mean)/dP = −variance/T. They are kept
        within a bracket, and within a reach that starts at T/`length` and doubles.
        """
        temperature = float(self._of_bonds.mean())
        low, high, reach = -math.inf, math.inf, temperature / length
        pressure, last = self._resting_pressure, None
        for attempt in range(_MOST_PRESSURES):
            try:
                mean, variance = excess_at(pressure)
            except NotDrawnError:
                raise
            except ValueError:
                if last is None:  # Look ever further on both sides.
                    pressure = self._resting_pressure + reach * (-2) ** attempt / 16
                    continue
                low, high = (pressure, high) if pressure < last else (low, pressure)
                pressure = (last + pressure) / 2
                continue
            if abs(mean) <= tolerance * math.sqrt(variance) + 1e-9 * length:
                return
            low, high, last = (pressure, high, pressure) if mean > 0 else (low, pressure, pressure)
            pressure += math.copysign(min(reach, abs(mean) * temperature / (variance or 1e-300)), mean)
            reach *= 2
            if not low < pressure < high:
                pressure = (low + high) / 2
        raise NotDrawnError(WOULD_BREAK)
