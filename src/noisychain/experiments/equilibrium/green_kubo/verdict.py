"""Where κ(t) levels off, where to cut it, and how long a job must run for a target."""

import math
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Indices
from noisychain.experiments.equilibrium.green_kubo import unevenness
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboPoint
from noisychain.experiments.equilibrium.point import horizon
from noisychain.experiments.equilibrium.two_steps import VARIANCE_FACTOR
from noisychain.experiments.stationary import room_for_scatter
from noisychain.experiments.targets import Target
from noisychain.stats import plateau

_ALLOWANCE_WEIGHT = 3  # A bias counts as a standard error of so many times its size.
OUTWEIGHS_PILOT = 2  # In time. With its two steps, a run then has half the pilot's errors.
_ONE_RUNG_LATER = math.sqrt(2)  # What that costs in time.
_EXCESS_WEIGHT = 2  # With pinning, the local κ varies more than the masses do.
_EARLIEST = 1.9  # The cut-off, over the lag at which κ(t) is level: two rungs later.


class Verdict(NamedTuple):
    lags: Array
    """Those within the horizon."""
    level: int | None
    tail: plateau.Tail
    lasting_allowance: Array
    """The part of the tail's allowance that better data would not remove."""

    @property
    def cutoffs(self) -> Indices:
        """The indices at which κ(t) may be read."""
        indices = plateau.geometric_lags(self.lags)
        if self.level is None:
            return indices[-1:]
        return indices[self.lags[indices] >= min(_EARLIEST * self.lags[self.level], self.lags[-1])]

    def best_cutoff(self, variance: Array) -> int:
        cutoffs = self.cutoffs
        return int(cutoffs[np.argmin(variance[cutoffs] + (_ALLOWANCE_WEIGHT * self.tail.allowance[cutoffs]) ** 2)])


def judge(point: GreenKuboPoint, window: int, running: Array, of_bonds: Array) -> Verdict:
    """From samples of κ(t) and of its bonds' share, which sets the scale.

    Both must be level: the collisions' share could hide a growth, or cancel it for a while.
    """
    lags = point.lags(window)
    lags = lags[: max(3, np.sum(lags <= horizon(point.chain)))]
    running, of_bonds = running.astype(float), of_bonds.astype(float)
    chain = point.chain
    curve = running.mean(axis=0)[: len(lags)]
    excess = unevenness.excess(chain, lags, curve)
    size = of_bonds.mean(axis=0)[: len(lags)] * (excess < unevenness.MOST_EXCESS)
    levels = [plateau.level_from(lags, each, size) for each in (running, of_bonds)]
    if levels[0] is None or levels[1] is None:
        return Verdict(lags, None, plateau.Tail(0 * lags, 0 * lags), 0 * lags)
    level = max(levels[0], levels[1])
    # Collisions hardly damp long waves, which gives a tail t^(−3/2). It ends with the longest wave that fits the ring.
    slowest_rate = chain.gamma * (2 * math.pi / chain.N) ** 2 if chain.noise.on_pairs else 0
    remainder, allowance = plateau.tail(lags, running, level, slowest_rate)
    for_excess = _EXCESS_WEIGHT * excess * curve[level]
    tail = plateau.Tail(remainder, np.hypot(allowance, for_excess))
    return Verdict(lags, level, tail, np.hypot(remainder / 2, for_excess))


def pilots_verdict(point: GreenKuboPoint, found: Arrays) -> Verdict:
    return judge(point, int(found["window"]), found["pilot_running"], found["pilot_bonds_integral"])


def variance_times_time(found: Arrays) -> Array:
    """Of a job's κ(t), by lag. The pilot's draws were as long as the jobs' are."""
    samples = found["pilot_running"].astype(float)
    return np.asarray(VARIANCE_FACTOR * samples.var(axis=0, ddof=1) / len(samples) * found["pilot_time"])


def size_without_plateau(of_bonds: Array, cutoff: int) -> float:
    """What a relative target then refers to: the largest ∫C/T² so far. In an insulator, it falls back to 0."""
    return float(np.abs(of_bonds.mean(axis=0, dtype=float)[: cutoff + 1]).max())


def time_for(verdict: Verdict, found: Arrays, target: Target, seeds: int) -> float:
    """For each seed. Where even the last lag leaves too much of a tail, the target is missed."""
    cutoffs = verdict.cutoffs
    size = found["pilot_running"][:, cutoffs[0]].mean(dtype=float)
    if verdict.level is None:
        size = size_without_plateau(found["pilot_bonds_integral"], cutoffs[0])
    allowed = target.on_conductivity(float(size))
    variance = variance_times_time(found) * room_for_scatter(seeds)

    def time_with(allowance: Array) -> float:
        fit = cutoffs[_ALLOWANCE_WEIGHT * allowance[cutoffs] <= allowed]
        cutoff = fit[0] if len(fit) else cutoffs[-1]
        room = 1 - min(allowance[cutoff] / allowed, math.sqrt(0.5)) ** 2
        return float(variance[cutoff] / allowed / allowed / room)

    with np.errstate(all="ignore"):  # An absurd target is refused as too much work.
        # A run that outweighs the pilot fits the tail anew, which leaves little of the pilot's doubt about its form.
        fitted_anew = _ONE_RUNG_LATER * time_with(verdict.lasting_allowance)
        fitted_anew = max(fitted_anew, OUTWEIGHS_PILOT * float(found["pilot_time"]))
        return min(time_with(verdict.tail.allowance), fitted_anew) / seeds
