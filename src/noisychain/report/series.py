"""Split a dataset into series: points that differ only in N, or in another parameter, and in their sample of masses."""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array, DataFrame, Dataset
from noisychain.basics.naming import number_text
from noisychain.experiments.registry import SWEPT, idle_keys, sample_of, typed_names
from noisychain.model.bonds import BONDS
from noisychain.model.bonds.base import BOND_KEYS
from noisychain.model.chain import AS_IN_PAPER, PAPER_KEYS, Chain
from noisychain.model.fields import LATTICE_KEYS, key_in_words, lattice_keys_of
from noisychain.model.noises import NOISES
from noisychain.theory.printed import covers, reading

SETTING = [key for key in (*PAPER_KEYS, *AS_IN_PAPER, "dt") if key not in ("N", "masses_seed")]
# The keys that other experiments sweep. An estimator only measures the same chain in another way.
_OWN_KEYS = [key for key in SWEPT if key != "estimator"]
SYMBOLS = {
    "N": "N",
    "T_left": "T_l",
    "T_right": "T_r",
    "gamma": "γ",
    "nu2": "ν²",
    "beta": "β",
    "alpha": "α",
    "phi4": "φ⁴",
    "pressure": "P",
    "bath_gamma": "bath γ",
    "width": "width",
    "dt": "dt",
}


def scalars(dataset: Dataset) -> DataFrame:
    """The variables that have one value per point."""
    import pandas as pd

    columns = {name: array.values for name, array in dataset.variables.items() if array.dims == ("point",)}
    frame = pd.DataFrame(AS_IN_PAPER | columns)
    seeds = frame[["parameters", *(name for name in frame if name.endswith("_seed"))]]
    return frame.assign(sample=[sample_text(row) for row in seeds.to_dict("records")])


def sample_text(point: Mapping[Any, Any]) -> str:
    """Empty if nothing in the chain is random."""
    return ", ".join(map(str, sample_of(point)))


def joined_flags(texts: Iterable[str]) -> str:
    """The flags of several points, in words and each once."""
    return "; ".join(dict.fromkeys(flag for text in texts for flag in text.split("; ") if flag))


def formula_keys(lists: Iterable[Any]) -> list[str]:
    """The parameters that these values of the column `parameters` name, without the seeds."""
    return [name for name in typed_names(lists) if not name.endswith("_seed")]


def lattice_columns(columns: Container[Any]) -> list[str]:
    """The keys that only lattices have, among the names of a frame, a dataset or a point."""
    return [key for key in LATTICE_KEYS if key in columns]


def _formula_words(point: Mapping[Any, Any], without: Collection[str]) -> list[str]:
    parts = [f"on-site {point['onsite']}"] if point["onsite"] else []
    for name in point["parameters"].split():
        if name not in without and not name.endswith("_seed") and name not in (*BOND_KEYS, "phi4", "nu2"):
            parts.append(f"{name} = {point[name] if isinstance(point[name], str) else number_text(point[name])}")
    return parts


def covered(frame: DataFrame) -> NDArray[np.bool_]:
    """Which rows of `scalars` are the paper's chains."""
    return np.array([covers(row) for row in frame[[*SETTING, *lattice_columns(frame)]].to_dict("records")], bool)


def is_exact(point: Mapping[Any, Any]) -> bool:
    """Whether a point, given by its parameters, was solved and not simulated."""
    return point.get("dt") == 0


def is_ring(point: Mapping[Any, Any]) -> bool:
    return point.get("ends") == "periodic"


def simulated(dataset: Dataset) -> Dataset:
    """Without the exact points, and numbered anew."""
    points = dataset.isel(point=(dataset["dt"] > 0).values)
    return points.assign_coords(point=np.arange(points.sizes["point"]))


def readings(dataset: Dataset) -> set[str | None]:
    return set(map(reading, scalars(dataset).to_dict("records")))


def chain_words(point: Mapping[Any, Any], without: Collection[str] = ()) -> list[str]:
    """What sets a chain apart from the paper's, other than its noise."""
    point = AS_IN_PAPER | dict(point)
    bond = BONDS.get(point["bond_type"])
    parts = [f"bond {point['bond_type']}"] if not bond else [] if bond.in_paper else [bond.label]
    if bond and bond.keys and bond.is_linear(point["alpha"], point["beta"]) and not set(bond.keys) & set(without):
        parts = [f"harmonic ({bond.label} at {' = '.join(SYMBOLS[key] for key in bond.keys)} = 0)"]
    for key in (*BOND_KEYS, "phi4", "pressure"):
        if point[key] and key not in without:
            parts.append(f"{SYMBOLS[key]} = {number_text(point[key])}")
    parts += _formula_words(point, without)
    if point["masses"] != AS_IN_PAPER["masses"]:
        parts.append(f"masses {point['masses']}")
    if point["ends"] != AS_IN_PAPER["ends"]:
        parts.append("ring" if is_ring(point) else f"{point['ends']} ends")
    return parts + [key_in_words(key, value) for key, value in lattice_keys_of(point).items() if key not in without]


def describe(point: Mapping[Any, Any], without: Collection[str] = ()) -> list[str]:
    """A point's setting in words, leaving out what goes without saying, and the keys in `without`."""
    without = {*without, *idle_keys(point)}
    has_noise = point["gamma"] or "gamma" in without
    parts = [NOISES[point["model"]].label if has_noise else "noiseless", *chain_words(point, without)]
    if sample := sample_text(point):
        parts.append(f"sample {sample}")
    has_own_baths = not is_ring(point) and (point["bath_gamma"] != point["gamma"] or "gamma" in without)
    for key, is_worth_saying in (("nu2", True), ("gamma", point["gamma"]), ("bath_gamma", has_own_baths)):
        if is_worth_saying and key not in without:
            parts.append(f"{SYMBOLS[key]} = {number_text(point[key])}")
    if point["dim"] > 1:
        width = "" if "width" in without else f", width {number_text(point['width'])}"
        parts.append(f"{number_text(point['dim'])}-D{width}")
    baths = [key for key in ("T_left", "T_right") if key not in without]
    if baths:
        symbol = "T" if len(baths) == 2 else SYMBOLS[baths[0]]
        shown = baths[:1] if is_ring(point) else baths
        parts.append(f"{symbol} = {', '.join(number_text(point[key]) for key in shown)}")
    own = {key: point[key] for key in _OWN_KEYS if key in point and key not in without}
    parts += [f"{key} = {value}" for key, value in own.items() if str(value) not in ("nan", "")]
    return [*parts, "exact values"] if is_exact(point) else parts


def _samples_shown(group: DataFrame, along: Sequence[str]) -> tuple[bool, list[str]]:
    """Whether a series holds all its samples of random masses, so that their mean can stand in. And that in words."""
    seeds = sorted(set(group["sample"]) - {""})
    if not seeds:
        return False, []
    if "disorder_samples" in group and group["disorder_samples"].notna().any():
        present = group.groupby(list(along))["sample"].transform("nunique")
        if (present == group["disorder_samples"].fillna(1)).all():
            return True, [f"mean of {len(seeds)}" if present.nunique() == 1 else "mean of the samples"]
    return False, [f"sample {seeds[0]}" if len(seeds) == 1 else f"{len(seeds)} samples"]


def _averaged(points: Dataset, along: Sequence[str]) -> Dataset:
    """Samples of random masses as one point, with their averages and all their flags."""
    frame = scalars(points)
    points = points.isel(point=frame.drop_duplicates(list(along)).index.to_numpy())
    for flag, raised in frame.select_dtypes(bool).groupby([frame[key] for key in along], sort=False).any().items():
        points = points.assign({str(flag): points[flag].copy(data=raised.to_numpy())})
    for name in map(str, points.data_vars):
        if "_average" in name:
            own = name.replace("_continuous_average", "_continuous").replace("_average", "_corrected")
            own = own if own in points else name.replace("_average", "")  # Not every result has a correction.
            points = points.assign({own: points[name].where(points["disorder_samples"].notnull(), points[own])})
    return points


def groups_along(frame: DataFrame, along: Sequence[str]) -> list[DataFrame]:
    """The rows of `scalars` that differ only in these keys, each group in order of the first."""
    names = dict.fromkeys([*SETTING, "N", *_OWN_KEYS, *formula_keys(frame["parameters"]), *LATTICE_KEYS])
    keys = [key for key in names if key != "dt" and key in frame]
    solved = frame["dt"] == 0  # Exact points make series of their own.
    # The automatic step follows the chain, so a series takes the k-th largest step of each of its chains.
    # Only the paper's chains keep one step at all N, and their fits need that.
    # One that a pilot chose comes first, since it may be the larger at one size and the smaller at another.
    ranked = frame.assign(dt=frame["dt"].mask(frame.reindex(columns=["dt_is_chosen"]).dt_is_chosen == 1, 1e300))
    step = ranked.groupby(keys, dropna=False)["dt"].rank(method="dense", ascending=False).mask(solved, 0)
    if list(along) == ["N"]:
        step = frame["dt"].where(covered(frame), step)
    fixed = [key for key in (*keys, "dt") if key not in along]
    groups = frame.groupby([solved, *(step if key == "dt" else frame[key] for key in fixed)], sort=False, dropna=False)
    return [group.sort_values(along[0], kind="stable") for _, group in groups]


def words_along(point: Mapping[Any, Any], along: Sequence[str]) -> list[str]:
    """What a series along these keys has in common, from one of its points."""
    keys = *SETTING, *SWEPT, *formula_keys([point["parameters"]]), *LATTICE_KEYS
    size = [] if "N" in along else [f"N = {point['N']:.0f}"]
    return [*describe({key: point[key] for key in keys if key in point}, without=along), *size]


def shared_words(dataset: Dataset, along: Sequence[str]) -> list[str]:
    """What all the series of a dataset have in common."""
    first, *others = (words_along(row, along) for row in scalars(dataset).to_dict("records"))
    return [part for part in first if all(part in other for other in others)]


def series(dataset: Dataset, along: Sequence[str] = ("N",)) -> Iterator[tuple[str, Dataset]]:
    """Each series in order, with a label that tells it from the others."""
    frame = scalars(dataset)
    groups = groups_along(frame, along)
    firsts = [group.iloc[0].to_dict() for group in groups]
    descriptions = [words_along(first, along) for first in firsts]
    common = set.intersection(*map(set, descriptions))
    for group, first, parts in zip(groups, firsts, descriptions, strict=True):
        built_in = [] if first["parameters"] or first["onsite"] else chain_words(first, along)  # Formulas are long.
        label = [part for part in parts if part not in common or part in built_in]
        if (
            frame["bond_type"].nunique() > 1
            and first["bond_type"] == "harmonic"
            and not (first["phi4"] or first["onsite"])
        ):
            label.insert(0, "harmonic")
        if descriptions.count(parts) > 1:
            twins = [each for each, its_parts in zip(firsts, descriptions, strict=True) if its_parts == parts]
            estimators = {each.get("estimator") for each in twins}
            is_told_by_estimator = len(estimators) == len(twins) and group["estimator"].nunique() == 1
            label.append(f"{first['estimator']} estimator" if is_told_by_estimator else f"dt = {first['dt']:g}")
        has_mean, samples = _samples_shown(group, along)
        points = dataset.isel(point=group.index.to_numpy())
        yield ", ".join((label or parts[:1]) + samples), _averaged(points, along) if has_mean else points


def setting(points: Dataset) -> dict[str, Any]:
    """The parameters that the points of a series share."""
    names = *SETTING, *formula_keys(np.ravel(points.get("parameters", ()))), *lattice_columns(points.coords)
    return {name: points[name].values.ravel().tolist()[0] if name in points else AS_IN_PAPER[name] for name in names}


def chain_of(points: Dataset) -> Chain:
    """The longest chain of one of the `paper_series`."""
    return Chain(
        N=int(points["N"].max()), **{key: value for key, value in setting(points).items() if key in PAPER_KEYS}
    )


def paper_series(dataset: Dataset) -> Iterator[tuple[Chain, Dataset]]:
    """The series that the paper's predictions cover, each with its longest chain."""
    for _, points in series(dataset):
        if covers(setting(points)):
            yield chain_of(points), points


def measured(points: Dataset, name: str) -> tuple[Array, Array]:
    """A variable and its error: for continuous time wherever a correction is known."""
    value, error = points[name], points[f"{name}_err"]
    if f"{name}_corrected" in points:
        value = points[f"{name}_corrected"].fillna(value)
        error = points[f"{name}_corrected_err"].fillna(error)
    return value.values, error.values


def has_allowance(points: Dataset, name: str) -> bool:
    """Whether an error of `measured` holds an allowance for bias, beside the standard error."""
    return bool(np.any(points.get(f"{name}_corrected_systematic_err", 0) > 0))
