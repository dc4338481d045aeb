"""The local exponent of κ_N: α = Δ log κ_N/Δ log N, between one size and the next."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from noisychain.basics.array_types import Array
from noisychain.datasets.building import parameters_of
from noisychain.datasets.grid import grid_positions
from noisychain.datasets.main_results import SHARED_ALONG, free_name, seed_keys, with_its_error

_NUMERICAL = ("dt", "estimator")  # They may change along a series, unless one chain was run with several.


class Series(NamedTuple):
    """A result at points that differ only in some keys, in order of a position. A mean stands for its samples."""

    position: Array
    value: Array
    error: Array
    points: list[np.ndarray]
    """For each position, the numbers of its points."""


def series_of(
    results: xr.Dataset, name: str, position: Array, along: Sequence[str], held: Array | None = None
) -> Iterator[Series]:
    """Each series of `main_results` along these keys, without the points that lack the result.

    `held` is a further quantity, by point, that is the same within a series.
    """
    keys = [key for key in parameters_of(results) if key in results.coords and key not in _NUMERICAL]
    frame = pd.DataFrame({key: results[key].values for key in keys} | dict(grid_positions(results).items()))
    frame = frame.assign(**{"held quantity": 0 if held is None else held})
    value, error = results[name].values, results.get(f"{name}_err", results[name] * np.nan).values
    seeds = [] if set(along) & set(seed_keys(results)) else seed_keys(results)
    if seeds and f"{name}_average" in results:
        has_mean = results[f"{name}_average"].notnull().values
        value = np.where(has_mean, results[f"{name}_average"], value)
        error = np.where(has_mean, results[f"{name}_average_err"], error)
        frame.loc[has_mean, seeds] = np.nan
    elif set(seeds) & set(results[name].encoding.get(SHARED_ALONG, ())):  # It is a mean, or follows from one.
        frame.loc[results.get("conductivity_average", results[name]).notnull().values, seeds] = np.nan
    if "N" not in along and "N" in results[name].encoding.get(SHARED_ALONG, ()):  # A fit stands for all its sizes.
        frame["N"] = np.nan
    frame = frame[np.isfinite(value) & pd.notna(position)]
    for _, group in frame.groupby([key for key in frame if key not in along], dropna=False, sort=False):
        members = group.index.to_numpy()
        places, firsts = np.unique(position[members], return_index=True)
        chosen = members[firsts]
        yield Series(places, value[chosen], error[chosen], [members[position[members] == place] for place in places])


def local_exponents(series: Series) -> tuple[Array, Array]:
    """The slope from the position before to each, and its error: NaN at the first, and where a value is ≤ 0."""
    value = np.where(series.value > 0, series.value, np.nan)
    steps = np.diff(np.log(series.position))
    relative = series.error / value
    slopes, errors = np.diff(np.log(value)) / steps, np.hypot(relative[1:], relative[:-1]) / steps
    return np.append(np.nan, slopes), np.append(np.nan, errors)


def with_exponent(results: xr.Dataset) -> xr.Dataset:
    """`main_results` with `conductivity_exponent`, if any chain has a κ at several sizes."""
    if "conductivity" not in results.data_vars:
        return results
    exponent, error = np.full((2, results.sizes["point"]), np.nan)
    for series in series_of(results, "conductivity", results["N"].values, ["N"]):
        for points, slope, its_error in zip(series.points, *local_exponents(series), strict=True):
            exponent[points], error[points] = slope, its_error
    if np.isnan(exponent).all():
        return results
    has_mean = "conductivity_average" in results
    attrs = {
        "long_name": "local exponent of κ_N",
        "description": "The slope of log κ_N against log N, from the size before to this one, whose flags both apply"
        + ". Over samples of disorder it is that of conductivity_average" * has_mean,
        "basis": "sampled" if has_mean else results["conductivity"].attrs["basis"],
    }
    meaning = "From the whole errors of κ_N at the two sizes, taken as independent"
    name = free_name("conductivity_exponent", results)
    variables = with_its_error(name, xr.Variable("point", exponent), xr.Variable("point", error), attrs, meaning)
    for variable in variables.values():
        variable.encoding[SHARED_ALONG] = seed_keys(results) if has_mean else []
    return results.assign(variables)
