"""The shape of a summary: a dimension for each key that varies, under its name in the config."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from noisychain.basics.versions import __version__
from noisychain.datasets.building import attributes
from noisychain.datasets.exponents import with_exponent
from noisychain.datasets.grid import as_grid, grid_positions, why_no_grid
from noisychain.datasets.main_results import SHARED_ALONG, main_results
from noisychain.datasets.temperatures import mean_and_difference
from noisychain.experiments.registry import AXES, PARAMETERS
from noisychain.model.chain import AS_IN_PAPER

NOISELESS = "noiseless"
_TITLE = "Summary of noisychain's results"
_BY_DIFFERENCE = "by_difference"  # An attribute of points.
_USUAL = AS_IN_PAPER | {"dim": 1, "width": 1}
_DIFFERENCE = {"long_name": "temperature difference ΔT", "description": "T_left − T_right"}
_POSITION = attributes("x", "Position (site − ½)/N, as in formulas and figures")


def is_summary(dataset: xr.Dataset) -> bool:
    return "flags" in dataset.data_vars or dataset.attrs.get("title") == _TITLE


def summary_points(dataset: xr.Dataset) -> xr.Dataset:
    """The variables of a dataset's summary, along `point` and with all parameters."""
    return with_exponent(main_results(dataset))


def by_mean_and_difference(results: xr.Dataset) -> xr.Dataset:
    """The points of a summary that is to have the keys `T` and `delta_T`, in place of the baths' temperatures."""
    return results if "delta_T" in results.coords else results.assign_attrs({_BY_DIFFERENCE: True})


def _before_shaping(results: xr.Dataset) -> xr.Dataset:
    """The points with `T` and any `delta_T` under the baths' names, and with no noise named where there is none."""
    if _BY_DIFFERENCE in results.attrs:
        mean, difference = mean_and_difference(results)
        results = results.assign_coords(T_left=("point", mean), T_right=("point", difference))
    elif (results["T_left"] == results["T_right"]).all():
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
    if _BY_DIFFERENCE in summary.attrs:
        summary = summary.rename(T_right="delta_T")
        summary["delta_T"].attrs = dict(_DIFFERENCE)
    if "T_right" not in summary.coords:
        summary = summary.rename(T_left="T")
        summary["T"].attrs = {"long_name": "temperature T", "description": "The temperature, or the baths' mean"}
    if "bond_type" in summary.coords and "bond" not in summary.dims:
        summary = summary.rename(bond_type="bond")
        summary["bond"].attrs = summary["bond"].attrs | {"long_name": "bond"}
    return summary


def _without_idle_dimensions(array: xr.DataArray, keys: list[str]) -> xr.Variable:
    """An array without the dimensions among these keys, if it is the same along them wherever it has a value."""
    dims = [key for key in keys if key in array.dims]
    if not dims:
        return array.variable
    largest: Any = np.max if array.dtype == object else np.fmax.reduce  # Empty text and NaN lose.
    merged = array.variable.reduce(largest, dims, keep_attrs=True)
    is_same = (array.variable == merged) | array.variable.isnull() | (array.variable == "")
    return merged if is_same.all() else array.variable


def shaped(results: xr.Dataset) -> xr.Dataset:
    """The summary with the variables of `summary_points`. If it is too ragged for a grid, it stays along `point`."""
    points = _before_shaping(results)
    attrs = {"title": _TITLE, **results.attrs, "noisychain_version": __version__}
    attrs.pop(_BY_DIFFERENCE, None)
    is_flat = bool(why_no_grid(points))
    summary = _with_config_keys(points if is_flat else as_grid(points), list(grid_positions(points)))
    variables = {
        name: _without_idle_dimensions(summary[name], each.encoding.get(SHARED_ALONG, []))
        for name, each in results.items()
    }
    variables["flags"] = variables.pop("flags")  # Last.
    layout = {"layout": "flat, since it is too ragged for a grid"} if is_flat else {}
    return xr.Dataset(variables, summary.coords, attrs | layout).drop_encoding()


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


def _with_all_keys(points: xr.Dataset) -> xr.Dataset:
    """Points with their keys as `summary_points` has them."""
    points = points.rename(bond="bond_type") if "bond" in points.coords and "bond" not in points.dims else points
    keys = {str(key): each.values for key, each in points.coords.items() if each.dims == ("point",)}
    if "T" in keys:
        has_difference = "delta_T" in keys and points["delta_T"].attrs == _DIFFERENCE  # Or it is a formula's parameter.
        mean, half = keys.pop("T"), keys.pop("delta_T") / 2 if has_difference else 0
        keys |= {"T_left": mean + half, "T_right": mean - half}
    typed = [key for key in keys if key not in (*PARAMETERS, *AXES, "repeat")]
    is_given = [pd.notna(keys[key]) & (keys[key] != "") for key in typed]
    names = [" ".join(compress(typed, row)) for row in zip(*is_given, strict=True)] if typed else ""
    errors = [each for name, each in points.items() if str(name).endswith("_err") and each.dims == ("point",)]
    is_sampled = np.any([each > 0 for each in errors if SHARED_ALONG not in each.encoding], axis=0)
    usual = _USUAL | {"parameters": names, "dt": 1.0 * is_sampled, "bath_gamma": keys["gamma"]}
    keys = usual | keys | {"model": np.where(keys["model"] == NOISELESS, "flip", keys["model"])}
    count = points.sizes["point"]
    coordinates = {key: ("point", np.broadcast_to(values, count)) for key, values in keys.items()}
    return points.drop_vars(["T", "delta_T"], errors="ignore").assign_coords(coordinates)


def unshaped(summary: xr.Dataset) -> xr.Dataset:
    """A summary, or a selection from one, along `point` again."""
    if "flags" not in summary:
        raise ValueError("this selection from a summary has left out `flags`, which tells what to distrust; keep it")
    summary = summary.drop_vars("x", errors="ignore") if "site" in summary.coords else summary
    dims = summary["flags"].dims
    was_run = summary["flags"].fillna("") != ""
    for each in summary.values():
        if each.dtype.kind == "f" and set(dims) <= set(each.dims):
            was_run = was_run | each.notnull().any([dim for dim in each.dims if dim not in dims])
    indices = zip(dims, np.nonzero(was_run.transpose(*dims).values), strict=True) if dims else ()
    points = summary.isel({dim: xr.Variable("point", index) for dim, index in indices})
    count = points.sizes.get("point", 1)

    def by_point(array: xr.DataArray) -> xr.Variable:
        return array.variable.set_dims({"point": count, **array.sizes}).copy()

    variables = {name: by_point(each) for name, each in points.items()}
    variables["flags"] = variables["flags"].fillna("")
    for name, variable in variables.items():
        if lacking := [dim for dim in dims if dim not in summary[name].dims]:
            variable.encoding[SHARED_ALONG] = lacking
    keys = {key: each.variable if key in points.dims else by_point(each) for key, each in points.coords.items()}
    return _with_all_keys(xr.Dataset(variables, keys | {"point": np.arange(count)}))
