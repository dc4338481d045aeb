"""When the upper half of the modes first holds a quarter of the energy, on average over the samples."""

import numpy as np

from noisychain.basics.array_types import Array, Record

THRESHOLD = 0.25  # Half way to equipartition.
_RESAMPLINGS = 400
_ONE_SIGMA = (0.1587, 0.8413)


def _crossing(times: Array, shares: Array) -> tuple[float, float]:
    """The time, interpolated in log t, and the gap between the two readings. Both are infinite if it never comes."""
    if not (above := np.flatnonzero(shares >= THRESHOLD)).size:
        return np.inf, np.inf
    if not above[0]:
        return 0, 0
    (before, after), (low, high) = times[above[0] - 1 :][:2], shares[above[0] - 1 :][:2]
    part = (THRESHOLD - low) / (high - low)
    return before * (after / before) ** part if before else after * part, after - before


def equipartition(times: Array, shares: Array, at_start: Array) -> Record:
    """From the upper half's share, by sample and time, and by sample at t = 0. All is NaN unless it starts low.

    A first crossing is not smooth in the samples, so its error comes from a bootstrap: it is half of the range that
    holds 68 % of the resampled times. It is NaN if that range goes beyond the last time.
    """
    times, shares = np.append(0, times), np.column_stack([at_start, shares])
    time, gap = _crossing(times, shares.mean(axis=0))
    error = np.nan
    if not (at_start.mean() < THRESHOLD and time < np.inf):
        time = gap = np.nan
    elif len(shares) > 1:
        rng = np.random.default_rng(0)
        resampled = (shares[rng.integers(len(shares), size=len(shares))].mean(axis=0) for _ in range(_RESAMPLINGS))
        early, late = np.quantile([_crossing(times, each)[0] for each in resampled], _ONE_SIGMA, method="nearest")
        if late < np.inf:
            error = (late - early) / 2 * np.sqrt(len(shares) / (len(shares) - 1))
    return {"equipartition_time": time, "equipartition_time_err": error, "equipartition_gap": gap}
