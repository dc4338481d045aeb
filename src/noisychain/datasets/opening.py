"""Open datasets and stores for inspection."""

import io
import json
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

import dask
import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from noisychain.basics.validation import suggestion
from noisychain.datasets.building import (
    attributes,
    label_axes,
    lattice_column,
    parameter_column,
    parameters_of,
    sample_times,
    with_positions,
)
from noisychain.datasets.files import find_dataset, load_dataset
from noisychain.datasets.grid import as_grid, as_points, run_length
from noisychain.datasets.one_size import guarded
from noisychain.datasets.padding import padded
from noisychain.datasets.selection import with_indexes
from noisychain.datasets.summary import is_summary
from noisychain.experiments.blocks import block_lengths
from noisychain.experiments.name_clashes import DISPLACED
from noisychain.experiments.registry import ARRAYS, PARAMETERS, SIMULATIONS, parameter_names, typed_names
from noisychain.model.chain import AS_IN_PAPER
from noisychain.model.fields import LATTICE_KEYS
from noisychain.storage.file_system import names_in, read_file
from noisychain.storage.out_of_date import on_notice
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.store import Snapshot, Store, check_format

PathLike = str | os.PathLike[str]


def _results_folder(dataset: Path) -> Path:
    """Either `datasets` or the path that was given may be a link to somewhere else."""
    as_given = Path(os.path.normpath(dataset.absolute())).parent.parent
    return as_given.resolve() if (as_given / "runs").is_dir() else dataset.resolve().parent.parent


def _load_netcdf(path: Path) -> xr.Dataset:
    content = patiently(lambda: read_file(path))  # At once, since a run may replace it.
    try:
        dataset = xr.load_dataset(io.BytesIO(content))
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is damaged, or is not a NetCDF file") from error
    check_format(dataset.attrs.get("format_version", 1), path)
    return dataset.drop_encoding()


def _with_every_parameter(points: xr.Dataset) -> xr.Dataset:
    """The paper's chains are stored without the keys that they do not use, but `xr.concat` needs all in each sweep."""
    lacking = {key: value for key, value in AS_IN_PAPER.items() if key not in points.variables}
    for key, value in lacking.items():
        column = np.full(points.sizes["point"], value, object if isinstance(value, str) else None)
        points = points.assign_coords({key: ("point", column, attributes(key, PARAMETERS[key]))})
    return points


def _with_parameter_index(points: xr.Dataset) -> xr.Dataset:
    if "point" not in points.coords:
        points = as_points(points)
    stored = [key for key in parameters_of(points) if key in points.coords]
    points = _with_every_parameter(points)
    keys = dict.fromkeys([*stored, *AS_IN_PAPER])
    labels = [key for key in keys if key in points.coords and points[key].dims == ("point",)]
    indexed: xr.Dataset = with_indexes(points, "point", labels)
    return indexed


def _load(name: PathLike, results: Results) -> xr.Dataset:
    is_path = str(name).rstrip("/").endswith((".zarr", ".nc")) or os.sep in str(name)
    path = Path(name) if is_path else results.dataset(str(name))
    if not find_dataset(path) and find_dataset(results.dataset(str(name))):  # A name may end in .nc.
        path = results.dataset(str(name))
    if not find_dataset(path):
        known = [each.removesuffix(".zarr") for each in names_in(path.parent) if each.endswith(".zarr")]
        raise FileNotFoundError(f"no dataset {path}" + (f"; {suggestion(path.stem, known)}" if known else ""))
    is_netcdf = path.is_file() or (path.suffix == ".nc" and not path.is_dir())
    dataset = _load_netcdf(path) if is_netcdf else load_dataset(path)
    if is_summary(dataset):
        raise ValueError(f"{path} is a summary, which xarray.load_dataset opens; the full dataset is in datasets/")
    folder = _results_folder(path)
    if f"{path.parent.name}/{path.name}" in on_notice(Results(folder)):
        warnings.warn(f"{path} is out of date: a run that would replace it has not finished", stacklevel=3)
    if (folder / "runs").is_dir() or "results" not in dataset.attrs:  # An export remembers where its stores are.
        dataset.attrs["results"] = str(folder)
    return dataset


def _with_all_axes(parts: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Chains of different kinds have different arrays. `xr.concat` fills in a missing variable, but not its axis."""
    no_labels = {axis: part[axis][:0].variable for part in parts for axis in part.xindexes}
    return [
        part.assign_coords({axis: no_labels[axis] for axis in no_labels if axis not in part.dims}) for part in parts
    ]


def _with_all_parameters_of_formulas(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    present = [name for part in parts for name in parameters_of(part) if name in part.coords]
    names = dict.fromkeys(name for name in present if name not in PARAMETERS)
    typed = typed_names(names for part in parts for names in part["parameters"].values)
    ends = np.cumsum([part.sizes["point"] for part in parts])[:-1]
    for name in names:
        attrs = next(part[name].attrs for part in parts if name in part.coords)
        lists = [part[name].values.tolist() if name in part.coords else [None] * part.sizes["point"] for part in parts]
        as_column = parameter_column if name in typed else lattice_column
        column = as_column(name, [value if value == value else None for each in lists for value in each])
        pieces = np.split(column.astype(object) if column.dtype.kind == "U" else column, ends)
        parts = [part.assign_coords({name: ("point", piece, attrs)}) for part, piece in zip(parts, pieces, strict=True)]
    return parts


def _identities(points: xr.Dataset) -> pd.DataFrame:
    """A sampled point is known by its stores and their length, and an exact one by its parameters and masses."""
    lengths = run_length(points).values
    names = [name for name in (*parameters_of(points), "mass") if name in points.variables]
    chains = pd.concat([pd.DataFrame(points[name].values) for name in names], axis=1)[lengths == 0]
    stores = pd.DataFrame(points["store"].values if "store" in points.variables else None)
    return pd.concat([pd.Series(lengths), stores, chains], axis=1, ignore_index=True)


def _joined(sweeps: Sequence[xr.Dataset]) -> xr.Dataset:
    """Several sweeps as one. Each point brings all its parameters, so none can be taken for another."""
    if not sweeps:
        raise ValueError("give the name of at least one sweep")
    if len({sweep["x"].dims == ("x",) for sweep in sweeps if "x" in sweep.coords}) > 1:
        raise ValueError(
            "profiles by x cannot be joined with profiles by site, as those of relaxing and of stationary chains are"
        )
    parts = [_with_every_parameter(as_points(sweep)).drop_indexes("point") for sweep in sweeps]
    parts = _with_all_parameters_of_formulas(parts)
    parts = [part.drop_vars("x") if "site" in part.dims else part for part in parts]
    # A sweep of exact points has no stores, and `xr.concat` fills in no coordinate.
    parts = _with_all_axes([part.reset_coords("store") if "store" in part.coords else part for part in parts])
    blanks = {"b": False, "O": "", "U": ""}
    kinds = {name: variable.dtype.kind for part in parts for name, variable in part.variables.items()}
    fill = {name: blanks[kind] for name, kind in kinds.items() if kind in blanks}
    joined = xr.concat(parts, "point", join="outer", fill_value=fill, combine_attrs="drop_conflicts")
    joined = joined.set_coords("store") if "store" in joined else joined
    # A study repeats the points of the sweeps that it uses.
    return as_points(joined.isel(point=~_identities(joined).duplicated().to_numpy()))


def open_sweep(
    name: PathLike | Sequence[PathLike], results: PathLike = "results", *, grid: bool | Literal["paired"] = False
) -> xr.Dataset:
    """Open the dataset of a sweep or a study.

    Args:
        name: Its name in the config, or the path of its `.zarr` folder, of its `.nc` file, or of an export.
            A list of these is opened as one sweep.
        results: The results folder, if `name` is a name.
        grid: Make each parameter that varies a dimension, with NaN where a combination was not run. Use
            this for plots against a parameter, and for differences between selections. With "paired",
            parameters that were not run in every combination share one dimension.

    Returns:
        A dataset in memory. Unless it is a grid, the parameters are coordinates along `point`, and `sel` takes a
        value, a list, a slice or a mask for any of them.

    Example:
        After `snakemake --cores 2 --configfile examples/quick.yaml`:

        >>> sweep = open_sweep("both_models", results="results-quick")
        >>> sweep.sel(model="flip").N.values
        array([10, 20, 40])
        >>> open_sweep("both_models", results="results-quick", grid=True).s_N.dims
        ('model', 'N')
    """
    if grid not in (False, True, "paired"):
        raise ValueError(f'grid is True, False or "paired", not {grid!r}')
    folder = Results(Path(results))
    if isinstance(name, str | os.PathLike) or not isinstance(name, Iterable):  # A sweep may be named by a number.
        dataset = _load(name, folder)
    else:
        dataset = _joined([_load(each, folder) for each in name])
    if "point" not in dataset.dims:
        if grid and grid != "paired":
            return guarded(dataset)
        dataset = as_points(dataset)
    dataset = with_positions(dataset)
    return guarded(as_grid(dataset, paired=grid == "paired")) if grid else _with_parameter_index(dataset)


def _lazy(snapshot: Snapshot, name: str) -> xr.Variable:
    (chunk_length, *row_shape), dtype = snapshot.layout(name)
    rows = snapshot.checkpoint.rows[name]
    chunks = []
    for index, start in enumerate(range(0, rows, chunk_length)):
        shape = (min(chunk_length, rows - start), *row_shape)
        chunks.append(dask.array.from_delayed(dask.delayed(snapshot.chunk)(name, index), shape, dtype))
    declared = ARRAYS[name]
    return xr.Variable(declared.dims, dask.array.concatenate(chunks), {"description": declared.description})


def open_run(store: PathLike) -> xr.Dataset:
    """Open the raw series of one job, finished or not.

    Args:
        store: The path of its store. A sweep's `store` variable holds it, relative to the results folder.

    Returns:
        A lazy dataset, with profiles by block and, for the paper's chains, `energy` by sample and replica.
        Each chunk is checked as it loads.

    Example:
        >>> point = open_sweep("first_row", results="results-quick").sel(N=100, seed=0)
        >>> open_run(f"results-quick/{point.store.item()}").energy.dims
        ('sample', 'replica')
    """
    if not Path(store).is_dir():
        raise FileNotFoundError(f"no store {store}")
    snapshot = Store(Path(store)).newest()
    attrs = Store(Path(store)).attributes()
    arrays = {name: _lazy(snapshot, name) for name in snapshot.checkpoint.rows}
    simulation = next(each for each in SIMULATIONS if set(arrays) <= set(each.arrays))
    dataset = label_axes(xr.Dataset(arrays, attrs=attrs), **simulation.store_labels(json.loads(attrs["subject"])))
    for axis, name in (("block", "weight"), ("fine_block", "fine_weight")):
        if axis in dataset.dims:
            lengths = block_lengths(dataset.sizes[axis])
            dataset.coords[name] = (axis, lengths, {"description": "Relative length of the block"})
    if "sample" in dataset.dims:
        dataset.coords["time"] = sample_times(dataset)
    return dataset


def open_runs(jobs: xr.Dataset | PathLike | Iterable[PathLike]) -> xr.Dataset:
    """Open the raw series of many jobs at once.

    Args:
        jobs: A selection from `open_sweep`, or paths of stores.

    Returns:
        What `open_run` gives, along a `job` dimension, padded with NaN, and still lazy.

    Example:
        >>> open_runs(open_sweep("first_row", results="results-quick")).seed.values
        array([0, 1])
    """
    if isinstance(jobs, xr.Dataset):
        if "results" not in jobs.attrs:
            raise ValueError("these points name no one results folder; select from one sweep, or give paths of stores")
        # A seed that a point lacks has empty text, or NaN once xarray has joined or masked it.
        stores = [store for store in np.ravel(jobs.get("store", [])) if isinstance(store, str) and store]
        if not stores:
            raise ValueError("these points have no stores; estimator exact runs no jobs")
        jobs = [Path(jobs.attrs["results"]) / store for store in stores]
    paths: Iterable[Any] = [jobs] if isinstance(jobs, str | os.PathLike) else jobs
    runs = [open_run(path) for path in paths]
    keys = [
        key
        for key in (*parameter_names(run.attrs.get("parameters") for run in runs), "seed")
        if any(key in run.attrs for run in runs)
    ]
    typed = typed_names(run.attrs.get("parameters") for run in runs)
    usual = AS_IN_PAPER | {key: value for key, value in LATTICE_KEYS.items() if key not in typed}
    runs = [run.rename({key: key + DISPLACED for key in keys if key in run.variables}) for run in runs]
    runs = [run.assign_coords({key: run.attrs.get(key, usual.get(key, "")) for key in keys}) for run in runs]
    # Not every kind of store has these, and `xr.concat` fills in no coordinate.
    labels = {"time", "weight", "fine_weight"}
    runs = padded([run.reset_coords(labels & set(run.coords)) for run in _with_all_axes(runs)])
    joined = xr.concat(runs, "job", data_vars="all", coords="all", join="outer", combine_attrs="drop_conflicts")
    return joined.set_coords(labels & set(joined.variables))
