"""Whether a short run shows a chain to relax more slowly than its conductance implies.

Fast rotors do, and so do the localised modes of a nearly harmonic chain.
"""

from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.stats.autocorrelation import autocovariance, integrated_time
from noisychain.stats.replicas import deviation

_TELLING = 8  # Expected relaxation times. A shorter run cannot show anything slower.
_SLOW = 2.5  # Times the expected one.
_SETTLED = 15  # Measured relaxation times in the run.
_UNRESOLVED = 5  # A relaxation that is too slow to measure counts as the run's length over this.
_PERSISTENT = 0.5
_SHOWS = 4  # Standard errors.


class Slowness(NamedTuple):
    relaxation: float = 0
    transient: float = 0
    """For how long the mean of H showed where it had started."""
    is_slow: bool = False
    is_settled: bool = True


def _transient(energies: Array) -> int:
    """The samples in which the start showed. Ever earlier stretches are compared with the second half."""
    late = energies[len(energies) // 2 :]
    end = len(energies) // 2
    while end >= 2:
        early = energies[end // 2 : end]
        count = len(late) // len(early)
        alike = late[: count * len(early)].reshape(count, len(early), -1).mean(axis=1)
        if deviation(early.mean() - late.mean(), alike.std(ddof=1) / np.sqrt(late.shape[1]), alike.size) > _SHOWS:
            return end
        end //= 2
    return 0


def spot_persistence(first_half: Array, second_half: Array) -> float:
    """How far each copy's own hot and cold spots are the same in two profiles, by copy and site."""
    spots = [(half / half.mean(axis=0) - 1).ravel() for half in (first_half, second_half)]
    return float(np.corrcoef(spots[0], spots[1])[0, 1])


def _keeps_spots(temperatures: Array) -> bool:
    """Whether each copy has hot or cold spots of its own, in both halves of the run."""
    if temperatures.shape[1] < 2:
        return False
    halves = [half.mean(axis=0) for half in np.array_split(temperatures, 2)]
    return spot_persistence(*halves) > _PERSISTENT


def slowness(energies: Array, temperatures: Array, interval: float, expected: float) -> Slowness:
    """From H by time and copy, and some sites' temperatures by time, copy and site, since the start.

    The chain is slow if τ_H > 2.5·expected. It has settled if the start no longer shows after the first quarter of
    the run, and a slow one's run lasts 15·τ_H.
    """
    whole = energies
    energies, temperatures = energies[len(whole) // 4 :], temperatures[len(whole) // 4 :]
    length = len(energies) * interval
    if length < _TELLING * expected:
        return Slowness()
    transient = _transient(whole)
    covariance = autocovariance([energies - energies.mean()], len(energies) // 3).mean(axis=0)
    tau = float(integrated_time(np.array([covariance, covariance])).mean()) * interval
    if np.isnan(tau) or _keeps_spots(temperatures):
        tau = length / _UNRESOLVED
    elif tau < 2 * interval:  # Below that, it shows only the spacing of the samples.
        tau = 0
    is_slow = tau > _SLOW * expected
    is_settled = transient <= len(whole) // 4 and (not is_slow or length >= _SETTLED * tau)
    return Slowness(tau, transient * interval, is_slow, is_settled)
