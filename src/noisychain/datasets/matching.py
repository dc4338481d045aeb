"""Which rows of a sweep have the parameters that `sel` was given."""

import itertools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

_CLOSE = 1e-9  # Relative. 0.3/3 is to find 0.1.

Columns = Mapping[Any, NDArray[Any]]
Rows = NDArray[np.intp]


def _is_number(values: Any) -> bool:
    return np.asarray(values).dtype.kind in "iuf"


def _is_mask(label: Any) -> bool:
    return np.ndim(label) > 0 and np.asarray(label).dtype.kind == "b"


def _is_list(label: Any) -> bool:
    return np.ndim(label) > 0 and not _is_mask(label)


def _in_range(column: NDArray[Any], label: slice) -> NDArray[np.bool_]:
    ends = [end for end in (label.start, label.stop) if end is not None]
    if label.step is not None or (ends and not (_is_number(column) and _is_number(ends))):
        raise ValueError(f"a range of a parameter is slice(lowest, highest), of numbers, not {label}; use a list")
    inside = np.ones(len(column), bool)
    if label.start is not None:
        inside &= column >= label.start - _CLOSE * abs(label.start)
    if label.stop is not None:
        inside &= column <= label.stop + _CLOSE * abs(label.stop)
    return inside


def _equal(column: NDArray[Any], value: Any, method: Any, tolerance: Any) -> NDArray[np.bool_]:
    exact = np.asarray(column == value)
    if exact.any() or not (_is_number(column) and _is_number(value)):  # A sweep may hold values that are very close.
        return exact
    close = np.isclose(column, value, rtol=_CLOSE, atol=0)
    if close.any() or method is None:
        return close
    present = np.unique(column)
    found = pd.Index(present).get_indexer([value], method, tolerance=tolerance)
    return np.isin(column, present[found[found >= 0]])


def _narrowed(columns: Columns, rows: Rows, name: Any, label: Any, method: Any, tolerance: Any) -> Rows:
    """Those of `rows` that a mask, a range or one value picks. Only a mask may pick none."""
    column = columns[name][rows]
    if _is_mask(label):
        if np.shape(label) != columns[name].shape:
            raise IndexError(f"the mask for {name} has shape {np.shape(label)}, not one entry for each point")
        return rows[np.asarray(label)[rows]]
    if isinstance(label, slice):
        found = _in_range(column, label)
    else:
        label = np.asarray(label).item()
        found = _equal(column, label, method, tolerance)
    if not found.any():
        where = "" if len(rows) == len(columns[name]) else " with the other parameters asked for"
        raise KeyError(f"no point has {name} = {label!r}; the sweep has {np.unique(column).tolist()}{where}")
    return rows[found]


def _groups(columns: Columns, rows: Rows, name: Any, label: Any, method: Any, tolerance: Any) -> list[Rows]:
    """The rows of each value in a list. A value must be in the sweep, and at least one must be among `rows`."""
    groups, absent = [], []
    for value in np.asarray(label):
        try:
            groups.append(_narrowed(columns, rows, name, value, method, tolerance))
        except KeyError as error:
            _narrowed(columns, np.arange(len(columns[name])), name, value, method, tolerance)
            absent.append(error)
    if absent and not groups:
        raise absent[0]
    if any(len(group) > 1 for group in groups):  # Repeated, these would count twice in a mean.
        return list({group[0]: group for group in groups}.values())
    return groups


def _rows(columns: Columns, labels: Mapping[Any, Any], method: Any, tolerance: Any) -> Rows:
    rows = np.arange(len(next(iter(columns.values()))))
    # What must hold exactly comes first, so that `method` looks only among the points that are left.
    for name in sorted(labels, key=lambda name: _is_number(labels[name])):
        if not _is_list(labels[name]):
            rows = _narrowed(columns, rows, name, labels[name], method, tolerance)
    orders = []
    listed = rows
    for name, label in labels.items():
        if _is_list(label):
            groups = _groups(columns, rows, name, label, method, tolerance)
            listed = np.intersect1d(listed, np.concatenate([rows[:0], *groups]))
            if any(first[0] >= second[0] for first, second in itertools.pairwise(groups)):
                orders.append(groups)  # The list repeats a value, or departs from the order of the sweep.
    for groups in reversed(orders):
        listed = np.concatenate([listed[np.isin(listed, group)] for group in groups])
    return listed


def _one_row_each(
    columns: Columns, labels: Mapping[Any, Any], arrays: Mapping[Any, xr.DataArray], method: Any, tolerance: Any
) -> xr.DataArray | None:
    """xarray takes labelled arrays entry by entry. None if an entry matches several points."""
    together = xr.broadcast(*xr.align(*arrays.values(), join="exact"))
    found = [
        _rows(columns, {**labels, **dict(zip(arrays, entry, strict=True))}, method, tolerance)
        for entry in zip(*(array.values.flat for array in together), strict=True)
    ]
    if any(len(rows) != 1 for rows in found):
        return None
    rows = together[0].copy(data=np.array(found, int).reshape(together[0].shape))
    return rows.drop_vars(list(columns), errors="ignore")


def matching_rows(columns: Columns, dim: Hashable, labels: Mapping[Any, Any], method: Any, tolerance: Any) -> Any:
    """An indexer for `isel`, from a value, a list, an inclusive slice or a mask for each parameter."""
    arrays = {
        name: xr.DataArray(label)
        for name, label in labels.items()
        if isinstance(label, xr.DataArray | xr.Variable) and _is_list(label)
    }
    if arrays:
        rows = _one_row_each(columns, labels, arrays, method, tolerance)
        if rows is not None:
            return rows.values if rows.dims == (dim,) else rows
    if len(arrays) > 1 or any(np.ndim(label) > 1 for label in labels.values()):
        raise ValueError(f"each entry of these arrays must match one point; give {list(labels)} as plain lists instead")
    found = _rows(columns, labels, method, tolerance)
    are_values = all(np.ndim(label) == 0 and not isinstance(label, slice) for label in labels.values())
    return found[0] if are_values and len(found) == 1 else found
