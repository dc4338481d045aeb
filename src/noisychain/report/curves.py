"""Any result of a summary against any key, or against one of its own axes. `results` are a summary's points."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Dataset, Figure
from noisychain.basics.validation import suggestion
from noisychain.experiments.registry import parameter_names
from noisychain.model.lattice import cell_centres
from noisychain.report import plotting
from noisychain.report.axis import OF_BOTH_KEYS, Axis
from noisychain.report.captions import explain
from noisychain.report.labels import as_text, label_text, title_figure
from noisychain.report.series import joined_flags, scalars, shared_words, words_along

if TYPE_CHECKING:
    from noisychain.datasets.exponents import Series

_MOST_BARS = 50  # A longer curve is a line within a band.
_WIDE_RANGE = 10  # Largest over smallest value, from which on an axis is logarithmic.
_HOLLOW = {"markerfacecolor": "white"}
_IN_LEGEND = {"color": "grey", "marker": "o", "linestyle": ""}
_LABELS = {
    "current": "current $J$",
    "conductivity κ_N": r"conductivity $\kappa_N$",
    "κ_N for ΔT → 0": r"$\kappa_N$ for $\Delta T \to 0$",
    "local exponent of κ_N": r"local exponent of $\kappa_N$",
    "s_N": "$s_N$",
}


class Curve(NamedTuple):
    label: str
    position: Array
    value: Array
    error: Array
    flags: Sequence[str]
    """For each position, in words."""


def _flags_of(results: Dataset, points: np.ndarray) -> str:
    return joined_flags(results["flags"].values[points])


def _words(results: Dataset, members: Sequence[Sequence[np.ndarray]], along: Sequence[str]) -> list[list[str]]:
    """For each series, which is given by its points at each position, what tells it from the others."""
    frame, shared = scalars(results), shared_words(results, along)
    rows = frame.to_dict("records")
    firsts = [rows[series[0][0]] for series in members]
    labels = []
    for first, series in zip(firsts, members, strict=True):
        own, *others = (words_along(rows[point], along) for points in series for point in points[[0, -1]])
        words = [word for word in own if word not in shared and all(word in other for other in others)]
        if first["sample"] and not any(key.endswith("_seed") for key in along):
            counts = {frame["sample"].iloc[points].nunique() for points in series}
            mean = f"mean of {max(counts)}" if len(counts) == 1 else "mean of the samples"
            words.append(mean if max(counts) > 1 else f"sample {first['sample']}")
        labels.append(words or ["1-D"] * (frame["dim"].nunique() > 1 and first["dim"] == 1 and "dim" not in along))
    for key in [key for key in ("dt", "estimator") if key in frame and key not in along]:
        twins = [[each[key] for each, its in zip(firsts, labels, strict=True) if its == words] for words in labels]
        for words, first, values in zip(labels, firsts, twins, strict=True):
            words += [f"{key} = {first[key]}"] if len(set(values)) > 1 else []
    return labels


def results_of(dataset: Dataset) -> Dataset:
    """The points of a dataset's summary. A dry run loads this file, and must not wait for xarray."""
    from noisychain.datasets.summary import summary_points

    return summary_points(dataset)


def _is_named(results: Dataset, key: str) -> bool:
    """Whether a key's values are names, and no numbers."""
    frame = scalars(results)
    return key in frame and (frame[key].dtype.kind not in "if" or key.endswith("_seed"))


def _positions(results: Dataset, axis: Axis) -> np.ndarray:
    if _is_named(results, axis.coordinate):
        return scalars(results)[axis.coordinate].to_numpy(object)
    return axis.values(results)


def labelled_series(results: Dataset, name: str, axis: Axis) -> list[tuple[Curve, Series]]:
    """The series of a result that is one number at each point. An axis of chains has a series for each."""
    from noisychain.datasets.exponents import series_of
    from noisychain.datasets.temperatures import held_temperature

    position = _positions(results, axis)
    held, held_values = held_temperature(results, axis.coordinate) if axis.is_of_both_baths else ("", None)
    found = list(series_of(results, name, position, axis.keys, held_values))
    labels = _words(results, [each.points for each in found], axis.keys)
    curves = []
    for series, words in zip(found, labels, strict=True):
        if held_values is not None and held_values.any():
            words.append(f"{held} = {held_values[series.points[0][0]]:g}")
        flags = [_flags_of(results, points) for points in series.points]
        if name.startswith("conductivity_exponent"):  # The size before counts too.
            flags = _with_those_before(results, series)
        curves.append((Curve(", ".join(words), series.position, series.value, series.error, flags), series))
    return curves


def _with_those_before(results: Dataset, series: Series) -> list[str]:
    """The flags of each point of an exponent's series, with those of the next shorter chain."""
    from noisychain.datasets.exponents import series_of

    both: dict[int, np.ndarray] = {}
    for sizes in series_of(results, "conductivity", results["N"].values, ["N"]):
        for before, points in itertools.pairwise(sizes.points):
            both |= dict.fromkeys(points.tolist(), np.append(before, points))
    return [_flags_of(results, both.get(points[0], points)) for points in series.points]


def draw(axes: Any, curve: Curve, style: dict[str, Any]) -> None:
    """Symbols with their error bars, which are hollow where a point is flagged."""
    is_flagged = np.array([bool(flags) for flags in curve.flags], bool)
    if len(curve.position) > _MOST_BARS:
        line = {"color": style["color"], "linestyle": ":" if is_flagged.any() else "-"}
        plotting.band(axes, curve.position, (curve.value, np.nan_to_num(curve.error)), line, curve.label or None)
        how = "Dotted lines are flagged"
    else:
        label = curve.label or None
        for shown, look in ((~is_flagged, {}), (is_flagged, _HOLLOW)):
            if shown.any():
                data = curve.value[shown], curve.error[shown]
                plotting.error_bars(axes, curve.position[shown], data, style | look, label)
                label = None
        how = "Hollow symbols are flagged"
        if is_flagged.any():
            plotting.name_line(axes, "flagged", _IN_LEGEND | _HOLLOW)
    for text in dict.fromkeys(text for flags in curve.flags if flags for text in flags.split("; ")):
        explain(axes, f"{how}: {text}.")


def styled[Item](figure: Figure, items: Sequence[Item]) -> Iterator[tuple[Item, dict[str, Any]]]:
    """Each of a figure's series with its style. Of too many, some are chosen evenly, and the figure says so."""
    shown = plotting.spanning(len(items), plotting.MOST_SERIES) if items else []
    if len(shown) < len(items):
        figure.suptitle(f"{figure.get_suptitle()}\n{len(shown)} of {len(items)} series".strip())
    return zip((items[index] for index in shown), plotting.styles(), strict=False)


def label_result(axes: Any, results: Dataset, name: str) -> None:
    """Give a panel the vertical axis of a result, and say in the caption what it rests on."""
    attrs = results[name].attrs
    axes.set_ylabel(_LABELS.get(attrs["long_name"], as_text(attrs["long_name"])))
    explain(axes, f"The {attrs['long_name']} is {attrs['basis']}.")
    for errors, whose in ((f"{name}_err", "Its bars"), (f"{name}_average_err", "The bars of a mean")):
        if errors in results and (results[errors] > 0).any():
            meaning = results[errors].attrs["description"].partition(". ")[0]
            explain(axes, f"{whose}: {meaning[0].lower()}{meaning[1:]}.")


def _keys(results: Dataset) -> list[str]:
    frame = scalars(results)
    return [key for key in parameter_names(frame["parameters"]) if key in frame and key != "parameters"]


def axis_for(results: Dataset, against: str | None) -> Axis:
    """The axis of this key, which may be text, or else of whichever varies most. Raises ValueError."""
    if against is None:
        return Axis.of(results.assign_attrs(against=None))
    keys = _keys(results)
    key = "bond_type" if against == "bond" else against
    if key not in keys and key not in OF_BOTH_KEYS:
        known = [*({"bond_type": "bond"}.get(key, key) for key in keys), *OF_BOTH_KEYS]
        raise ValueError(f"cannot draw against {against!r}; {suggestion(against, known)}")
    axis = Axis((key,), key) if _is_named(results, key) else Axis.of(results.assign_attrs(against=key))
    if key != "N" and len(set(_positions(results, axis).astype(str))) == 1:
        raise ValueError(f"cannot draw against {against}, which is the same at every point")
    return axis


def _slices(results: Dataset, name: str, dims: Sequence[str]) -> Iterator[tuple[list[str], Dataset]]:
    """A result at some labels of these of its axes, with those labels in words."""
    chosen = (plotting.spanning(results.sizes[dim], plotting.MOST_SERIES) for dim in dims)
    for indices in itertools.product(*chosen):
        part = results.isel(dict(zip(dims, indices, strict=True)))
        if part[name].notnull().any():
            yield [f"{dim} = {part[dim].item():g}" for dim in dims], part


def _along_own_axis(results: Dataset, name: str, against: str, others: Sequence[str]) -> Iterator[Curve]:
    """A curve for each point. `x` stands for `site` unless it is an axis itself."""
    members = [[np.array([index])] for index in range(results.sizes["point"])]
    labels = _words(results, members, along=())
    for (words, part), index in itertools.product(_slices(results, name, others), range(len(members))):
        point = part.isel(point=index)
        value, error = point[name].values, point.get(f"{name}_err", point[name] * np.nan).values
        position = point[against].values if against in point.dims else cell_centres(int(point["N"]))
        shown = np.flatnonzero(np.isfinite(value))
        if shown.size:
            flags = [point["flags"].item()] * shown.size
            yield Curve(", ".join(labels[index] + words), position[shown], value[shown], error[shown], flags)


def _along_keys(results: Dataset, name: str, axis: Axis, others: Sequence[str]) -> Iterator[Curve]:
    for words, part in _slices(results, name, others):
        for curve, _ in labelled_series(part, name, axis):
            yield curve._replace(label=", ".join(filter(None, [curve.label, *words])))


def _as_categories(axes: Any, curves: Sequence[Curve], names: Sequence[Any]) -> list[Curve]:
    """The curves with each position, which is one of these names, as its number."""
    ticks = [label_text(axes, str(name) or "none", 24) for name in names]
    axes.set_xticks(range(len(names)), ticks, rotation=40, horizontalalignment="right", rotation_mode="anchor")
    axes.set_xlim(-0.5, len(names) - 0.5)
    return [each._replace(position=np.array([names.index(place) for place in each.position])) for each in curves]


def on_axis(axes: Any, results: Dataset, axis: Axis, curves: list[Curve]) -> list[Curve]:
    """Give a panel an axis of keys, and return the curves with their positions on it."""
    if axis.chains:  # No number varies, so each chain is a place on the axis.
        curves = [each._replace(label="", position=np.full(len(each.value), each.label, object)) for each in curves]
    elif not _is_named(results, axis.coordinate):
        axis.label(axes, results)
        return curves
    else:
        axes.set_xlabel(as_text(axis.coordinate.removesuffix("_type")))
    return _as_categories(axes, curves, list(dict.fromkeys(place for each in curves for place in each.position)))


def _check_varies(results: Dataset, name: str, axis: Axis) -> None:
    """A fit along a key is one number, and would look like a level curve against it. Raises ValueError."""
    from noisychain.datasets.main_results import SHARED_ALONG

    shown = {*axis.keys, *(["delta_T"] if axis.coordinate == "difference" else [])}
    is_fit = "a fit" in results[name].attrs["basis"]
    if is_fit and (keys := sorted(shown & set(results[name].encoding.get(SHARED_ALONG, ())))):
        raise ValueError(f"{name} is one fit over {keys[0]}, so draw it against another key, or draw the study")


def result_figure(results: Dataset, name: str, against: str | None) -> Figure:
    """One result against a key or one of its own axes. By default a profile takes its last axis."""
    figure, (axes,) = plotting.panels(1)
    own = [str(dim) for dim in results[name].dims if dim != "point"]
    if own and against is None:
        against = "x" if own[-1] == "site" else own[-1]
    dim = "site" if against == "x" and "site" in own else against
    if against and dim in own:
        title_figure(figure, results, along=())
        curves = list(_along_own_axis(results, name, against, [each for each in own if each != dim]))
        axes.set_xlabel("position $x$" if against == "x" else as_text(results[against].attrs.get("long_name", against)))
    else:
        axis = axis_for(results, against)
        _check_varies(results, name, axis)
        title_figure(figure, results, axis.keys)
        curves = on_axis(axes, results, axis, list(_along_keys(results, name, axis, own)))
    for curve, style in styled(figure, curves):
        draw(axes, curve, style)
    lowest, highest = axes.dataLim.intervaly
    if axes.get_xscale() == "log" and 0 < _WIDE_RANGE * lowest < highest:
        plotting.logarithmic(axes)
    label_result(axes, results, name)
    if missing := int(results[name].isnull().all(own).sum()):
        explain(
            figure, f"{missing} of the {results.sizes['point']} points {'has' if missing == 1 else 'have'} no value."
        )
    plotting.shared_legend(figure)
    return figure
