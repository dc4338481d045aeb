"""The ways in which a study compares a dataset with a prediction."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.chain import Chain
from noisychain.report.series import (
    chain_of,
    describe,
    measured,
    series,
    setting,
)
from noisychain.report.verdicts import Claim
from noisychain.stats.extrapolation import FEWEST_SIZES, extrapolate

if TYPE_CHECKING:
    import xarray as xr

TOO_FEW_SIZES = "too few sizes to extrapolate"
TENTH = 0.1  # The resolution, as a fraction, where the paper names no alternative.


def _sound(points: xr.Dataset) -> bool:
    return not any(
        points[flag].any() for flag in ("too_short", "disagrees_with_exact", "step_too_coarse") if flag in points
    )


def in_the_limit(
    text: str, points: xr.Dataset, data: tuple[Array, Array], prediction: float, resolution: float
) -> Claim:
    sizes = points["N"].values.astype(float)
    (values, errors) = data
    enough = len(set(sizes)) >= FEWEST_SIZES and bool(np.all(errors > 0))
    unpinned = setting(points)["nu2"] == 0
    value, error = extrapolate(sizes, values, errors, logarithmic=unpinned) if enough else (values[-1], errors[-1])
    terms = "1/N and (log N)/N" if unpinned else "1/N"
    method = f"N = {sizes[0]:.0f} to {sizes[-1]:.0f}, extrapolated in {terms}" if enough else TOO_FEW_SIZES
    where = ", ".join(describe(setting(points)))
    return Claim(text, where, prediction, value, error, resolution, method, trusted=enough and _sound(points))


def at_one_size(text: str, point: xr.Dataset, name: str, prediction: float, resolution: float) -> Claim:
    value, error = map(float, measured(point, name))
    where = ", ".join(describe(setting(point)))
    return Claim(text, where, prediction, value, error, resolution, f"N = {int(point['N'])}", trusted=_sound(point))


def same_at_both(text: str, top: xr.Dataset, bottom: xr.Dataset, name: str, resolution: float, method: str) -> Claim:
    """The claim that a variable is the same at two points."""
    claim = at_one_size(text, top, name, 1, resolution)
    (other, other_error) = map(float, measured(bottom, name))
    ratio = claim.measured / other
    error = math.hypot(claim.error, ratio * other_error) / abs(other)
    return replace(claim, measured=ratio, error=error, method=method, trusted=claim.trusted and _sound(bottom))


def independent_of_size(text: str, points: xr.Dataset, name: str) -> Iterator[Claim]:
    first = points.isel(point=0)
    last = points.isel(point=-1)
    if (growth := float(last["N"] / first["N"])) > 1:
        method = f"N = {int(last['N'])} over N = {int(first['N'])}"
        yield same_at_both(text, last, first, name, (1 - 1 / growth) / 2, method)


def driven_series(dataset: xr.Dataset) -> Iterator[tuple[Chain, xr.Dataset]]:
    for _, points in series(dataset):
        if (chain := chain_of(points)).T_left != chain.T_right:
            yield chain, points
