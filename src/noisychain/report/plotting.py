"""What all figures share. A dry run loads this file, so matplotlib is imported only where it is used."""

import io
import math
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from importlib import import_module
from itertools import cycle, islice
from string import ascii_lowercase
from typing import Any

import numpy as np

from noisychain.basics.array_types import Dataset, Figure
from noisychain.report.captions import caption_of
from noisychain.report.labels import label_text, title_figure, visible_length
from noisychain.report.series import groups_along, scalars, series, shared_words, words_along

# Safe for colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#666666")
MARKERS = "osD^vPX<"
MOST_SERIES = 8  # In one figure. The dataset holds the rest.
_WIDTHS = {1: 3.4, 2: 7.0, 3: 7.0}  # By panels in a row, in inches: a journal's column, or its page.
LEGEND_LINE = 0.16  # Inches.
STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
}
THEORY: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}
LOCAL_EQUILIBRIUM = THEORY | {"linestyle": ":"}
EXACT: dict[str, Any] = {"color": "grey"}  # In a legend. Each exact line has the colour of its symbols.


def panels(count: int, columns: int = 2) -> tuple[Figure, list[Any]]:
    import matplotlib.figure

    columns = min(count, columns)
    rows = math.ceil(count / columns)
    height = (2.1 if columns == 3 else 2.6) * rows
    figure = matplotlib.figure.Figure(figsize=(_WIDTHS[columns], height), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def styles() -> Iterator[dict[str, Any]]:
    return ({"color": colour, "marker": marker} for colour, marker in zip(cycle(COLOURS), cycle(MARKERS)))


def both_limits(with_long_range: str, without: str) -> list[tuple[bool, dict[str, Any]]]:
    """`long_range` and the line style, for the paper's limit and for local equilibrium's, with these labels."""
    return [(True, THEORY | {"label": with_long_range}), (False, LOCAL_EQUILIBRIUM | {"label": without})]


def styled_series(dataset: Dataset, along: Sequence[str] = ("N",)) -> list[tuple[str, Dataset, dict[str, Any]]]:
    shown = zip(islice(series(dataset, along), MOST_SERIES), styles(), strict=False)
    return [(label, points, style) for (label, points), style in shown]


def spanning(count: int, most: int) -> list[int]:
    """At most so many indices, evenly from the first to the last."""
    return sorted(set(np.linspace(0, count - 1, most).round().astype(int).tolist()))


def styled_points(points: Dataset) -> Iterator[tuple[Dataset, dict[str, Any]]]:
    """The points of a series one by one, or a selection that spans them."""
    shown = spanning(points.sizes["point"], MOST_SERIES)
    return zip((points.isel(point=index) for index in shown), styles(), strict=False)


def labelled_points(dataset: Dataset) -> Iterator[tuple[str, Dataset, dict[str, Any]]]:
    """The first few points one by one, each with the words that tell it from the others."""
    shared = shared_words(dataset, along=())
    rows = scalars(dataset)[:MOST_SERIES].to_dict("records")
    for index, (row, style) in enumerate(zip(rows, styles(), strict=False)):
        words = [word for word in words_along(row, along=()) if word not in shared]
        words += [f"sample {row['sample']}"] if row["sample"] else []
        yield ", ".join(words) or "sampled", dataset.isel(point=index), style


def error_bars(axes: Any, x: Any, data: tuple[Any, Any], style: dict[str, Any], label: str | None = None) -> None:
    """Draw values with their errors. `label` is plain text."""
    axes.errorbar(x, *data, linestyle="none", elinewidth=0.8, label=label and label_text(axes, label), **style)


def band(axes: Any, x: Any, data: tuple[Any, Any], style: dict[str, Any], label: str | None = None) -> None:
    """A line with its error around it, where there are too many points for bars."""
    value, error = data
    axes.plot(x, value, label=label and label_text(axes, label), **style)
    axes.fill_between(x, value - error, value + error, alpha=0.25, linewidth=0, color=style["color"])


def curve(axes: Any, x: Any, y: Any, **style: Any) -> None:
    """A line, or a short stroke where there is only one point to put it through."""
    if np.count_nonzero(np.isfinite(y)) == 1:
        style = style | {"marker": "_", "markersize": 14, "linestyle": ""}
    axes.plot(x, y, **style)


def prediction(axes: Any, x: Any, formula: Callable[..., float], parameters: Sequence[Any], **style: Any) -> None:
    """A formula of some parameters, which are given at each x. A constant crosses the whole panel."""
    if all(np.ptp(np.asarray(values)) == 0 for values in parameters):
        axes.axhline(formula(*(float(values[0]) for values in parameters)), **style)
        return
    places = np.linspace(0, len(x) - 1, 16 * len(x))  # Between the points too.
    fine_x, *fine = (np.interp(places, np.arange(len(x)), values) for values in (x, *parameters))
    axes.plot(fine_x, [formula(*values) for values in zip(*fine, strict=True)], **style)


def logarithmic(axes: Any) -> None:
    """Make the vertical axis logarithmic, with plain numbers on it unless it spans many decades."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    axes.set_yscale("log")
    lowest, highest = axes.get_ylim()
    if highest < 1000 * lowest:
        axes.yaxis.set_major_locator(MaxNLocator(5) if highest < 4 * lowest else LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())


def name_line(axes: Any, label: str, style: dict[str, Any]) -> None:
    """One legend entry for lines that are drawn in several colours."""
    axes.plot([], [], label=label, **style)


def legend_entries(*all_axes: Any) -> dict[str, Any]:
    """Each name once, with the symbols before the lines."""
    entries: dict[str, Any] = {}
    for axes in all_axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True)) | entries
    return dict(sorted(entries.items(), key=lambda entry: not isinstance(entry[1], tuple)))


def _legend_shape(labels: Collection[str], inches: float) -> tuple[int, int]:
    """As many columns as fit this width, and the lines that each then has."""
    lines = [line for label in labels for line in label.splitlines()]
    longest = max(map(visible_length, lines), default=1)
    columns = max(1, min(4, int(inches / (0.056 * longest + 0.4))))
    return columns, math.ceil(len(lines) / columns)


def shared_legend(figure: Figure, without: Collection[str] = ()) -> None:
    """Put one legend below all panels."""
    if entries := {name: handle for name, handle in legend_entries(*figure.axes).items() if name not in without}:
        columns, lines = _legend_shape(entries, figure.get_figwidth())
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + LEGEND_LINE * lines)


def _legend_below(axes: Any, entries: dict[str, Any]) -> int:
    """Put a legend below one panel of at most two in a row. Returns its number of lines."""
    from matplotlib.transforms import offset_copy

    columns, lines = _legend_shape(entries, _WIDTHS[1] - 0.2)
    under_the_label = offset_copy(axes.transAxes, axes.figure, x=-14, y=-26, units="points")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under_the_label}
    axes.legend(entries.values(), entries.keys(), ncols=columns, **place)
    return lines


def legends_by_panel(figure: Figure) -> None:
    """Name each panel's series below it, unless all have the same. Grey and black lines are named once, for all."""
    of_series = [
        {
            name: each
            for name, each in legend_entries(axes).items()
            if isinstance(each, tuple) or each.get_color() in COLOURS
        }
        for axes in figure.axes
    ]
    if len({tuple(entries) for entries in of_series}) == 1:
        shared_legend(figure)
        return
    lines = max(_legend_below(axes, entries) for axes, entries in zip(figure.axes, of_series, strict=True))
    figure.set_figheight(figure.get_figheight() + LEGEND_LINE * lines * math.ceil(len(figure.axes) / 2))
    shared_legend(figure, without=[name for entries in of_series for name in entries])


def note_omissions(figure: Figure, dataset: Dataset, along: Sequence[str] = ("N",)) -> None:
    """Say so if `styled_series` has left some out."""
    total = len(groups_along(scalars(dataset), along)) if along else dataset.sizes["point"]
    if total > MOST_SERIES:
        figure.suptitle(f"{figure.get_suptitle()}\nthe first {MOST_SERIES} of {total} series".strip())


def with_title_and_legend(figure: Figure, dataset: Dataset, along: Sequence[str]) -> Figure:
    title_figure(figure, dataset, along)
    note_omissions(figure, dataset, along)
    shared_legend(figure)
    return figure


def style_context() -> Any:
    """Our style on matplotlib's defaults, whatever the user's own settings are."""
    import matplotlib.style

    return matplotlib.style.context(["default", STYLE])


def import_matplotlib_without_backend() -> None:
    """Import it without MPLBACKEND. Files need no backend, and one that is not installed would fail the import."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import_module("matplotlib")
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def drawn(draw: Callable[[Dataset], Figure], dataset: Dataset) -> Figure:
    """A figure in our style, with a letter on each of several panels."""
    with style_context():
        figure = draw(dataset)
        for axes, letter in zip(figure.axes if len(figure.axes) > 1 else [], ascii_lowercase, strict=False):
            place: dict[str, Any] = {"xycoords": "axes fraction", "xytext": (-26, 6), "textcoords": "offset points"}
            axes.annotate(f"({letter})", (0, 1), fontweight="bold", **place)
    return figure


def encoded(figure: Figure, extension: str) -> bytes:
    """A PNG or a PDF file, with the caption in its metadata."""
    buffer, caption = io.BytesIO(), caption_of(figure)
    with style_context():
        metadata = {"CreationDate": None, "Subject": caption} if extension == "pdf" else {"Description": caption}
        figure.savefig(buffer, format=extension, dpi=200, metadata=metadata)
    figure.set_layout_engine("none")  # The next format keeps this layout, which is the slow part.
    return buffer.getvalue()
