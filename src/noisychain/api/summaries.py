"""The main results of any dataset."""

from collections.abc import Sequence

import xarray as xr

from noisychain.api.trajectories import trajectory_results
from noisychain.datasets.opening import PathLike, open_sweep
from noisychain.datasets.summary import is_summary, shaped, unshaped
from noisychain.studies.registry import summary_points_of


def points_of_summary(dataset: xr.Dataset) -> xr.Dataset:
    """The variables of any dataset's summary, along `point`."""
    if is_summary(dataset):
        return unshaped(dataset)
    if {"q", "p", "heat"} <= set(dataset.data_vars):
        return trajectory_results(dataset)
    if "block" in dataset.dims:
        raise ValueError("these are the raw series of jobs; their sweep has the results")
    return summary_points_of(dataset)


def summary(source: xr.Dataset | PathLike | Sequence[PathLike], results: PathLike | None = None) -> xr.Dataset:
    """Give the main results only, each as its best estimate with its whole error.

    Args:
        source: A sweep or a study, flat or as a grid; a selection from one; or the result of `simulate`, `green_kubo`
            or any other function. Or else what `open_sweep` takes: a name, a path, or a list of them.
        results: The results folder, if `source` is a name. By default it is "results".

    Returns:
        A plain dataset with a dimension for each key that varies, and NaN where a combination was not run. A plain
        name, such as `current`, is the best estimate for continuous time, and `current_err` is its standard error
        with any allowance for bias. `flags` says in words what to distrust, and is empty where all is well. Each
        variable's attribute `basis` says whether it is sampled, exact or approximate.

    Example:
        After `snakemake --cores 2 --configfile examples/quick.yaml`:

        >>> main = summary("both_models", results="results-quick")
        >>> main.conductivity.dims, main.s_N.attrs["long_name"]
        (('model', 'N'), 's_N')
    """
    if isinstance(source, xr.DataArray):
        raise TypeError("summary needs a whole dataset, and not one of its variables")
    if not isinstance(source, xr.Dataset):
        source = open_sweep(source, "results" if results is None else results)
    elif results is not None:
        raise ValueError("results names the folder of a sweep that is given by its name; a dataset needs none")
    return source if is_summary(source) else shaped(points_of_summary(source))
