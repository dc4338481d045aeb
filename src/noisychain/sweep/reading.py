"""Open datasets and stores for inspection."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

import dask
import dask.array
import numpy as np
import xarray as xr

from noisychain.fields import suggestion
from noisychain.lattice import cell_centres
from noisychain.schedule import entries_in
from noisychain.sweep.results import Results
from noisychain.sweep.selection import ParameterIndex
from noisychain.sweep.store import ARRAYS, Snapshot, Store, check_format
from noisychain.variables import PARAMETERS, label_axes

PathLike = str | os.PathLike[str]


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
    labels = [key for key in ("point", *PARAMETERS) if key in dataset.coords]
    return dataset.drop_indexes("point").set_xindex(labels, ParameterIndex)


def _lazy(snapshot: Snapshot, name: str) -> xr.Variable:
    ((length, *shape), dtype), rows = snapshot.layout(name), snapshot.checkpoint.rows[name]
    chunks = [
        dask.array.from_delayed(dask.delayed(snapshot.chunk)(name, index), (min(length, rows - start), *shape), dtype)
        for index, start in enumerate(range(0, rows, length))
    ]
    dims, description = ARRAYS[name]
    return xr.Variable(dims, dask.array.concatenate(chunks), {"description": description})


def open_run(store: PathLike) -> xr.Dataset:
    """The raw series of one job, finished or not. They load lazily, and each chunk is checked as it loads."""
    if not Path(store).is_dir():
        raise FileNotFoundError(f"no store {store}")
    snapshot = Store(Path(store)).newest()
    attributes = Store(Path(store)).attributes()
    subject = json.loads(attributes["subject"])
    arrays = {name: _lazy(snapshot, name) for name in snapshot.checkpoint.rows}
    dataset = label_axes(xr.Dataset(arrays, attrs=attributes), t=subject.get("times"), x=cell_centres(subject["cells"]))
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
