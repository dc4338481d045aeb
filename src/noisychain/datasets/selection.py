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


class _ByParameters:
    """What a sweep's Dataset and its DataArrays share."""

    __slots__ = ()
    _plain: Any
    """xarray's own class."""

    def query(self: Any, *arguments: Any, **keys: Any) -> Any:
        rows, parameters = _indexed_by(RowIndex, self), _indexed_by(ParameterIndex, self)
        found = self._plain.query(self.drop_indexes(parameters), *arguments, **keys)
        return with_indexes(found, rows[0], parameters) if rows and parameters else found

    def sel(
        self, indexers: Any = None, method: Any = None, tolerance: Any = None, drop: Any = False, **labels: Any
    ) -> Any:
        """xarray takes only one index of a dimension at a time, so the row numbers go first."""
        labels = {**(indexers or {}), **labels}
        rows = {name: labels[name] for name in _indexed_by(RowIndex, self) if name in labels}
        points = self
        if rows and labels.keys() & set(_indexed_by(ParameterIndex, self)):
            as_lists = {name: np.array([label]) if np.isscalar(label) else label for name, label in rows.items()}
            points = self._plain.sel(self, as_lists)
            labels = {name: label for name, label in labels.items() if name not in rows}
        return self._plain.sel(points, labels, method, tolerance, drop)

    def swap_dims(self: Any, dims_dict: Any = None, **dims: Any) -> Any:
        moved = [name for name in _indexed_by(ParameterIndex, self) if self[name].dims[0] in (dims_dict or dims)]
        return self._plain.swap_dims(self.drop_indexes(moved), dims_dict, **dims)

    # These, and the methods of the two subclasses, would hand back xarray's own classes.
    def where(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(self._plain.where(self, *arguments, **keys))

    def fillna(self, value: Any) -> Any:
        return _as_ours(self._plain.fillna(self, value))


class SweepArray(_ByParameters, xr.DataArray):
    __slots__ = ()
    _plain = xr.DataArray

    def astype(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().astype(*arguments, **keys))

    def clip(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().clip(*arguments, **keys))

    def to_dataset(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().to_dataset(*arguments, **keys))

    def __array_ufunc__(self, *arguments: Any, **keys: Any) -> Any:
        return _as_ours(super().__array_ufunc__(*arguments, **keys))


class Sweep(_ByParameters, xr.Dataset):
    __slots__ = ()
    _plain = xr.Dataset

    def __getitem__(self, key: Any) -> Any:
        return _as_ours(super().__getitem__(key))


_SUBCLASSES: dict[type, type] = {xr.Dataset: Sweep, xr.DataArray: SweepArray}
