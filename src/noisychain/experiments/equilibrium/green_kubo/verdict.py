"""Where κ(t) levels off, and what it still lacks at each lag at which it may be cut off."""

import math
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.basics.validation import Frozen
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboPoint
from noisychain.experiments.equilibrium.green_kubo.weights import crossing_time
from noisychain.experiments.equilibrium.point import horizon
from noisychain.stats import plateau
from noisychain.stats.replicas import Estimate, mean

_MOST_CHANGE = 0.02  # Of κ, between the two weightings.
_CHANGES_TO_COME = 2  # The allowance for weights over still longer intervals, in units of that change.
_EARLIEST = 1.9  # The first cut-off, over the lag at which κ(t) is level: two of the `geometric_lags` later.


class Curves(NamedTuple):
    """Independent samples of the running integrals, by sample and lag."""

    running: Array
    of_bonds: Array
    weighted: Array | None = None
    """κ(t) of an uneven ring's weighted current."""
    weighted_early: Array | None = None
    """The same, with the resistances over intervals that are a quarter as long."""

    @property
    def for_conductivity(self) -> Array:
        return self.running if self.weighted is None else self.weighted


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
    weights_allowance: float = 0
    """For an uneven ring's weights. It is the same at every cut-off."""


def lags_within_horizon(point: GreenKuboPoint, window: int) -> Array:
    lags = point.lags(window)
    return lags[: max(3, np.sum(lags <= horizon(point.chain)))]


def change_with_weights(lags: Array, curves: Curves) -> Estimate:
    """The share by which κ(t) differs between the two weightings, at a quarter of the window."""
    if curves.weighted is None or curves.weighted_early is None:
        return Estimate(0, 0)
    late, early = (each[:, np.searchsorted(lags, lags[-1] / 4)] for each in (curves.weighted, curves.weighted_early))
    value, error = mean((early - late) / abs(late.mean()))
    return Estimate(abs(value), error)


def _level(point: GreenKuboPoint, lags: Array, curves: Curves) -> int | None:
    """The bonds' share is judged too: that of collisions could hide its growth, or cancel it for a while."""
    size = curves.of_bonds.mean(axis=0)[: len(lags)]
    curve = curves.for_conductivity.mean(axis=0)[: len(lags)]
    is_allowed = lags >= crossing_time(point.chain, curve, is_weighted=curves.weighted is not None)
    if curves.weighted is None:
        levels = [plateau.level_from(lags, each, size * is_allowed) for each in (curves.running, curves.of_bonds)]
        return None if levels[0] is None or levels[1] is None else max(levels[0], levels[1])
    # Unweighted, that share may fall for as long as heat takes to go round the ring, so only its growth counts.
    halves = [plateau.half_way(lags, end) for end in range(len(lags))]
    growth, error = mean(curves.of_bonds[:, : len(lags)] - curves.of_bonds[:, halves])
    is_growing = growth - 4 * error > plateau.MOST_SWING * np.abs(size)
    is_allowed &= lags > lags[is_growing].max(initial=0)
    return plateau.level_from(lags, curves.weighted, curve * is_allowed)


def judge(point: GreenKuboPoint, window: int, curves: Curves) -> Verdict:
    """A plateau counts once heat has crossed a cell, and if the two weightings agree."""
    chain, lags, running = point.chain, lags_within_horizon(point, window), curves.for_conductivity
    level, (change, error) = _level(point, lags, curves), change_with_weights(lags, curves)
    if level is None or change - 2 * error > _MOST_CHANGE:
        return Verdict(level=None, cutoffs=(Cutoff(index=len(lags) - 1),))
    # Collisions hardly damp long waves, which gives a tail t^(−3/2). It ends with the longest wave that fits the ring.
    slowest_rate = chain.gamma * (2 * math.pi / chain.N) ** 2 if chain.noise.on_pairs else 0
    remainder, allowance = plateau.tail(lags, running, level, slowest_rate)
    cutoffs = tuple(
        Cutoff(index=k, remainder=remainder[k], allowance=allowance[k], lasting_allowance=abs(remainder[k]) / 2)
        for k in plateau.geometric_lags(lags).tolist()
        if lags[k] >= min(_EARLIEST * lags[level], lags[-1])
    )
    for_weights = _CHANGES_TO_COME * max(0, change - error) * running[:, level].mean()
    return Verdict(level=level, cutoffs=cutoffs, weights_allowance=for_weights)


def size_without_plateau(of_bonds: Array, cutoff: int) -> float:
    """What a relative target then refers to: the largest ∫C/T² so far. In an insulator, it falls back to 0."""
    return float(np.abs(of_bonds.mean(axis=0, dtype=float)[: cutoff + 1]).max())
