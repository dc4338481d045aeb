"""Split a dataset into series: points that differ only in N."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from noisychain.basics.array_types import Array
from noisychain.basics.naming import number_text
from noisychain.chain import Chain
from noisychain.noises import NOISES
from noisychain.report.paper import reading

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

SETTING = [key for key in (*Chain.model_fields, "dt") if key != "N"]


def scalars(dataset: xr.Dataset) -> pd.DataFrame:
    """The variables that have one value per point."""
    import pandas as pd

    return pd.DataFrame({name: array.values for name, array in dataset.variables.items() if array.dims == ("point",)})


def readings(dataset: xr.Dataset) -> set[str | None]:
    return set(map(reading, scalars(dataset).to_dict("records")))


def describe(point: Mapping[Any, Any]) -> list[str]:
    """A point's setting in words, leaving out what goes without saying."""
    text = {name: number_text(point[name]) for name in SETTING[1:]}
    parts = [NOISES[point["model"]].label if point["gamma"] else "noiseless", f"ν² = {text['nu2']}"]
    if point["gamma"]:
        parts.append(f"γ = {text['gamma']}")
    if point["bath_gamma"] != point["gamma"]:
        parts.append(f"bath γ = {text['bath_gamma']}")
    if point["dim"] > 1:
        parts.append(f"{text['dim']}-D, width {text['width']}")
    return [*parts, f"T = {text['T_left']}, {text['T_right']}"]


def series(dataset: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each series in order of N, with a label that tells it from the others."""
    groups = [group.sort_values("N", kind="stable") for _, group in scalars(dataset).groupby(SETTING, sort=False)]
    descriptions = [describe(group.iloc[0].to_dict()) for group in groups]
    common = set.intersection(*map(set, descriptions))
    for group, parts in zip(groups, descriptions, strict=True):
        label = ", ".join(part for part in parts if part not in common) or parts[0]
        yield label, dataset.isel(point=group.index.to_numpy())


def setting(points: xr.Dataset) -> dict[str, Any]:
    """The parameters that the points of a series share."""
    return {name: points[name].values.ravel().tolist()[0] for name in SETTING}


def chain_of(points: xr.Dataset) -> Chain:
    """The longest chain of a series."""
    return Chain(N=int(points["N"].max()), **{key: value for key, value in setting(points).items() if key != "dt"})


def measured(points: xr.Dataset, name: str) -> tuple[Array, Array]:
    """A variable and its error: for continuous time wherever a correction is known."""
    value, error = points[name], points[f"{name}_err"]
    if f"{name}_corrected" in points:
        value = points[f"{name}_corrected"].fillna(value)
        error = points[f"{name}_corrected_err"].fillna(error)
    return value.values, error.values
