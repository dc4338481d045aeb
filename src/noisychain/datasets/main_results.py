"""The content of a summary: each point's best estimates, with their whole errors, and its flags in words."""

from collections import Counter

import numpy as np
import xarray as xr

from noisychain.datasets.building import attributes, parameters_of
from noisychain.datasets.grid import as_points
from noisychain.experiments.declarations import OF_STUDIES
from noisychain.experiments.name_clashes import DISPLACED, result_name
from noisychain.experiments.registry import EXPERIMENTS, FLAGS, WHOLE_ERRORS, flag_text
from noisychain.model.formulas.observables import observed_names

SHARED_ALONG = "shared_along"  # In a variable's encoding: the keys on which it does not depend.
_RESULTS = [name for each in EXPERIMENTS for name in each.results]
_RESULTS += [name for each in EXPERIMENTS for name in each.further_results] + list(OF_STUDIES)
_AVERAGED = ["current", "conductivity", *(name for each in EXPERIMENTS for name in each.further_averages)]
_WHOLE_ERROR = "One standard error, with in quadrature an allowance for any bias that is left. It is 0 if exact"
_AT_STEP = "not corrected for dt"
_FLAGS = {"long_name": "flags", "description": "What to distrust at each point, in words. Empty where all is well"}


def seed_keys(points: xr.Dataset) -> list[str]:
    """The parameters that number samples of disorder."""
    return [key for key in parameters_of(points) if key.endswith("_seed") and key in points.coords]


def free_name(name: str, points: xr.Dataset) -> str:
    """A name for a result. A user's parameter keeps its own, so a result of that name gives way."""
    return name + DISPLACED if name in points.coords else name


def with_its_error(
    name: str, value: xr.Variable, error: xr.Variable | None, attrs: dict[str, str], meaning: str = _WHOLE_ERROR
) -> dict[str, xr.Variable]:
    """The variables of one result. `attrs` has its `long_name`, `description` and `basis`, `meaning` its error's."""
    variables = {name: xr.Variable(value.dims, value.values, attrs)}
    if error is not None:
        of_error = attrs | {"long_name": f"error of {attrs['long_name']}", "description": meaning}
        variables[f"{name}_err"] = xr.Variable(value.dims, error.where(value.notnull()).values, of_error)
    return variables


def _basis(points: xr.Dataset, name: str, value: xr.Variable, error: xr.Variable | None) -> str:
    """What a result rests on: what its experiment says, or else exact wherever it has no error."""
    basis = str(points[name].attrs.get("basis", "sampled"))
    if basis.startswith("approximate"):
        return basis
    is_exact = (error == 0).values[value.notnull().values] if error is not None else np.array(False)
    if is_exact.all():
        return "exact"
    return f"{basis}; exact where the error is 0" if is_exact.any() else basis


def _result(points: xr.Dataset, name: str) -> tuple[dict[str, xr.Variable], np.ndarray]:
    """The variables of a result, and the points at which it should have been corrected for the step but is not."""
    known = points.variables  # Without their many coordinates, which would slow every step.
    value, error = known[name], known.get(f"{name.removesuffix(DISPLACED)}_err")
    description = value.attrs.get("description", name)
    attrs = attributes(name, description) | {"long_name": value.attrs.get("long_name", name)}
    is_at_step = np.zeros(points.sizes["point"], bool)
    meaning = _WHOLE_ERROR
    if f"{name}_corrected" in points:
        best = known[f"{name}_corrected"]
        is_at_step = (best.isnull() & value.notnull()).any([dim for dim in value.dims if dim != "point"]).values
        value, error = best.fillna(value), known[f"{name}_corrected_err"].where(best.notnull(), error)
        attrs["description"] = f"{description}. The best estimate for continuous time, unless the flags say otherwise"
    elif name.removesuffix(DISPLACED) not in WHOLE_ERRORS:
        attrs["description"] = f"{description}. It is not corrected for a time step"
        meaning = "One standard error"
    if value.isnull().all():
        return {}, is_at_step
    return with_its_error(
        name, value, error, attrs | {"basis": _basis(points, name, value, error)}, meaning
    ), is_at_step


def _average(points: xr.Dataset, name: str) -> dict[str, xr.Variable]:
    """A result's mean over the samples of disorder, wherever a selection has left all of them."""
    if f"{name}_average" not in points:
        return {}
    seeds = seed_keys(points)
    others = [key for key in parameters_of(points) if key in points.coords and key not in seeds]
    chains, samples = (
        list(zip(*(points[key].values.astype(str) for key in keys), strict=True)) for keys in (others, seeds)
    )
    present = Counter(chain for chain, _ in set(zip(chains, samples, strict=True)))
    value = points[f"{name}_average"].where(points["disorder_samples"] == [present[chain] for chain in chains])
    if value.isnull().all():
        return {}
    attrs = {
        "long_name": f"mean {points[name].attrs.get('long_name', name)}",
        "description": f"The mean of {name} over the samples of disorder",
        "basis": "sampled",
    }
    meaning = "One standard error, from the scatter between the samples, with an allowance for any bias that is left"
    variables = with_its_error(
        f"{name}_average", value.variable, points[f"{name}_average_err"].variable, attrs, meaning
    )
    for variable in variables.values():
        variable.encoding[SHARED_ALONG] = seeds
    return variables


def flags_variable(texts: list[str]) -> xr.Variable:
    return xr.Variable("point", np.array(texts, object), _FLAGS)


def _flags(points: xr.Dataset, at_step: dict[str, np.ndarray]) -> xr.Variable:
    known = {
        name: points.variables[own]
        for name in FLAGS
        if (own := result_name(name, points.variables)) in points.data_vars
    }
    # `where` turns a flag into a number, or into NaN.
    raised = {name: each.values == 1 for name, each in known.items() if each.dims == ("point",)}
    texts = []
    for index in range(points.sizes["point"]):
        text = flag_text({name: each[index] for name, each in raised.items()})
        names = [name for name, each in at_step.items() if each[index]]
        if names and _AT_STEP not in text:
            text = "; ".join(filter(None, [text, f"{', '.join(names)} {_AT_STEP}"]))
        texts.append(text)
    return flags_variable(texts)


def main_results(dataset: xr.Dataset) -> xr.Dataset:
    """What the experiments declare as their results, along `point`, with all parameters as coordinates."""
    points = as_points(dataset)
    if not points.sizes["point"]:
        raise ValueError("the dataset has no points")
    for prepare in dict.fromkeys(each.for_summary for each in EXPERIMENTS):  # Several may share theirs.
        points = prepare(points)
    names = [
        name for each in dict.fromkeys(_RESULTS) if (name := result_name(each, points.variables)) in points.data_vars
    ]
    if not names or "N" not in points.coords:
        raise ValueError("this dataset holds none of noisychain's results, or has lost its parameters")
    observed = [name for name in observed_names(np.ravel(points.coords.get("observe", ()))) if name in points.data_vars]
    variables: dict[str, xr.Variable] = {}
    at_step = {}
    for name in (*names, *observed):
        of_result, at_step[name] = _result(points, name)
        variables |= of_result | (_average(points, name) if name in (*_AVERAGED, *observed) else {})
    results = xr.Dataset(variables | {"flags": _flags(points, at_step)})
    kept = [key for key in (*parameters_of(points), *results.dims) if key in points.coords]
    results = results.assign_coords({key: points[key].variable for key in kept})
    for axis in [axis for axis in results.dims if axis != "point"]:  # A selection keeps the sites of longer chains.
        results = results.dropna(axis, how="all", subset=[name for name in results if axis in results[name].dims])
    return results.assign_attrs({key: dataset.attrs[key] for key in ("name", "kind") if key in dataset.attrs})
