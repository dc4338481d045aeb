"""A sweep as a grid, with each parameter that varies as a dimension, and back again."""

import itertools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from noisychain.datasets.building import attributes, parameters_of, with_positions
from noisychain.experiments.registry import PARAMETERS

MAX_GRID_BYTES = 2**28  # A grid may always be twice as large as its sweep.
# These usually follow from the other parameters. They are dimensions only where points differ in nothing else.
_DERIVED = ("bath_gamma", "width", "alpha", "beta", "dt", "estimator")
_REPEAT = "repeat"
_AND = "_and_"  # Joins parameters into the name of a dimension that they share.


def _parameters(dataset: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame({name: dataset[name].values for name in parameters_of(dataset) if name in dataset.coords})


def _follows_from(frame: pd.DataFrame, name: str, others: list[str]) -> bool:
    is_constant = frame[name].nunique(dropna=False) == 1
    if is_constant or not others:
        return bool(is_constant)
    return bool(frame.groupby(others, dropna=False)[name].nunique(dropna=False).max() == 1)


def _paired(positions: pd.DataFrame) -> pd.DataFrame:
    """One dimension for each group of parameters that were not run in every combination."""
    groups = {name: {name} for name in positions}
    for first, second in itertools.combinations(groups, 2):
        if len(positions[[first, second]].drop_duplicates()) < positions[first].nunique() * positions[second].nunique():
            joined = groups[first] | groups[second]
            groups |= dict.fromkeys(joined, joined)
    shared: dict[Hashable, Any] = {}
    for name in positions:
        members = [each for each in positions if each in groups[name]]
        numbers = positions.groupby(members, dropna=False).ngroup()
        telling = [each for each in members if positions[each].nunique() == numbers.nunique()]
        shared |= {telling[0]: positions[telling[0]]} if telling else {_AND.join(map(str, members)): numbers}
    return pd.DataFrame(shared)


def grid_positions(dataset: xr.Dataset, paired: bool = False) -> pd.DataFrame:
    """Each point's label along each dimension of the grid."""
    frame = _parameters(dataset)
    # A formula's parameter is NaN at a point with another formula, so it too may follow from the others.
    derived = [
        *_DERIVED,
        *(name for name in frame if name not in PARAMETERS and frame[name].isna().any()),
        "parameters",
    ]
    dims = [name for name in frame if name not in derived and frame[name].nunique() > 1]
    has_exact = "dt" in frame and (frame["dt"] == 0).any()  # That step follows from their estimator.
    for name in sorted(derived, key=lambda name: has_exact and name == "dt"):
        if name in frame and not _follows_from(frame, name, dims):
            dims.append(name)
    positions = _paired(frame[dims]) if paired and dims else frame[dims]
    if not dims and len(frame) > 1:
        return pd.DataFrame({_REPEAT: range(len(frame))})
    if dims and frame.duplicated(dims).any():
        return positions.assign(**{_REPEAT: frame.groupby(dims, dropna=False).cumcount()})
    return positions


def why_no_grid(dataset: xr.Dataset, *, paired: bool = False) -> str | None:
    """None, unless the sweep is so ragged that its grid would be mostly NaN, and too large."""
    positions = grid_positions(dataset, paired)
    cells = math.prod(positions[name].nunique(dropna=False) for name in positions)
    size = dataset.nbytes * cells / dataset.sizes["point"]
    if size <= max(MAX_GRID_BYTES, 2 * dataset.nbytes):
        return None
    return (
        f"{dataset.attrs.get('name', 'the sweep')} is too ragged for a grid: its {dataset.sizes['point']:,} points "
        f"would spread over {cells:,} combinations of {', '.join(positions)}, and take {size / 1e9:.2g} GB. "
        'Select from it, split it, or open it with grid="paired"'
    )


def _spread(variable: xr.Variable, labels: dict[str, Any], where: tuple[Any, ...]) -> xr.Variable:
    """What was not run is NaN, or else False or empty text."""
    values = variable.transpose("point", ...).values
    shape = (*map(len, labels.values()), *values.shape[1:])
    if not labels:
        spread = values[0, ...]
    else:
        if values.dtype.kind in "OUT":
            spread = np.full(shape, "", object)
        elif values.dtype.kind == "b":
            spread = np.zeros(shape, bool)
        else:
            is_full = len(set(zip(*where, strict=True))) == math.prod(shape[: len(labels)])
            spread = np.empty(shape, values.dtype) if is_full else np.full(shape, np.nan)
        spread[where] = values
    other_dims = [dim for dim in variable.dims if dim != "point"]
    return xr.Variable((*labels, *other_dims), spread, variable.attrs)


def as_grid(dataset: xr.Dataset, *, paired: bool = False) -> xr.Dataset:
    """Raises ValueError if the sweep is too ragged."""
    if reason := why_no_grid(dataset, paired=paired):
        raise ValueError(reason)
    positions = grid_positions(dataset, paired)
    frame = pd.concat([positions, _parameters(dataset).drop(columns=positions.columns, errors="ignore")], axis=1)
    labels = {}
    indices = {}
    for name in positions:
        labels[name], indices[name] = np.unique(np.asarray(positions[name].tolist()), return_inverse=True)

    variables: dict[Hashable, xr.Variable] = {}
    for name, variable in dataset.variables.items():
        if name in labels or name == "point" or (name == "x" and "site" in variable.dims):
            continue
        dims = list(labels)
        if name in frame:  # A derived parameter keeps only the dimensions that it depends on.
            for dim in reversed(labels):
                if _follows_from(frame, str(name), [each for each in dims if each != dim]):
                    dims.remove(dim)
        if "point" in variable.dims:
            variable = _spread(variable, {dim: labels[dim] for dim in dims}, tuple(indices[dim] for dim in dims))
        variables[name] = variable
    for name, values in labels.items():
        repeats = "Points that differ only in their length or in what they measure"
        described = attributes(name, repeats if name == _REPEAT else "Combinations of these parameters that were run")
        values = values.astype(object) if values.dtype.kind == "U" else values
        variables[name] = xr.Variable(name, values, dataset[name].attrs if name in dataset.coords else described)
    grid = xr.Dataset(variables, attrs=dataset.attrs)
    return with_positions(grid.set_coords([name for name in dataset.coords if name in grid]))


def run_length(dataset: xr.Dataset) -> xr.DataArray:
    """NaN where a grid has no point."""
    return dataset["replicas" if "replicas" in dataset else "time"]


def as_points(dataset: xr.Dataset) -> xr.Dataset:
    """Any dataset of ours along a plain `point` dimension: a grid, a selection, or the result of `simulate`."""
    if "site" in dataset.dims:
        dataset = dataset.drop_vars("x", errors="ignore")
    parameters = parameters_of(dataset)
    dims = [name for name in (*parameters, _REPEAT) if name in dataset.dims]
    dims += [str(name) for name in dataset.dims if _AND in str(name)]
    if "point" in dataset.dims:
        flat = dataset.drop_indexes([name for name in ("point", *parameters) if name in dataset.xindexes])
    elif dims:
        was_run = np.nonzero(run_length(dataset).transpose(*dims).notnull().values)
        flat = dataset.isel({dim: xr.Variable("point", index) for dim, index in zip(dims, was_run, strict=True)})
        flat = flat.drop_vars([dim for dim in dims if _AND in dim])
    else:
        flat = dataset.drop_vars("point", errors="ignore").expand_dims("point")
    count = flat.sizes["point"]
    coordinates = {"point": ("point", np.arange(count), attributes("point", "Row of the sweep"))}
    for name in parameters:
        if name in flat.coords:
            values = np.broadcast_to(flat[name].values, count).copy()
            coordinates[name] = "point", values.astype(int) if name == "width" else values, flat[name].attrs
    return with_positions(flat.assign_coords(coordinates))


def netcdf_bytes(dataset: xr.Dataset) -> bytes:
    """The grid as one compressed file. A sweep too ragged for that stays flat, and its `layout` says why."""
    reason = why_no_grid(dataset)
    shaped = dataset.assign_attrs(layout=f"flat; {reason}") if reason else as_grid(dataset).assign_attrs(layout="grid")
    return compressed(shaped)


def compressed(dataset: xr.Dataset) -> bytes:
    """The content of a NetCDF file."""
    large = [name for name, array in dataset.data_vars.items() if array.size > 1000 and array.dtype.kind == "f"]
    return bytes(
        dataset.drop_encoding().to_netcdf(engine="h5netcdf", encoding={name: {"zlib": True} for name in large})
    )
