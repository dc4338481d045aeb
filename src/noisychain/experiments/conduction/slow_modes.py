"""Whether a short run shows a chain to relax more slowly than its conductance implies.

Fast rotors do, and so do the localised modes of a nearly harmonic chain.
"""

from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.stats.autocorrelation import autocovariance, integrated_time

_TELLING = 8  # Expected relaxation times. A shorter run cannot show anything slower.
_SLOW = 2.5  # Times the expected one.
_SETTLED = 15  # Measured relaxation times in the run.
_UNRESOLVED = 5  # A relaxation that is too slow to measure counts as the run's length over this.
_PERSISTENT = 0.5


class Slowness(NamedTuple):
    relaxation: float
    is_slow: bool
    is_settled: bool


def _keeps_spots(temperatures: Array) -> bool:
    """Whether each copy has hot or cold spots of its own, in both halves of the run."""
    if temperatures.shape[1] < 2:
        return False
    halves = [half.mean(axis=0) for half in np.array_split(temperatures, 2)]
    spots = [(half / half.mean(axis=0) - 1).ravel() for half in halves]
    return bool(np.corrcoef(*spots)[0, 1] > _PERSISTENT)


def slowness(energies: Array, temperatures: Array, interval: float, expected: float) -> Slowness:
    """From H by time and copy, and some sites' temperatures by time, copy and site."""
    length = len(energies) * interval
    if length < _TELLING * expected:
        return Slowness(0, is_slow=False, is_settled=True)
    covariance = autocovariance([energies - energies.mean()], len(energies) // 3).mean(axis=0)
    tau = float(integrated_time(np.array([covariance, covariance])).mean()) * interval
    if np.isnan(tau) or _keeps_spots(temperatures):
        tau = length / _UNRESOLVED
    elif tau < 2 * interval:  # Below that, it shows only the spacing of the samples.
        tau = 0
    is_slow = tau > _SLOW * expected
    return Slowness(tau, is_slow, is_settled=not is_slow or length >= _SETTLED * tau)
