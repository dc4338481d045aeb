"""The xarray indexes along `point`: one for the parameters, and one for the row numbers.

One index could serve for both, but xarray would then refuse `sweep["ratio"] = sweep.s_N / sweep.s_inf`.
"""

from collections.abc import Hashable, Mapping
from typing import Any, Self

import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult
from xarray.indexes import Index, PandasIndex

from noisychain.datasets.matching import matching_rows

_CANNOT_COMBINE = (
    "these selections hold different points, which cannot be matched up. Open the sweep with "
    "open_sweep(..., grid=True), where arithmetic and merging align on the parameters, or use xr.concat"
)


class ParameterIndex(Index):
    """Unlike a pandas MultiIndex, it takes lists and ranges of several parameters, and can be written to NetCDF."""

    def __init__(self, columns: Mapping[Any, xr.Variable]) -> None:
        self._columns = {name: column.to_base_variable() for name, column in columns.items()}

    @property
    def dim(self) -> Hashable:
        return next(iter(self._columns.values())).dims[0]

    @classmethod
    def from_variables(cls, variables: Mapping[Any, xr.Variable], *, options: Mapping[str, Any]) -> Self:
        return cls({**variables, **options})

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> dict[Any, xr.Variable]:
        described = self._columns | dict(variables or {})
        return {
            name: xr.Variable(column.dims, column.values, described[name].attrs, described[name].encoding)
            for name, column in self._columns.items()
        }

    def to_pandas_index(self) -> pd.Index:
        return pd.MultiIndex.from_arrays([each.values for each in self._columns.values()], names=list(self._columns))

    def sel(self, labels: dict[Any, Any], method: str | None = None, tolerance: Any = None) -> IndexSelResult:
        columns = {name: column.values for name, column in self._columns.items()}
        return IndexSelResult({self.dim: matching_rows(columns, self.dim, labels, method, tolerance)})

    def join(self, other: Index, how: str = "inner") -> Self:
        raise ValueError(_CANNOT_COMBINE)

    def reindex_like(self, other: Index, method: Any = None, tolerance: Any = None) -> dict[Hashable, Any]:
        raise ValueError(_CANNOT_COMBINE)

    def isel(self, indexers: Mapping[Any, Any]) -> Self | None:
        if self.dim not in indexers:  # xarray's `swap_dims` has moved the coordinate to another dimension.
            return None
        columns = {name: column.isel({self.dim: indexers[self.dim]}) for name, column in self._columns.items()}
        return type(self)(columns) if all(column.dims == (self.dim,) for column in columns.values()) else None

    def roll(self, shifts: Mapping[Any, int]) -> Self:
        return type(self)({name: column.roll(shifts) for name, column in self._columns.items()})

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Hashable]) -> Self:
        dim = dims_dict.get(self.dim, self.dim)
        columns = self._columns.items()
        return type(self)({name_dict.get(name, name): xr.Variable((dim,), c.data, c.attrs) for name, c in columns})

    def equals(self, other: Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        return isinstance(other, ParameterIndex) and all(
            column.equals(other._columns.get(name)) for name, column in self._columns.items()
        )

    @classmethod
    def concat(cls, indexes: Any, dim: Hashable, positions: Any = None) -> Self:
        names = indexes[0]._columns.keys()
        if not all(isinstance(each, cls) and each._columns.keys() == names for each in indexes):
            raise ValueError(f"these have different parameters along {dim}; open each with open_sweep to join them")
        return cls(
            {name: xr.Variable.concat([each._columns[name] for each in indexes], dim, positions) for name in names}
        )


class RowIndex(ParameterIndex):
    """Its one coordinate is its first column, which selects as in a plain dataset.

    It knows the parameters too, so that they label a DataFrame, and rows of two sweeps do not pass for the same.
    """

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> dict[Any, xr.Variable]:
        name = next(iter(self._columns))
        return {name: super().create_variables(variables)[name]}

    def sel(self, labels: dict[Any, Any], method: str | None = None, tolerance: Any = None) -> IndexSelResult:
        ((name, label),) = labels.items()
        if isinstance(label, pd.MultiIndex):  # `drop_sel` and `drop_isel` ask for what is left of `to_pandas_index`.
            label = label.get_level_values(0)
        plain = PandasIndex(pd.Index(self._columns[name].values, name=name), self.dim)
        return plain.sel({name: label}, method, tolerance)
