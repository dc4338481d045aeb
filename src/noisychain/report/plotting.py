"""What all figures share. A dry run loads this file, so matplotlib is imported only where it is used."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Iterator
from itertools import cycle, islice
from typing import TYPE_CHECKING, Any

from noisychain.report.series import describe, series, setting

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255")  # Safe for colour blindness.
MARKERS = "osD^vP"
MOST_SERIES = 8  # In one figure. The dataset holds the rest.
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
}
THEORY: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}
LOCAL_EQUILIBRIUM = THEORY | {"linestyle": ":"}
EXACT: dict[str, Any] = {"color": "grey"}  # In a legend. Each exact line has the colour of its symbols.


def panels(count: int, columns: int = 2) -> tuple[Figure, list[Any]]:
    from matplotlib.figure import Figure

    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(4.6, min(3.7 * columns, 10)), 3.1 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def styles() -> Iterator[dict[str, Any]]:
    return ({"color": colour, "marker": marker} for colour, marker in zip(cycle(COLOURS), cycle(MARKERS)))


def _as_text(label: str) -> str:
    """Matplotlib would read what lies between two dollar signs, as in a user's file name, as mathematics."""
    return label.replace("$", r"\$")


def styled_series(dataset: xr.Dataset) -> list[tuple[str, xr.Dataset, dict[str, Any]]]:
    shown = zip(islice(series(dataset), MOST_SERIES), styles(), strict=False)
    return [(_as_text(label), points, style) for (label, points), style in shown]


def styled_points(points: xr.Dataset) -> Iterator[tuple[xr.Dataset, dict[str, Any]]]:
    """The longest chains of a series, one by one."""
    return zip((points.isel(point=i) for i in range(points.sizes["point"])[-MOST_SERIES:]), styles(), strict=False)


def title(points: xr.Dataset) -> str:
    parts = [part.replace(" ", "\xa0") for part in describe(setting(points))]  # Lines break between parts only.
    return _as_text(textwrap.fill(", ".join(parts), 44))


def error_bars(axes: Any, x: Any, data: tuple[Any, Any], style: dict[str, Any], label: str | None = None) -> None:
    axes.errorbar(x, *data, linestyle="none", elinewidth=0.8, label=label, **style)


def name_line(axes: Any, label: str, style: dict[str, Any]) -> None:
    """One legend entry for lines that are drawn in several colours."""
    axes.plot([], [], label=label, **style)


def shared_legend(figure: Figure, columns: int = 2) -> None:
    """Below all panels, with each name once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True)) | entries
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.16 * math.ceil(len(entries) / columns))


def size_axis(axes: Any, sizes: Any) -> None:
    ticks = sorted(set(map(int, sizes)))
    ticks = ticks[:: math.ceil(len(ticks) / 8)]
    axes.set(xscale="log", xlabel="$N$")
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)


def encoded(figure: Figure, extension: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=extension, dpi=170, metadata={"CreationDate": None} if extension == "pdf" else None)
    figure.set_layout_engine("none")  # The next format keeps this layout, which is the slow part.
    return buffer.getvalue()


def style_context() -> Any:
    import matplotlib

    return matplotlib.rc_context(STYLE)
