"""The two baths' temperatures as their mean T and their difference ΔT."""

import numpy as np
import xarray as xr

from noisychain.basics.array_types import Array


def _rounded(values: Array) -> Array:
    """Without the last digits, in which a sum of rounded numbers differs from what was typed."""
    return np.array([float(f"{value:.11g}") for value in values])


def mean_and_difference(points: xr.Dataset) -> tuple[Array, Array]:
    left, right = points["T_left"].values, points["T_right"].values
    return _rounded((left + right) / 2), _rounded(left - right)


def held_temperature(points: xr.Dataset, varied: str) -> tuple[str, Array | None]:
    """What stays the same while the "mean" or the "difference" varies: its symbol, and its value at each point.

    It is what gives the fewest series. If nothing is held, and the pairs can form one series, the values are None.
    """
    mean, difference = mean_and_difference(points)
    along = mean if varied == "mean" else difference
    candidates = {"ΔT": difference, "ΔT/T": _rounded(difference / mean)} if varied == "mean" else {"T": mean}
    candidates |= {"T_r": points["T_right"].values, "T_l": points["T_left"].values}
    symbol = min(candidates, key=lambda each: len(set(candidates[each])))
    pairs = len(set(zip(mean, difference, strict=True)))
    if len(set(candidates[symbol])) == len(set(along)) == pairs > 1:
        return "", None
    return symbol, candidates[symbol]
