"""Ensembles from a start: what they do in time, and their time to equipartition and Lyapunov exponent."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import create_model, model_validator

from noisychain.basics.array_types import Dataset, Figure
from noisychain.config.grids import Grid
from noisychain.experiments.evolution.equipartition import THRESHOLD
from noisychain.experiments.evolution.point import EvolutionKeys, EvolutionPoint
from noisychain.experiments.jobs import Row
from noisychain.model.chain import Chain
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.captions import explain
from noisychain.report.labels import label_text
from noisychain.report.series import measured
from noisychain.studies.base import StationaryStudy

_KEYS = (*EvolutionKeys.model_fields, "dt")
_NEEDS = "an evolution study needs `start` and `times` at each of its points"
_LABELS = {
    "spectral_entropy": "spectral entropy",
    "upper_share": "upper modes' share",
    "second_moment": "second moment",
    "participation": "participation",
    "lyapunov": "finite-time exponent",
    "equipartition_time": "time to equipartition",
    "lyapunov_exponent": "Lyapunov exponent",
}
_LINEAR = ("spectral_entropy", "upper_share")
_LINES = ("-", "--", "-.", ":")

if TYPE_CHECKING:
    _WithKeys = StationaryStudy
else:
    _fields = {key: (Grid.model_fields[key].annotation, Grid.model_fields[key]) for key in _KEYS}
    _WithKeys = create_model("WithKeys", __base__=StationaryStudy, **_fields)


def _curves_to_show(dataset: Dataset) -> list[str]:
    """Those of the modes for a start in low modes, and those of the sites for a packet."""
    names = ["spectral_entropy", "upper_share"] * bool((dataset["upper_share_at_start"] < THRESHOLD).any())
    is_packet = dataset["participation"].min("t") < dataset["N"] / 4
    names += ["second_moment", "participation"] * bool(is_packet.any())
    names += ["lyapunov"] * ("lyapunov_err" in dataset)
    return names or ["spectral_entropy", "participation"]


def _draw_curve(axes: Any, point: Dataset, name: str, style: dict[str, Any]) -> None:
    value, error = measured(point, name)
    times = point["t"].values
    is_shown = np.isfinite(value) & (times > 0 if times.any() else True)
    plotting.band(axes, times[is_shown], (value[is_shown], error[is_shown]), style | {"marker": ".", "markersize": 2})
    if (is_late := is_shown & (point["has_reached_end"].values > 0)).any():
        axes.plot(times[is_late], value[is_late], "x", color=style["color"])
        explain(axes.figure, "Crosses mark the times after a packet has reached an end.")


def _draw_in_time(axes: Any, dataset: Dataset, axis: Axis, name: str) -> None:
    """A colour for each place along the axis, and a kind of line for each series. With no axis, a colour for each."""
    series = plotting.styled_series(dataset, axis.keys)
    is_swept = any(points.sizes["point"] > 1 for _, points, _ in series)
    colours: dict[str, str] = {}
    for (label, points, style), line in zip(series, cycle(_LINES)):
        for index in plotting.spanning(points.sizes["point"], plotting.MOST_SERIES):
            point = points.isel(point=index)
            key = axis.name_of(point) if is_swept else label
            if key not in colours:
                colours[key] = plotting.COLOURS[len(colours) % len(plotting.COLOURS)] if is_swept else style["color"]
                plotting.name_line(axes, label_text(axes, key), {"color": colours[key]})
            _draw_curve(axes, point, name, {"color": colours[key], "linestyle": line if is_swept else "-"})
        if is_swept and len(series) > 1:
            plotting.name_line(
                axes, label_text(axes, label), {"color": "black", "linestyle": line, "marker": style["marker"]}
            )
    if name == "upper_share":
        axes.axhline(THRESHOLD, color="grey", linewidth=0.6)
        explain(axes.figure, "The grey line is the share that counts as equipartition.")
    if name == "spectral_entropy" and np.ptp(dataset["N"].values) == 0:
        axes.axhline(math.log(dataset["N"].values[0]) - (1 - np.euler_gamma), color="grey", linewidth=0.6)
        explain(axes.figure, "The entropy's grey line is ln N − 0.423, that of equilibrium in a long chain.")
    axes.set(xlabel="time $t$", xscale="log" if dataset["t"].any() else "linear")


def _draw_along_axis(axes: Any, dataset: Dataset, axis: Axis, name: str) -> None:
    for label, points, style in plotting.styled_series(dataset, axis.keys):
        places, (value, error) = axis.positions(points, label), measured(points, name)
        plotting.error_bars(axes, places, (value, error), style | {"color": "black"})
        if (
            name == "equipartition_time"
            and (is_later := np.isnan(value) & (points["upper_share_at_start"].values < THRESHOLD)).any()
        ):
            last = points["final_time"].values[is_later]
            axes.errorbar(
                places[is_later],
                last,
                last / 2,
                lolims=True,
                linestyle="none",
                markerfacecolor="none",
                **style | {"color": "grey"},
            )
            explain(axes.figure, "Arrows rise from the last time, where equipartition was not reached.")
    axis.label(axes, dataset)


class Evolution(_WithKeys):
    """Ensembles of isolated chains from a start. Its keys are the defaults of its own grid."""

    kind: Literal["evolution"]

    title = "Evolution from a start"
    caption = "Means over the samples, and over any disorder. Bands and bars are standard errors."
    takes_any_chain = True
    has_table = True

    @model_validator(mode="after")
    def _hand_keys_to_grid(self) -> Self:
        own = {key: getattr(self, key) for key in _KEYS if key in self.model_fields_set}
        if own and not self.grid:
            raise ValueError(f"{min(own)} is for the study's own grid, and it has none")
        vars(self)["grid"] = [
            grid.model_copy(update={key: value for key, value in own.items() if key not in grid.model_fields_set})
            for grid in self.grid
        ]
        return self

    def row(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
        if keys["start"] is None:
            raise ValueError(_NEEDS)
        return super().row(chain, seeds, keys)

    def check(self, rows: Sequence[Row]) -> None:
        if not all(isinstance(row.point, EvolutionPoint) for row in rows):
            raise ValueError(_NEEDS)

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        dataset = dataset.isel(point=dataset["final_time"].notnull().values)
        axis, curves = Axis.of(dataset), _curves_to_show(dataset)
        is_swept = any(points.sizes["point"] > 1 for _, points, _ in plotting.styled_series(dataset, axis.keys))
        numbers = [name for name in ("equipartition_time", "lyapunov_exponent") if is_swept and name in dataset]
        numbers = [name for name in numbers if dataset[name].notnull().any()]
        count = len(curves) + len(numbers)
        figure, all_axes = plotting.panels(count, 3 if count in (3, 5, 6) else 2)
        for axes, name in zip(all_axes, curves + numbers, strict=True):
            (_draw_in_time if name in curves else _draw_along_axis)(axes, dataset, axis, name)
            axes.set_ylabel(_LABELS[name])
            if name not in _LINEAR and (dataset[name] > 0).any():
                plotting.logarithmic(axes)
        return plotting.with_title_and_legend(figure, dataset, axis.keys)
