"""Open datasets and stores for inspection."""

import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import dask
import dask.array
import numpy as np
import xarray as xr
from xarray.core.indexing import IndexSelResult
from xarray.indexes import Index

from noisychain.fields import suggestion
from noisychain.schedule import entries_in
from noisychain.sweep.results import Results
from noisychain.sweep.store import ARRAYS, Snapshot, Store, check_format
from noisychain.variables import PARAMETERS, label_axes

PathLike = str | os.PathLike[str]


class ParameterIndex(Index):
    """Selects points by any of their parameters. Unlike a pandas MultiIndex, it can be written to NetCDF."""

    def __init__(self, columns: Mapping[Any, xr.Variable]) -> None:
        self._columns = dict(columns)

    @classmethod
    def from_variables(cls, variables: Mapping[Any, xr.Variable], *, options: Mapping[str, Any]) -> Self:
        return cls(variables)

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> dict[Any, xr.Variable]:
        return dict(self._columns)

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
        return IndexSelResult({"point": found[0] if single else found})

    def isel(self, indexers: Mapping[Any, Any]) -> Self | None:
        columns = {name: column.isel(point=indexers["point"]) for name, column in self._columns.items()}
        return type(self)(columns) if all(column.dims == ("point",) for column in columns.values()) else None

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
        low, high = (-np.inf if label.start is None else label.start), (np.inf if label.stop is None else label.stop)
        return (column >= low) & (column <= high)
    return np.isin(column, label)


def load_dataset(path: Path) -> xr.Dataset:
    dataset = xr.open_zarr(path, chunks=None)
    check_format(dataset.attrs["format_version"], path)
    return dataset.load().drop_encoding()


def open_sweep(name: PathLike, results: PathLike = "results") -> xr.Dataset:
    """The dataset of a sweep or study, by name or by path, on which `.sel(N=200, gamma=0.1)` selects points."""
    is_path = str(name).rstrip("/").endswith(".zarr") or os.sep in str(name)
    path = Path(name) if is_path else Results(Path(results)).dataset(str(name))
    if not path.is_dir():
        known = [each.stem for each in path.parent.glob("*.zarr")]
        raise FileNotFoundError(f"no dataset {path}" + (f"; {suggestion(path.stem, known)}" if known else ""))
    dataset = load_dataset(path).assign_attrs(results=str(path.resolve().parents[1]))
    return dataset.set_xindex([key for key in PARAMETERS if key in dataset.coords], ParameterIndex)


def _lazy(snapshot: Snapshot, name: str) -> xr.Variable:
    array, rows = snapshot.array(name), snapshot.checkpoint.rows[name]
    chunks = [
        dask.array.from_delayed(
            dask.delayed(snapshot.chunk)(name, array, index),
            (min(array.chunks[0], rows - start), *array.shape[1:]),
            array.dtype,
        )
        for index, start in enumerate(range(0, rows, array.chunks[0]))
    ]
    dims, description = ARRAYS[name]
    return xr.Variable(dims, dask.array.concatenate(chunks), {"description": description})


def open_run(store: PathLike) -> xr.Dataset:
    """The raw series of one job, finished or not. They load lazily, and each chunk is checked as it loads."""
    if not Path(store).is_dir():
        raise FileNotFoundError(f"no store {store}")
    snapshot = Store(Path(store)).newest()
    attributes = Store(Path(store)).attributes()
    dataset = label_axes(
        xr.Dataset({name: _lazy(snapshot, name) for name in snapshot.checkpoint.rows}, attrs=attributes)
    )
    if "block" in dataset.dims:
        lengths = np.diff([entries_in(block) for block in range(dataset.sizes["block"] + 1)])
        dataset.coords["weight"] = ("block", lengths, {"description": "Relative length of the block"})
    if "sample" in dataset.dims:
        time = (dataset["sample"].values + 1) * attributes["sample_interval"]
        dataset.coords["time"] = ("sample", time, {"description": "Time since the end of the burn-in"})
    return dataset


def open_runs(jobs: xr.Dataset | Iterable[PathLike]) -> xr.Dataset:
    """The raw series of many jobs along a `job` dimension, padded with NaN, and still lazy.

    `jobs` is a selection from `open_sweep`, or paths of stores.
    """
    if isinstance(jobs, xr.Dataset):
        jobs = [Path(jobs.attrs["results"]) / str(store) for store in jobs["store"].values.flat if store]
    runs = []
    for run in map(open_run, jobs):
        labels = {key: run.attrs[key] for key in (*PARAMETERS, "seed") if key in run.attrs}
        runs.append(run.assign_coords(labels))
    return xr.concat(runs, "job", data_vars="all", coords="all", join="outer", combine_attrs="drop_conflicts")
