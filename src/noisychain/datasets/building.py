"""From records to a labelled dataset, by what the experiments declare."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisychain.basics.array_types import Record
from noisychain.basics.naming import number_text
from noisychain.basics.versions import FORMAT_VERSION, __version__
from noisychain.experiments.name_clashes import DISPLACED
from noisychain.experiments.registry import (
    AXES,
    FIXED_LABELS,
    PARAMETERS,
    VARIABLES,
    WHOLE_ERRORS,
    parameter_names,
    typed_names,
)
from noisychain.model.chain import AS_IN_PAPER, KEY_MEANINGS
from noisychain.model.fields import HEATS, LATTICE_KEYS
from noisychain.model.formulas.observables import OBSERVED
from noisychain.model.masses.sources import NOT_RANDOM

_OF_A_FORMULA = "A parameter of the formulas or of the start, or the seed of a random one"
_COUNTED_FROM_ONE = ("site", "site2", "bond", "cell", "cell2", "moment")

# What each makes of a variable's description, and of its short label.
SUFFIXES = {
    "_statistical_err": ("{}: standard error alone", "standard error of {}"),
    "_systematic_err": ("{}: the allowance for bias alone", "allowance of {}"),
    "_err": ("{}: standard error", "error of {}"),
    "_per_seed": ("{}, for each seed", "{}, by seed"),
    "_corrected": ("{}: best estimate in continuous time", "{} in continuous time"),
    "_half_step": ("{}, at dt/2", "{} at dt/2"),
    "_average": ("{}: mean over the samples of random masses, in continuous time", "mean {}"),
    "_exact": ("{}: exact at this dt; NaN where unknown", "exact {} at this dt"),
    "_long": ("{}: without sampling, at the sizes long_N", "{} long"),
    "_continuous": ("{}: exact at dt = 0; NaN where unknown", "{} at dt = 0"),
    "_limit": ("{}: the limit N → ∞", "limit of {}"),
    DISPLACED: ("{}. A parameter of the formulas has its usual name", "{}"),
}

# Any other variable is labelled with its own name, in words.
_LONG_NAMES = {
    "s_N": "s_N",
    "s_N_direct": "s_N, direct estimate",
    "s_N_closure": "closure of s_N",
    "s_inf": "s_∞",
    "s_local_eq": "s in local equilibrium",
    "s_gaussian": "s_N of the Gaussian state",
    "nu2": "pinning ν²",
    "gamma": "noise γ",
    "bath_gamma": "bath friction",
    "T_left": "left temperature",
    "T_right": "right temperature",
    "dim": "dimension",
    "dt": "time step",
    "conductivity": "conductivity κ_N",
    "log_mgf": "generating function",
    "log_mgf_curve": "generating function",
    "x": "position x",
    "t": "time t",
}


def declaration(name: str) -> tuple[tuple[str, ...], str]:
    """The dimensions and description of a variable, or of one that is derived from it by a suffix."""
    if name in PARAMETERS:
        return (), PARAMETERS[name]
    if name in LATTICE_KEYS:
        return (), KEY_MEANINGS[name]
    if name in VARIABLES:
        return VARIABLES[name]
    for suffix, (template, _) in SUFFIXES.items():
        if name.endswith(suffix):
            stem = name.removesuffix(suffix)
            dims, description = declaration(stem)
            if suffix == "_err" and (stem.endswith(("_corrected", "_average")) or stem in WHOLE_ERRORS):
                template += ", with an allowance for any bias that is left"
            if suffix == "_per_seed":
                dims = ("seed", *dims)
            if suffix == "_long":
                dims = ("long_chain", *dims)
            return dims, template.format(description)
    if name.startswith(OBSERVED):
        return ("site",), "Mean of the formula of this name under observe, over the layer. NaN where it has no value"
    raise KeyError(name)


def attributes(name: str, description: str) -> dict[str, str]:
    """xarray labels a plot's axis with `long_name`."""
    for suffix, (_, template) in SUFFIXES.items():
        if name.endswith(suffix) and name not in _LONG_NAMES:
            stem = attributes(name.removesuffix(suffix), description)["long_name"]
            return {"description": description, "long_name": template.format(stem)}
    return {"description": description, "long_name": _LONG_NAMES.get(name, name.replace("_", " "))}


def label_axes(dataset: xr.Dataset, **given: Any) -> xr.Dataset:
    """Describe each known dimension, and number it unless its labels are given."""
    coordinates = {}
    for axis, text in AXES.items():
        if size := dataset.sizes.get(axis):
            first = 1 if axis in _COUNTED_FROM_ONE else 0
            usual = dataset[axis].values if axis in dataset.coords else first + np.arange(size)
            labels = (FIXED_LABELS | given).get(axis, usual)
            coordinates[axis] = axis, np.asarray(labels), attributes(axis, text)
    return dataset.assign_coords(coordinates)


def parameters_of(dataset: xr.Dataset | xr.DataArray) -> list[str]:
    """All that a dataset may have, with those of its formulas."""
    return parameter_names(np.ravel(dataset.coords["parameters"]) if "parameters" in dataset.coords else ())


def _dataset(values: Record, leading: tuple[str, ...], axes: Mapping[str, Any]) -> xr.Dataset:
    typed = typed_names(np.ravel(values.get("parameters", ())))
    parameters = [*PARAMETERS, *typed, *LATTICE_KEYS]

    def variable(name: str, value: Any) -> xr.Variable:
        dims, description = ((), _OF_A_FORMULA) if name in typed else declaration(name)
        if name.endswith("_systematic_err"):
            value = np.abs(value)
        if leading and np.asarray(value).dtype.kind == "U":
            value = value.astype(object)  # Text of a fixed width is cut short when datasets are joined and saved.
        own = name.removeprefix(OBSERVED)
        attrs = attributes(own, description)
        if f"{name}_corrected" in values:
            attrs["comment"] = f"Between baths this is at the time step dt. Quote {own}_corrected, as the summary does"
        return xr.Variable((leading + dims)[: np.ndim(value)], value, attrs)

    variables = {name.removeprefix(OBSERVED): variable(name, value) for name, value in values.items()}
    dataset = label_axes(xr.Dataset(variables), **axes)
    dataset = dataset.set_coords([name for name in values if name in parameters or name == "store"])
    return with_positions(dataset)


def with_positions(dataset: xr.Dataset) -> xr.Dataset:
    """Give profiles the position x = site/N, so that chains of any length share an axis."""
    if "site" not in dataset.dims or "x" in dataset.variables:
        return dataset
    position = dataset["site"].variable / dataset["N"].variable
    position = position.transpose(..., "site")
    return dataset.assign_coords(
        x=(
            position.dims,
            position.values,
            attributes("x", "Position site/N. Formulas, figures and summaries take (site − ½)/N"),
        )
    )


def sample_times(dataset: xr.Dataset) -> xr.Variable:
    """When each sample of a series was taken."""
    times = (dataset["sample"].values + 1) * dataset.attrs["sample_interval"]
    return xr.Variable("sample", times, attributes("time", "Time since the end of the burn-in"))


def _on_shared_axes(records: Sequence[Record]) -> tuple[list[Record], dict[str, Any]]:
    """A record may label its own axes. Each then gets the labels of all, with NaN or False where it has no value."""
    typed = typed_names(record.get("parameters") for record in records)
    axes = [axis for axis in AXES if axis not in (*typed, *HEATS)]  # `power` is also an axis of some stores.
    own = [{axis: record[axis] for axis in axes if axis in record} for record in records]
    spread = [{name: value for name, value in record.items() if name not in axes} for record in records]
    shared = {}
    for axis in dict.fromkeys(axis for labels in own for axis in labels):
        arrays = {
            (row, name): xr.DataArray(value, dims=declaration(name)[0])
            for row, record in enumerate(spread)
            for name, value in record.items()
            if np.ndim(value) and axis in declaration(name)[0]
        }
        labels = {key: own[key[0]].get(axis, np.arange(array.sizes[axis])) for key, array in arrays.items()}
        shared[axis] = np.unique(np.concatenate(list(labels.values())))
        for (row, name), array in arrays.items():
            if array.sizes[axis] < len(shared[axis]):
                labelled = array.assign_coords({axis: labels[row, name]})
                blank = False if array.dtype == bool else np.nan
                spread[row][name] = labelled.reindex({axis: shared[axis]}, fill_value=blank).values
    return spread, shared


def single_dataset(record: Record, **axes: Any) -> xr.Dataset:
    (record,), own_axes = _on_shared_axes([record])
    return _dataset(record, (), axes | own_axes).assign_attrs(
        summary="noisychain.summary gives the main results",
        noisychain_version=__version__,
        format_version=FORMAT_VERSION,
    )


def parameter_column(name: str, column: list[Any]) -> Any:
    """Text for all points if any has a pattern, a disorder or a file. A point that lacks it has NaN, no text, or −1."""
    if any(isinstance(value, str) for value in column):
        return np.array([number_text(value) if isinstance(value, float) else value or "" for value in column])
    blank = NOT_RANDOM if name.endswith("_seed") else np.nan
    return np.array([blank if value is None else value for value in column])


def lattice_column(name: str, column: list[Any]) -> Any:
    """The same for one of `LATTICE_KEYS`. A point that lacks it has its default."""
    default = LATTICE_KEYS[name]
    values = [default if value is None and default != "" else value for value in column]
    if any(isinstance(value, str) for value in values):
        values = [float(value) if isinstance(value, int) else value for value in values]
    return parameter_column(name, values)


def stacked_dataset(records: Sequence[Record], **axes: Any) -> xr.Dataset:
    """Records along a `point` dimension. What a point lacks, such as sites beyond its N, is NaN or False."""
    records, own_axes = _on_shared_axes(records)
    axes |= own_axes
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [record.get(name, AS_IN_PAPER.get(name)) for record in records] for name in names}
    typed = typed_names(columns.get("parameters", ()))
    of_formulas = {name: parameter_column(name, columns.pop(name)) for name in typed}
    of_formulas |= {name: lattice_column(name, columns.pop(name)) for name in LATTICE_KEYS if name in columns}
    sizes: dict[str, int] = {}
    for name, column in columns.items():
        for shape in {np.shape(value) for value in column if value is not None}:
            for dim, size in zip(declaration(name)[0], shape, strict=True):
                sizes[dim] = max(size, sizes.get(dim, 0))

    def stack(name: str, column: list[Any]) -> Any:
        shape = tuple(sizes[dim] for dim in declaration(name)[0])
        if all(value is not None and np.shape(value) == shape for value in column):
            return np.array(column)
        if all(isinstance(value, bool | np.bool_ | None) for value in column):
            return np.array([bool(value) for value in column])
        is_text = any(np.asarray(value).dtype.kind == "U" for value in column)
        padded = np.full((len(column), *shape), "" if is_text else np.nan, object if is_text else float)
        for row, value in enumerate(column):
            if value is not None:
                padded[row : row + 1][:, *(slice(size) for size in np.shape(value))] = value
        return padded.astype(str) if is_text else padded

    return _dataset({name: stack(name, column) for name, column in columns.items()} | of_formulas, ("point",), axes)
