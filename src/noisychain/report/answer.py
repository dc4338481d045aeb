"""What the report opens with: what was run, the main table, and the flags."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from noisychain.basics.naming import with_error
from noisychain.report.series import joined_flags, scalars, shared_words, words_along
from noisychain.report.tables import sweep_tables
from noisychain.report.text_tables import Table

_MOST_NAMED = 3
_BY_CLOSURE = (
    "All but the last digits of our s_N come from the closure, a deterministic approximation. Only the rest is "
    "sampled. The full tables have a direct estimate, which does not use it."
)
_OF_A_MEAN = "That of a mean comes from the scatter between its samples."


def _counted(names: Sequence[str], one: str, several: str) -> str:
    if len(names) > _MOST_NAMED:
        return f"{len(names)} {several}"
    return f"the {one if len(names) == 1 else several} {', '.join(names)}"


def what_was_run(datasets: Mapping[str, xr.Dataset]) -> str:
    """One sentence with the sweeps and studies, their sizes and their jobs."""
    sweeps = [name for name, dataset in datasets.items() if dataset.attrs["kind"] == "sweep"]
    studies = [name for name in datasets if name not in sweeps]
    groups = (sweeps, "sweep", "sweeps"), (studies, "study", "studies")
    products = " and ".join(_counted(*group) for group in groups if group[0])
    sizes = sorted({int(size) for dataset in datasets.values() for size in dataset["N"].values})
    span = f"N = {sizes[0]:,}" + f" to {sizes[-1]:,}" * (len(sizes) > 1)
    stores = {store for dataset in datasets.values() if "store" in dataset for store in dataset["store"].values.flat}
    jobs = len(stores - {""})
    work = f"in {jobs:,} simulation {'job' if jobs == 1 else 'jobs'}" if jobs else "solved exactly"
    return f"This run has {products}, at {span}, {work}."


def main_figure(datasets: Mapping[str, xr.Dataset], drawn: Iterable[str]) -> str:
    """The name of the first figure that shows the config's first sweep or study."""
    first, dataset = next(iter(datasets.items()))
    studies = json.loads(dataset.attrs["config"]).get("studies", {})
    return next(name for name in drawn if name == first or first in studies.get(name, {}).get("sweeps", ()))


def flagged(summaries: Mapping[str, xr.Dataset]) -> dict[str, list[str]]:
    """For each flag that is raised, in words, how many points of which sweeps and studies have it."""
    places = defaultdict(list)
    for name, points in summaries.items():
        counts = Counter(flag for text in points["flags"].values if text for flag in text.split("; "))
        for flag, count in counts.items():
            places[flag].append(f"{count} of {points.sizes['point']} in {name}")
    return places


def papers_table(sweeps: Sequence[xr.Dataset]) -> Table | None:
    """Our s_N beside the printed one, for all these sweeps, if they have any."""
    table = next((table for table in sweep_tables(*sweeps) if "printed s_N" in table.headers), None)
    if table and any((sweep["estimator"] == "closure").any() for sweep in sweeps):
        return replace(table, notes=[_BY_CLOSURE, *table.notes])
    return table


def _cell(row: Mapping[Any, Any], name: str) -> str:
    value, error = row[name], row.get(f"{name}_err", math.nan)
    if not isinstance(value, float):
        return str(value)
    return f"{value:#.6g}" if error == 0 else with_error(value, error)


def _with_means(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The frame with one row for all samples of a random chain. That has only the results which have a mean."""
    means = frame.reindex(columns=[f"{name}_average{suffix}" for name in names for suffix in ("", "_err")])
    has_mean = means.notna().any(axis="columns")
    frame = frame.copy()
    for column in means:
        if (own := column.replace("_average", "")) in frame:
            frame[own] = frame[own].mask(has_mean, means[column])
    samples = frame[has_mean].groupby(["setting", "N"])
    frame.loc[has_mean, "sample"] = samples["sample"].transform(lambda each: f"mean of {each.nunique()}")
    frame.loc[has_mean, "flags"] = samples["flags"].transform(joined_flags)
    return frame[~(has_mean & frame.duplicated(["setting", "N", "sample"]))]


def _with_methods(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with the estimator or the step in the setting of each chain that was run with several."""
    for key in [key for key in ("estimator", "dt") if key in frame]:
        differs = frame.groupby(["setting", "N", "sample"])[key].transform("nunique") > 1
        named = (frame["setting"] + f", {key} = " + frame[key].astype(str)).str.removeprefix(", ")
        frame = frame.assign(setting=frame["setting"].mask(differs, named))
    return frame


def summary_table(points: xr.Dataset, leading: str = "") -> Table:
    """The single numbers of a summary's points, with the result `leading` first. Beside that, s_N is left out."""
    names = [str(name) for name, each in points.items() if each.dims == ("point",) and each.dtype.kind == "f"]
    names = [name for name in names if not name.endswith(("_err", "_average", "_allowance"))]
    if leading:
        names = sorted((name for name in names if name != "s_N" or name == leading), key=lambda name: name != leading)
    frame, shared = scalars(points), shared_words(points, along=())
    settings = [words_along(row, along=("N",)) for row in frame.to_dict("records")]
    if frame["ends"].nunique() > 1:  # Elsewhere, fixed ends go without saying.
        settings = [
            words + ["fixed ends"] * (ends == "fixed") for words, ends in zip(settings, frame["ends"], strict=True)
        ]
    frame["setting"] = [", ".join(word for word in words if word not in shared) for words in settings]
    frame = _with_methods(frame)
    frame["setting"] = frame["setting"].str.replace(" = ", "\xa0=\xa0")  # The page may break this column's lines.
    frame = pd.concat(group for _, group in _with_means(frame, names).groupby("setting", sort=False))
    names = [name for name in names if frame[name].notna().any()]
    headers = {key: key for key in ("setting", "N") if frame[key].nunique() > 1}
    headers |= {"sample": "sample"} if frame["sample"].any() else {}
    headers |= {name: points[name].attrs["long_name"] for name in names}
    headers |= {"flags": "flags"} if frame["flags"].any() else {}

    by_basis = defaultdict(list)
    for name in names:
        by_basis[points[name].attrs["basis"]].append(headers[name])
    notes = [f"In all rows: {', '.join(shared)}."] if shared else []
    notes += [f"{', '.join(results)}: {basis}." for basis, results in by_basis.items()]
    rows = [[_cell(row, name) for name in headers] for row in frame.to_dict("records")]
    if any("±" in cell for row in rows for cell in row):
        notes.append("A ± is one standard error, with any allowance for bias or for a fit's form.")
    if frame["sample"].str.startswith("mean").any():
        notes.append(_OF_A_MEAN)
    return Table("The main results", list(headers.values()), rows, notes)
