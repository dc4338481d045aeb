"""Whether a running integral levels off, and what it still lacks at each cut-off.

`running` always holds independent samples of the integral, by sample and lag.
"""

import math
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Indices
from noisychain.stats.replicas import Estimate, mean, pseudo_values

MOST_SWING = 0.15  # Of the integral, while the lag doubles. A growth as √t gives 0.29, and one as t^(1/3) gives 0.21.
_EVIDENCE = 3  # Standard errors, for a plateau.
_CONTRADICTION = 4  # Against one.
_SHRINKING = 0.9  # A swing over the one before. A tail t^(−3/2) in the integrand gives 0.71, and t^(−1) gives 1.
_NEGLIGIBLE = 1e-3  # Of the integral.
_FIRST_INDEX = 4
_TAIL_POWERS = np.array([0.5, 0.7, 1, 1.5, 2.5, 4, 8, 1000])
_TAIL_TIMES = np.geomspace(0.005, 1, 100)  # Over the lag at which the integral is level.
_FITTED_FROM = 0.3  # Of that lag.
_MISFIT = 0.1  # What the tail's form may miss of a rise.


def geometric_lags(lags: Array) -> Indices:
    """The indices of lags that lie about √2 apart, up to the last."""
    indices = np.unique(np.searchsorted(lags, lags[-1] * 2 ** (-np.arange(64) / 2) * (1 - 1e-9)))
    return indices[indices >= min(_FIRST_INDEX, indices[-1])]


def half_way(lags: Array, end: int) -> int:
    return max(1, int(np.searchsorted(lags, lags[end] / 2 * (1 + 1e-9))) - 1)


def swing(lags: Array, running: Array, end: int) -> Estimate:
    """How far the integral strays from its value at a lag, from half that lag on."""
    start = half_way(lags, end)
    curve = running[:, start : end + 1].mean(axis=0)
    return Estimate(np.abs(curve - curve[-1]).max(), mean(running[:, end] - running[:, start]).error)


def level_from(lags: Array, running: Array, size: Array) -> int | None:
    """The first of the `geometric_lags` at which the integral is shown to be level, if no later one contradicts that.

    Swings are measured against `size`, by lag.
    """
    first = None
    for end in geometric_lags(lags):
        value, error = swing(lags, running, end)
        before = swing(lags, running, half_way(lags, end)).value
        if value - _CONTRADICTION * error > min(MOST_SWING * size[end], _SHRINKING * before + _NEGLIGIBLE * size[end]):
            first = None
        elif first is None and end > _FIRST_INDEX and value + _EVIDENCE * error <= MOST_SWING * size[end]:
            first = int(end)
    return first


def local_exponent(lags: Array, running: Array, end: int) -> Estimate:
    """δ of a growth t^δ, over the last doubling before a lag. NaN unless the integral is clearly positive."""
    start = half_way(lags, end)
    value, error = mean(running[:, [start, end]])
    if start == end or np.any(value <= _EVIDENCE * error):
        return Estimate(math.nan, math.nan)
    growth = pseudo_values(lambda one, other: np.log(other / one), running[:, start], running[:, end])
    return mean(growth / math.log(lags[end] / lags[start]))


class Tail(NamedTuple):
    """By lag."""

    remainder: Array
    allowance: Array


def tail(lags: Array, running: Array, level: int, slowest_rate: float = 0) -> Tail:
    """Extrapolate with the forms B·(1 + t/aτ)^(−a), which span all from 1/√t to an exponential.

    Each is fitted to the rises between `geometric_lags`, and weighted by e^(−χ²/2). A `slowest_rate` ends every form
    exponentially. The allowance is the forms' scatter, and in quadrature half of the remainder, or of the fitted rise
    over the last doubling if that is more.
    """
    indices = geometric_lags(lags)
    indices = np.union1d(indices[lags[indices] >= _FITTED_FROM * lags[level]], [half_way(lags, level)])
    rises, errors = mean(np.diff(running[:, indices]))
    errors = np.hypot(errors, _MISFIT * rises) + 1e-12 * abs(running[:, level].mean())
    powers, times = (each.reshape(-1, 1) for each in np.meshgrid(_TAIL_POWERS, _TAIL_TIMES * lags[level]))
    forms = (1 + lags / (powers * times)) ** -powers * np.exp(np.minimum(0, 1 - slowest_rate * lags))
    falls = -np.diff(forms[:, indices]) / errors
    precisions = np.sum(falls**2, axis=1, keepdims=True)
    amplitudes = np.sum(falls * (rises / errors), axis=1, keepdims=True) / precisions
    chi_squared = np.sum((amplitudes * falls - rises / errors) ** 2, axis=1)
    poorness = max(1, chi_squared.min() / len(rises))  # A poor fit rules out less.
    weights = np.exp((chi_squared.min() - chi_squared) / 2 / poorness)
    remainder = np.average(amplitudes * forms, axis=0, weights=weights)
    variances = (amplitudes * forms - remainder) ** 2 + poorness * forms**2 / precisions
    last_rise = np.interp(lags / 2, lags, remainder) - remainder
    doubt = np.maximum(np.abs(remainder), np.abs(last_rise)) / 2
    return Tail(remainder, np.sqrt(np.average(variances, axis=0, weights=weights) + doubt**2))
