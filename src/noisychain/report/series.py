"""Split a dataset into series: points that differ only in N, and in their sample of random masses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.basics.naming import number_text
from noisychain.bonds import BONDS
from noisychain.bonds.base import BOND_KEYS
from noisychain.chain import AS_IN_PAPER, PAPER_KEYS, Chain
from noisychain.masses.sources import NOT_RANDOM
from noisychain.noises import NOISES
from noisychain.report.paper import covers, reading

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

SETTING = [key for key in (*PAPER_KEYS, *AS_IN_PAPER, "dt") if key not in ("N", "masses_seed")]
_SYMBOLS = {"alpha": "α", "beta": "β", "phi4": "φ⁴"}


def scalars(dataset: xr.Dataset) -> pd.DataFrame:
    """The variables that have one value per point."""
    import pandas as pd

    columns = {name: array.values for name, array in dataset.variables.items() if array.dims == ("point",)}
    return pd.DataFrame(AS_IN_PAPER | columns)


def covered(frame: pd.DataFrame) -> NDArray[np.bool_]:
    """Which rows of `scalars` are the paper's chains."""
    return np.array([covers(row) for row in frame[SETTING].to_dict("records")], bool)


def readings(dataset: xr.Dataset) -> set[str | None]:
    return set(map(reading, scalars(dataset).to_dict("records")))


def chain_words(point: Mapping[Any, Any]) -> list[str]:
    """What sets a chain apart from the paper's, other than its noise."""
    point = AS_IN_PAPER | dict(point)
    bond = BONDS[point["bond_type"]]
    parts = [] if bond.in_paper else [bond.label]
    parts += [f"{_SYMBOLS[key]} = {number_text(point[key])}" for key in (*BOND_KEYS, "phi4") if point[key]]
    if point["masses"] != AS_IN_PAPER["masses"]:
        parts.append(f"masses {point['masses']}")
    if point["ends"] != AS_IN_PAPER["ends"]:
        parts.append(f"{point['ends']} ends")
    return parts


def describe(point: Mapping[Any, Any]) -> list[str]:
    """A point's setting in words, leaving out what goes without saying."""
    parts = [NOISES[point["model"]].label if point["gamma"] else "noiseless", *chain_words(point)]
    if point.get("masses_seed", NOT_RANDOM) != NOT_RANDOM:
        parts.append(f"sample {point['masses_seed']:.0f}")
    parts.append(f"ν² = {number_text(point['nu2'])}")
    if point["gamma"]:
        parts.append(f"γ = {number_text(point['gamma'])}")
    if point["bath_gamma"] != point["gamma"]:
        parts.append(f"bath γ = {number_text(point['bath_gamma'])}")
    if point["dim"] > 1:
        parts.append(f"{number_text(point['dim'])}-D, width {number_text(point['width'])}")
    return [*parts, f"T = {number_text(point['T_left'])}, {number_text(point['T_right'])}"]


def _averaged(points: xr.Dataset) -> xr.Dataset:
    """Samples of random masses as one point for each size, with their averages and all their flags."""
    if "disorder_samples" not in points or points["disorder_samples"].isnull().all():
        return points
    frame = scalars(points)
    points = points.isel(point=frame.drop_duplicates("N").index.to_numpy())
    for flag, raised in frame.select_dtypes(bool).groupby(frame["N"]).any().items():
        points = points.assign({str(flag): points[flag].copy(data=raised.to_numpy())})
    for name in map(str, points.data_vars):
        if "_average" in name:
            own = name.replace("_continuous_average", "_continuous").replace("_average", "_corrected")
            points = points.assign({own: points[name].fillna(points[own])})
    return points


def series(dataset: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each series in order of N, with a label that tells it from the others."""
    frame = scalars(dataset)
    # Beyond the paper, the automatic step may follow N. There a series takes the k-th largest step at each N.
    step_rank = frame.groupby([*SETTING[:-1], "N"])["dt"].rank(method="dense", ascending=False)
    frame = frame.assign(dt=frame["dt"].where(covered(frame), step_rank))
    groups = [group.sort_values("N", kind="stable") for _, group in frame.groupby(SETTING, sort=False)]
    descriptions = [describe(group.iloc[0][SETTING].to_dict()) for group in groups]
    common = set.intersection(*map(set, descriptions))
    for group, parts in zip(groups, descriptions, strict=True):
        telling = [part for part in parts if part not in common] or parts[:1]
        label = ", ".join(part for part in parts if part in (*telling, *chain_words(group.iloc[0].to_dict())))
        yield label, _averaged(dataset.isel(point=group.index.to_numpy()))


def setting(points: xr.Dataset) -> dict[str, Any]:
    """The parameters that the points of a series share."""
    return {name: points[name].values.ravel().tolist()[0] if name in points else AS_IN_PAPER[name] for name in SETTING}


def chain_of(points: xr.Dataset) -> Chain:
    """The longest chain of one of the `paper_series`."""
    return Chain(
        N=int(points["N"].max()), **{key: value for key, value in setting(points).items() if key in PAPER_KEYS}
    )


def paper_series(dataset: xr.Dataset) -> Iterator[tuple[Chain, xr.Dataset]]:
    """The series that the paper's predictions cover, each with its longest chain."""
    for _, points in series(dataset):
        if covers(setting(points)):
            yield chain_of(points), points


def measured(points: xr.Dataset, name: str) -> tuple[Array, Array]:
    """A variable and its error: for continuous time wherever a correction is known."""
    value, error = points[name], points[f"{name}_err"]
    if f"{name}_corrected" in points:
        value = points[f"{name}_corrected"].fillna(value)
        error = points[f"{name}_corrected_err"].fillna(error)
    return value.values, error.values
