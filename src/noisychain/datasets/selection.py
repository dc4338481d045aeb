"""An xarray index that selects the points of a sweep by their parameters."""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult
from xarray.indexes import Index

_CANNOT_COMBINE = (
    "these selections hold different points, which cannot be matched up. Open the sweep with "
    "open_sweep(..., grid=True), where arithmetic and merging align on the parameters, or use xr.concat"
)
_CLOSE = 1e-9  # Relative. 0.3/3 is to find 0.1.


class ParameterIndex(Index):
    """Unlike a pandas MultiIndex, it takes lists and ranges of several parameters, and can be written to NetCDF."""

    def __init__(self, columns: Mapping[Any, xr.Variable]) -> None:
        self._columns = dict(columns)
        ((self._dim, self._size),) = next(iter(columns.values())).sizes.items()

    @classmethod
    def from_variables(cls, variables: Mapping[Any, xr.Variable], *, options: Mapping[str, Any]) -> Self:
        return cls(variables)

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> dict[Any, xr.Variable]:
        return dict(self._columns)

    def to_pandas_index(self) -> pd.Index:
        return pd.MultiIndex.from_arrays([each.values for each in self._columns.values()], names=list(self._columns))

    def sel(self, labels: dict[Any, Any], method: str | None = None, tolerance: Any = None) -> IndexSelResult:
        """A value, a list or an inclusive slice for each parameter. One match of plain values drops the dimension."""
        if method not in (None, "nearest"):
            raise ValueError('parameters are matched exactly or with method="nearest"; use a slice for a range')
        matches = np.ones(self._size, bool)
        for name, label in labels.items():
            column = self._columns[name].values
            if method and matches.any() and column.dtype.kind in "if" and not isinstance(label, slice):
                label = _nearest(column[matches], label, tolerance)
            matches &= _matches(column, label)
        if not matches.any():
            present = {name: np.unique(self._columns[name]).tolist() for name in labels}
            raise KeyError(f"no point has {labels}; the sweep has {present}")
        found = np.flatnonzero(matches)
        single = len(found) == 1 and all(np.ndim(each) == 0 and not isinstance(each, slice) for each in labels.values())
        return IndexSelResult({self._dim: found[0] if single else found})

    def join(self, other: Index, how: str = "inner") -> Self:
        raise ValueError(_CANNOT_COMBINE)

    def reindex_like(self, other: Index, method: Any = None, tolerance: Any = None) -> dict[Hashable, Any]:
        raise ValueError(_CANNOT_COMBINE)

    def isel(self, indexers: Mapping[Any, Any]) -> Self | None:
        columns = {name: column.isel({self._dim: indexers[self._dim]}) for name, column in self._columns.items()}
        return type(self)(columns) if all(column.dims == (self._dim,) for column in columns.values()) else None

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Hashable]) -> Self:
        dim = dims_dict.get(self._dim, self._dim)
        columns = self._columns.items()
        return type(self)({name_dict.get(name, name): xr.Variable((dim,), c.data, c.attrs) for name, c in columns})

    def equals(self, other: Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        return isinstance(other, ParameterIndex) and all(
            column.equals(other._columns.get(name)) for name, column in self._columns.items()
        )

    @classmethod
    def concat(cls, indexes: Any, dim: Hashable, positions: Any = None) -> Self:
        names = indexes[0]._columns
        return cls(
            {name: xr.Variable.concat([each._columns[name] for each in indexes], dim, positions) for name in names}
        )


def _let_go_when_swapping(swap_dims: Callable[..., xr.Dataset]) -> Callable[..., xr.Dataset]:
    """xarray's `swap_dims` keeps a coordinate's index without telling it of the new dimension, and offers no hook.

    So it is wrapped. Objects that have no `ParameterIndex` pass through as they are.
    """

    @functools.wraps(swap_dims)
    def wrapped(dataset: xr.Dataset, dims_dict: Mapping[Any, Any] | None = None, **more: Any) -> xr.Dataset:
        swapped = {**(dims_dict or {}), **more}
        indexes = dataset.xindexes.items()
        ours = [name for name, index in indexes if isinstance(index, ParameterIndex) and index._dim in swapped]
        return swap_dims(dataset.drop_indexes(ours) if ours else dataset, dims_dict, **more)

    return wrapped


xr.Dataset.swap_dims = _let_go_when_swapping(xr.Dataset.swap_dims)  # type: ignore[method-assign, assignment]


def _nearest(column: Any, label: Any, tolerance: float | None) -> Any:
    wanted = np.atleast_1d(label)
    found = column[np.abs(np.subtract.outer(wanted, column)).argmin(axis=1)]
    return found if tolerance is None else found[np.abs(found - wanted) <= tolerance]


def _matches(column: Any, label: Any) -> Any:
    if isinstance(label, slice):
        low = -np.inf if label.start is None else label.start - _CLOSE * abs(label.start)
        high = np.inf if label.stop is None else label.stop + _CLOSE * abs(label.stop)
        return (column >= low) & (column <= high)
    wanted = np.atleast_1d(label)
    if column.dtype.kind in "if" and wanted.dtype.kind in "if":
        # An exact match wins, since a sweep may hold values that close.
        exact = column[:, None] == wanted
        close = np.isclose(column[:, None], wanted, rtol=_CLOSE, atol=0)
        return np.where(exact.any(axis=0), exact, close).any(axis=1)
    return np.isin(column, wanted)
