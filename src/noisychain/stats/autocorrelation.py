"""The integrated autocorrelation time of a series that is read piece by piece."""

from collections.abc import Iterable

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.stats.replicas import pseudo_values

WINDOW = 5  # The sum over lags stops at this many autocorrelation times (Madras and Sokal).


def autocovariance(pieces: Iterable[Array], lags: int) -> Array:
    """⟨x(t)x(t + lag)⟩ by replica and lag, from consecutive pieces of a centred series, by time and replica.

    A series shorter than `lags` gives fewer lags.
    """
    tail = None
    sums = np.zeros(())
    length = 0
    for piece in pieces:
        joined = np.hstack([np.zeros((piece.shape[1], lags)) if tail is None else tail, piece.T])
        joined = np.ascontiguousarray(joined)
        sums = sums + np.array([np.correlate(series[1:], series[lags:])[::-1] for series in joined])
        tail = joined[:, -lags:]
        length = length + len(piece)
    lags = min(lags, length)
    return np.asarray(sums[:, :lags] / (length - np.arange(lags)))


def _running_time(covariance: Array) -> Array:
    return np.asarray(np.cumsum(covariance, axis=-1) / covariance[..., :1] - 0.5)


def integrated_time(covariance: Array) -> Array:
    """τ = ½ + Σ ρ(lag) in sampling intervals, as a jackknife value per replica. NaN if no window closes."""
    running = _running_time(covariance.mean(axis=0))
    closed = np.flatnonzero((np.arange(len(running)) >= WINDOW * running) & (running > 0))
    if not len(closed):
        return np.full(len(covariance), np.nan)
    return pseudo_values(lambda means: _running_time(means)[..., closed[0]], covariance)
