"""Give the lazy arrays of several jobs one shape. xarray's outer join would cut short ones into thousands of tasks."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial, reduce

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from noisychain.basics.array_types import Array, Indices


def _spread(rows: Array, places: Sequence[Indices], shape: Sequence[int]) -> Array:
    spread = np.full((len(rows), *shape), np.nan, rows.dtype)
    spread[np.ix_(np.arange(len(rows)), *places)] = rows
    return spread


def _padded_array(array: xr.DataArray, labels: Mapping[Hashable, pd.Index]) -> xr.Variable:
    """The first axis grows at its end. Each chunk is spread over the other axes in one task."""
    first, *others = array.dims
    shape = [len(labels[dim]) for dim in others]
    data = array.data
    if shape != list(data.shape[1:]):
        spread = partial(_spread, places=[labels[dim].get_indexer(array[dim]) for dim in others], shape=shape)
        data = data.map_blocks(spread, chunks=(data.chunks[0], *shape), meta=np.empty((0,) * data.ndim, data.dtype))
    if missing := len(labels[first]) - len(data):
        blank = dask.array.full((missing, *shape), np.nan, dtype=data.dtype, chunks=("auto", *shape))
        data = dask.array.concatenate([data, blank])
    return xr.Variable(array.dims, data, array.attrs)


def padded(runs: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Runs that have the same axes, each with the labels of all, and with NaN where it has no value."""
    labels = {dim: reduce(pd.Index.union, (run.indexes[dim] for run in runs)) for dim in runs[0].indexes}
    wide = []
    for run in runs:
        arrays = {name: _padded_array(each, labels) for name, each in run.items() if _is_paddable(each, labels)}
        wide.append(run.drop_vars(list(arrays)).reindex(labels).assign(arrays))
    return wide


def _is_paddable(array: xr.DataArray, labels: Mapping[Hashable, pd.Index]) -> bool:
    """Whether it is lazy and all its axes have labels, of which the first axis has the first ones."""
    if not array.chunks:
        return False
    first = array.dims[0]
    return set(array.dims) <= set(labels) and labels[first][: len(array)].equals(array.indexes[first])
