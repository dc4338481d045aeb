"""The shape of a summary: a dimension for each key that varies, under its name in the config."""

import numpy as np
import pandas as pd
import xarray as xr

from noisychain.basics.versions import __version__
from noisychain.datasets.building import attributes
from noisychain.datasets.exponents import with_exponent
from noisychain.datasets.grid import as_grid, grid_positions, why_no_grid
from noisychain.datasets.main_results import SHARED_ALONG, main_results
from noisychain.model.chain import AS_IN_PAPER

NOISELESS = "noiseless"
_TITLE = "Summary of noisychain's results"
_USUAL = AS_IN_PAPER | {"dim": 1, "width": 1}
_POSITION = attributes("x", "Position (site − ½)/N, as in formulas and figures")


def is_summary(dataset: xr.Dataset) -> bool:
    return "flags" in dataset.data_vars


def summary_points(dataset: xr.Dataset) -> xr.Dataset:
    """The variables of a dataset's summary, along `point` and with all parameters."""
    return with_exponent(main_results(dataset))


def _before_shaping(results: xr.Dataset) -> xr.Dataset:
    """The points with one key for two equal temperatures, and with no noise named for chains that have none."""
    if (results["T_left"] == results["T_right"]).all():
        results = results.drop_vars("T_right")
    models, is_silent = results["model"].values, results["gamma"].values == 0
    unused = set(models) - set(models[~is_silent])
    if len(unused) == 1:
        named = np.where(np.isin(models, list(unused)), NOISELESS, models.astype(object))
        results = results.assign_coords(model=results["model"].copy(data=named))
    return results


def _with_config_keys(summary: xr.Dataset, dimensions: list[str]) -> xr.Dataset:
    """A grid or a list of points with only the keys that say something. `dimensions` are those of the grid."""
    idle = {"parameters", "dt", "estimator"}  # The results are for continuous time, however they were found.
    idle |= {key for key, usual in _USUAL.items() if key in summary.coords and (summary[key] == usual).all()}
    is_ring = summary.coords.get("ends", "") == "periodic"
    if ((summary["bath_gamma"] == summary["gamma"]) | is_ring).all():
        idle.add("bath_gamma")
    if "model" not in dimensions and "gamma" in dimensions and (summary["gamma"] == 0).any():
        named = xr.where(summary["gamma"] == 0, NOISELESS, summary["model"]).astype(object)
        summary = summary.assign_coords(model=(named.dims, named.values, summary["model"].attrs))
    summary = summary.drop_vars(idle - set(dimensions), errors="ignore")
    if "site" in summary.coords:
        position = ((summary["site"].variable - 0.5) / summary["N"].variable).transpose(..., *summary["site"].dims)
        summary = summary.assign_coords(x=(position.dims, position.values, _POSITION))
    if "T_right" not in summary.coords:
        summary = summary.rename(T_left="T")
        summary["T"].attrs = {"long_name": "temperature T", "description": "The temperature"}
    if "bond_type" in summary.coords and "bond" not in summary.dims:
        summary = summary.rename(bond_type="bond")
        summary["bond"].attrs = summary["bond"].attrs | {"long_name": "bond"}
    return summary


def _without_idle_dimensions(array: xr.DataArray, keys: list[str]) -> xr.Variable:
    """An array without the dimensions among these keys, if it is the same along them wherever it has a value."""
    dims = [key for key in keys if key in array.dims]
    if not dims:
        return array.variable
    merged = array.variable.reduce(np.max if array.dtype == object else np.fmax.reduce, dims, keep_attrs=True)
    is_same = (array.variable == merged) | array.variable.isnull() | (array.variable == "")
    return merged if is_same.all() else array.variable


def shaped(results: xr.Dataset) -> xr.Dataset:
    """The summary with the variables of `summary_points`. If it is too ragged for a grid, it stays along `point`."""
    points = _before_shaping(results)
    attrs = {"title": _TITLE, **results.attrs, "noisychain_version": __version__}
    if why_no_grid(points):
        summary, attrs["layout"] = points, "flat, since it is too ragged for a grid"
    else:
        summary = as_grid(points)
        shared = {name: each.encoding[SHARED_ALONG] for name, each in results.items() if SHARED_ALONG in each.encoding}
        summary = summary.assign({name: _without_idle_dimensions(summary[name], keys) for name, keys in shared.items()})
    summary = _with_config_keys(summary, list(grid_positions(points)))
    summary = summary[[*(name for name in summary if name != "flags"), "flags"]].drop_encoding()
    return xr.Dataset(summary.data_vars, summary.coords, attrs)


def summary_frame(results: xr.Dataset) -> pd.DataFrame:
    """A row for each of the `summary_points`, with the keys that vary and the results that are single numbers."""
    points = _before_shaping(results)
    positions = grid_positions(points)
    if "repeat" in positions:
        points = points.assign_coords(repeat=("point", positions["repeat"].to_numpy()))
    points = _with_config_keys(points, list(positions)).drop_vars("point")
    keys, values = (
        pd.DataFrame({name: each.values for name, each in group.items() if each.dims == ("point",)})
        for group in (points.coords, points.data_vars)
    )
    flags = values.pop("flags")
    return pd.concat([keys.loc[:, keys.nunique(dropna=False) > 1], values, flags], axis=1)
