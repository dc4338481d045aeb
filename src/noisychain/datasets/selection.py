"""An xarray index that selects the points of a sweep by their parameters."""

from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult
from xarray.indexes import Index


class ParameterIndex(Index):
    """Unlike a pandas MultiIndex, it takes lists and ranges of several parameters, and can be written to NetCDF."""

    def __init__(self, columns: Mapping[Any, xr.Variable]) -> None:
        self._columns = dict(columns)
        (self._dim,) = next(iter(columns.values())).dims

    @classmethod
    def from_variables(cls, variables: Mapping[Any, xr.Variable], *, options: Mapping[str, Any]) -> Self:
        return cls(variables)

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> dict[Any, xr.Variable]:
        return dict(self._columns)

    def to_pandas_index(self) -> pd.Index:
        return pd.MultiIndex.from_arrays([each.values for each in self._columns.values()], names=list(self._columns))

    def sel(self, labels: dict[Any, Any], **options: Any) -> IndexSelResult:
        """A value, a list or an inclusive slice for each parameter. One match of plain values drops the dimension."""
        if any(option is not None for option in options.values()):
            raise ValueError("parameters are matched exactly; use a slice for a range")
        matches = np.all([_matches(self._columns[name].values, label) for name, label in labels.items()], axis=0)
        if not matches.any():
            present = {name: np.unique(self._columns[name]).tolist() for name in labels}
            raise KeyError(f"no point has {labels}; the sweep has {present}")
        found = np.flatnonzero(matches)
        single = len(found) == 1 and all(np.ndim(each) == 0 and not isinstance(each, slice) for each in labels.values())
        return IndexSelResult({self._dim: found[0] if single else found})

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


def _matches(column: Any, label: Any) -> Any:
    if isinstance(label, slice):
        low = -np.inf if label.start is None else label.start
        high = np.inf if label.stop is None else label.stop
        return (column >= low) & (column <= high)
    return np.isin(column, label)
