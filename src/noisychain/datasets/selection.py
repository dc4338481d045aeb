"""A sweep as a list of points that `sel` picks by their parameters.

xarray's `query` and `swap_dims` cannot work on a coordinate that shares an index with others, nor its `sel` on two
indexes of one dimension. So a sweep's Dataset and DataArrays are subclasses, which differ in nothing but those three.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisychain.datasets.indexes import ParameterIndex, RowIndex


def _indexed_by(kind: type, data: Any) -> list[str]:
    return [name for name, index in data.xindexes.items() if type(index) is kind]


def _as_ours(data: Any) -> Any:
    """Changes the class in place, since a DataArray that was made anew would no longer write through to its Dataset."""
    if type(data) in _SUBCLASSES and _indexed_by(ParameterIndex, data):
        data.__class__ = _SUBCLASSES[type(data)]
    return data


def with_indexes(points: Any, row: str, parameters: Sequence[str]) -> Any:
    points = points.drop_indexes(row, errors="ignore")
    points = points.set_xindex([row], RowIndex, **{name: points[name].variable for name in parameters})
    return _as_ours(points.set_xindex(parameters, ParameterIndex))


def _query(plain_query: Any, data: Any, *arguments: Any, **keys: Any) -> Any:
    rows, parameters = _indexed_by(RowIndex, data), _indexed_by(ParameterIndex, data)
    found = plain_query(data.drop_indexes(parameters), *arguments, **keys)
    return with_indexes(found, rows[0], parameters) if rows and parameters else found


def _sel(plain_sel: Any, data: Any, indexers: Any, options: Sequence[Any], labels: Any) -> Any:
    """xarray takes only one index of a dimension at a time, so the row numbers go first."""
    labels = {**(indexers or {}), **labels}
    rows = {name: labels[name] for name in _indexed_by(RowIndex, data) if name in labels}
    if rows and labels.keys() & set(_indexed_by(ParameterIndex, data)):
        data = plain_sel(
            data, {name: np.atleast_1d(label) if np.isscalar(label) else label for name, label in rows.items()}
        )
        labels = {name: label for name, label in labels.items() if name not in rows}
    return plain_sel(data, labels, *options)


def _ready_to_swap(data: Any, old_dims: Any) -> Any:
    return data.drop_indexes([name for name in _indexed_by(ParameterIndex, data) if data[name].dims[0] in old_dims])


class SweepArray(xr.DataArray):
    __slots__ = ()

    def query(self, *arguments: Any, **keys: Any) -> Any:
        return _query(xr.DataArray.query, self, *arguments, **keys)

    def sel(
        self, indexers: Any = None, method: Any = None, tolerance: Any = None, drop: Any = False, **labels: Any
    ) -> Any:
        return _sel(xr.DataArray.sel, self, indexers, (method, tolerance, drop), labels)

    def swap_dims(self, dims_dict: Any = None, **dims: Any) -> Any:
        return xr.DataArray.swap_dims(_ready_to_swap(self, dims_dict or dims), dims_dict, **dims)

    # These would hand back xarray's own class.
    def where(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().where(*arguments, **keys))

    def fillna(self, value: Any) -> Any:
        return _as_ours(super().fillna(value))

    def astype(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().astype(*arguments, **keys))

    def clip(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().clip(*arguments, **keys))

    def to_dataset(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().to_dataset(*arguments, **keys))

    def __array_ufunc__(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().__array_ufunc__(*arguments, **keys))


class Sweep(xr.Dataset):
    __slots__ = ()

    def query(self, *arguments: Any, **keys: Any) -> Any:
        return _query(xr.Dataset.query, self, *arguments, **keys)

    def sel(
        self, indexers: Any = None, method: Any = None, tolerance: Any = None, drop: Any = False, **labels: Any
    ) -> Any:
        return _sel(xr.Dataset.sel, self, indexers, (method, tolerance, drop), labels)

    def swap_dims(self, dims_dict: Any = None, **dims: Any) -> Any:
        return xr.Dataset.swap_dims(_ready_to_swap(self, dims_dict or dims), dims_dict, **dims)

    # These would hand back xarray's own classes.
    def where(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().where(*arguments, **keys))

    def fillna(self, value: Any) -> Any:
        return _as_ours(super().fillna(value))

    def __getitem__(self, key: Any) -> Any:
        return _as_ours(super().__getitem__(key))


_SUBCLASSES: dict[type, type] = {xr.Dataset: Sweep, xr.DataArray: SweepArray}
