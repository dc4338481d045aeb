"""The grid of a sweep with one size, whose N is a scalar.

xarray takes a scalar to hold everywhere, so its `combine_first` would spread the one size over another sweep's.
"""

from typing import Any

import xarray as xr

from noisychain.datasets.building import parameters_of


def _told_apart(one: Any, other: Any) -> list[Any]:
    """Each with a dimension for every fixed parameter in which the two differ."""
    shared = [key for key in parameters_of(one) if key in one.coords and key in other.coords]
    differing = [key for key in shared if not one[key].variable.equals(other[key].variable)]
    as_dimension = [key for key in differing if all(each[key].dims in ((), (key,)) for each in (one, other))]
    return [each.expand_dims([key for key in as_dimension if key not in each.dims]) for each in (one, other)]


class OneSizeArray(xr.DataArray):
    __slots__ = ()

    def combine_first(self, other: Any) -> Any:
        return xr.DataArray.combine_first(*_told_apart(self, other))


class OneSizeGrid(xr.Dataset):
    __slots__ = ()

    def combine_first(self, other: Any) -> Any:
        return xr.Dataset.combine_first(*_told_apart(self, other))

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        if type(found) is xr.DataArray:
            found.__class__ = OneSizeArray  # In place, so that it still writes through to the grid.
        return found


def guarded(grid: xr.Dataset) -> xr.Dataset:
    if "N" in grid.coords and not grid["N"].dims:
        return OneSizeGrid(grid.data_vars, grid.coords, grid.attrs)
    return grid
