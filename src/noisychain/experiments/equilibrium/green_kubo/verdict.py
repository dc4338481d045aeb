"""Where κ(t) levels off, and what it still lacks at each lag at which it may be cut off."""

import math

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.basics.validation import Frozen
from noisychain.experiments.equilibrium.green_kubo import unevenness
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboPoint
from noisychain.experiments.equilibrium.point import horizon
from noisychain.stats import plateau

_EXCESS_WEIGHT = 2  # With pinning, the local κ varies more than the masses do.
_EARLIEST = 1.9  # The first cut-off, over the lag at which κ(t) is level: two of the `geometric_lags` later.


class Cutoff(Frozen):
    index: int
    """Of the lag."""
    remainder: float = 0
    """The extrapolated tail beyond it."""
    allowance: float = 0
    lasting_allowance: float = 0
    """The part of the allowance that better data would not remove."""


class Verdict(Frozen):
    level: int | None
    """The index of the lag from which κ(t) is level. Without one, the only cut-off is the last lag."""
    cutoffs: tuple[Cutoff, ...]


def lags_within_horizon(point: GreenKuboPoint, window: int) -> Array:
    lags = point.lags(window)
    return lags[: max(3, np.sum(lags <= horizon(point.chain)))]


def judge(point: GreenKuboPoint, window: int, running: Array, of_bonds: Array) -> Verdict:
    """The verdict on samples of κ(t) and of its bonds' share, which sets the scale.

    Both must be level: the collisions' share could hide a growth, or cancel it for a while.
    """
    chain, lags = point.chain, lags_within_horizon(point, window)
    running, of_bonds = running.astype(float), of_bonds.astype(float)
    curve = running.mean(axis=0)[: len(lags)]
    excess = unevenness.excess(chain, lags, curve)
    size = of_bonds.mean(axis=0)[: len(lags)] * (excess < unevenness.MOST_EXCESS)
    levels = [plateau.level_from(lags, each, size) for each in (running, of_bonds)]
    if levels[0] is None or levels[1] is None:
        return Verdict(level=None, cutoffs=(Cutoff(index=len(lags) - 1),))
    level = max(levels[0], levels[1])
    # Collisions hardly damp long waves, which gives a tail t^(−3/2). It ends with the longest wave that fits the ring.
    slowest_rate = chain.gamma * (2 * math.pi / chain.N) ** 2 if chain.noise.on_pairs else 0
    remainder, allowance = plateau.tail(lags, running, level, slowest_rate)
    for_excess = _EXCESS_WEIGHT * excess * curve[level]
    allowance, lasting = np.hypot(allowance, for_excess), np.hypot(remainder / 2, for_excess)
    cutoffs = tuple(
        Cutoff(index=k, remainder=remainder[k], allowance=allowance[k], lasting_allowance=lasting[k])
        for k in plateau.geometric_lags(lags).tolist()
        if lags[k] >= min(_EARLIEST * lags[level], lags[-1])
    )
    return Verdict(level=level, cutoffs=cutoffs)


def size_without_plateau(of_bonds: Array, cutoff: int) -> float:
    """What a relative target then refers to: the largest ∫C/T² so far. In an insulator, it falls back to 0."""
    return float(np.abs(of_bonds.mean(axis=0, dtype=float)[: cutoff + 1]).max())
