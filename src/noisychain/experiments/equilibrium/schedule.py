"""How long a draw is thermalised and measured. An entry is one draw of all replicas. Stores depend on every number."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from noisychain.basics.array_types import REPLICAS
from noisychain.experiments.blocks import MAX_SITE_STEPS, blocks_for
from noisychain.experiments.equilibrium.point import RingPoint, meeting_time
from noisychain.experiments.frequencies import hot_frequency
from noisychain.experiments.speed import kernel_seconds
from noisychain.model.chain import Chain
from noisychain.solvers.ring import is_solvable

DIVISORS = (1, 2)  # Of dt.
_SHORTEST_LEG = 3  # Radians of a hot spring, like the next two.
_LONGEST_FIRST_LEG = 1000
_LONGEST_LATER_LEG = 30
_SECONDS_PER_CALL = 1e-4  # Of NumPy's work around the kernel.
_STEPS_PER_DRAW = 500  # What drawing costs.


def needs_thermalising(chain: Chain) -> bool:
    return chain.is_pinned and not is_solvable(chain)


@lru_cache(maxsize=4096)
def thermalising_legs(point: RingPoint, is_first: bool) -> tuple[int, ...]:
    """In steps. Each halves what a mode recalls of its energy, if it is long enough for that mode to swing.

    Later draws go on from the positions of the one before, which are in equilibrium already.
    """
    if not needs_thermalising(point.chain):
        return ()
    frequency = hot_frequency(point.chain)
    if is_first:
        longest = np.clip(4 * meeting_time(point.chain) * frequency, 100, _LONGEST_FIRST_LEG)
        turns = np.geomspace(_SHORTEST_LEG, longest, 64)
    else:
        turns = np.geomspace(_SHORTEST_LEG, _LONGEST_LATER_LEG, 4)
    return tuple(math.ceil(each / frequency / point.dt) for each in turns)


def shortest_draw(chain: Chain) -> int:
    """In steps. A small ring's energy varies much between draws, so it needs many short ones."""
    return min(16 * chain.N, 4096)


@dataclass(frozen=True)
class Draws:
    point: RingPoint
    steps: int  # That each is measured for, at dt.
    calls: int = 4  # Of the kernel or of an FFT, for each.
    divisors: tuple[int, ...] = DIVISORS

    def burn_in(self) -> float:
        return sum(thermalising_legs(self.point, is_first=True)) * self.point.dt

    def steps_before(self, draws: int) -> int:
        """At dt."""
        first, later = (sum(thermalising_legs(self.point, is_first)) for is_first in (True, False))
        return draws * (self.steps + later) + (first - later if draws else 0)

    def site_steps(self, entries: int) -> int:
        return self.steps_before(entries) * sum(self.divisors) * self.point.chain.N * REPLICAS

    def seconds(self, entries: int) -> float:
        chain = self.point.chain
        drawing = entries * _STEPS_PER_DRAW * chain.N * REPLICAS
        calls = entries * len(self.divisors) * self.calls
        return kernel_seconds(chain, self.site_steps(entries) + drawing) + calls * _SECONDS_PER_CALL

    def time(self, entries: float) -> float:
        """That is measured at each step, summed over the replicas."""
        return entries * self.steps * self.point.dt * REPLICAS

    def blocks_for(self, time: float, key: str, error: type[ValueError] = ValueError) -> int:
        entries = time / self.time(1) * (1 - 1e-12)
        if not entries * self.site_steps(1) <= MAX_SITE_STEPS:
            raise error(
                f"with N = {self.point.chain.N} and this {key}, a job would pass the limit of "
                f"{MAX_SITE_STEPS:.0e} site-steps"
            )
        return blocks_for(entries)
