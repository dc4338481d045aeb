"""The kurtosis of momenta and of linear functions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from noisychain.config.study import StationaryStudy
from noisychain.lattice import cell_centres
from noisychain.report.comparisons import (
    Statement,
    at_one_size,
    driven_series,
)
from noisychain.report.plotting import (
    EXACT,
    THEORY,
    error_bars,
    name_line,
    panels,
    shared_legend,
    size_axis,
    styled_series,
)
from noisychain.report.series import measured
from noisychain.report.verdicts import Claim

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def _function_label(dataset: xr.Dataset, index: int) -> str:
    if "function_name" not in dataset:
        return f"linear function {index}"
    return " or ".join(filter(None, dict.fromkeys(dataset["function_name"].isel(function=index).values.flat)))


def _hollow(function: int) -> dict[str, Any]:
    return {"markerfacecolor": "white", "marker": "^v<>"[function % 4], "markersize": 5}


class Kurtosis(StationaryStudy):
    """The kurtosis of momenta and of linear functions."""

    kind: Literal["kurtosis"]

    caption = "The kurtosis of momenta and of linear functions. Lines are exact values."

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
        figure, (site_axes, size_axes) = panels(2)
        for label, points, style in styled_series(dataset):
            point = points.isel(point=0)
            x = cell_centres(int(point["N"]))
            point = point.isel(site=slice(len(x)))
            error_bars(site_axes, x, measured(point, "kurtosis"), style)
            if "kurtosis_exact" in point:
                site_axes.plot(x, point["kurtosis_exact"], color=style["color"])
            error_bars(size_axes, points["N"], measured(points, "kurtosis_mean"), style, label)
            for index in range(points.sizes.get("function", 0)):
                data = measured(points.isel(function=index), "function_kurtosis")
                error_bars(size_axes, points["N"], data, style | _hollow(index))
        for index in range(dataset.sizes.get("function", 0)):
            name_line(size_axes, _function_label(dataset, index), EXACT | _hollow(index) | {"linestyle": ""})
        name_line(site_axes, "exact", EXACT)
        site_axes.set(
            title="momenta of the shortest chain",
            xlabel="position $x/N$",
            ylabel=r"$\langle p^4\rangle/\langle p^2\rangle^2$",
        )
        size_axes.set(title="bulk momenta (filled) and linear functions (hollow)", ylabel="kurtosis")
        size_axis(size_axes, dataset["N"].values)
        for axes in (site_axes, size_axes):
            axes.axhline(3, label="Gaussian", **THEORY)
        shared_legend(figure)
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for chain, points in driven_series(dataset):
            point = points.isel(point=0)  # The effect is largest in the shortest chain.
            relation, verb = ("=", "is") if chain.is_gaussian else (">", "exceeds")
            subjects = [("the bulk momenta", point, "kurtosis_mean")]
            for index in range(point.sizes.get("function", 0)):
                subjects.append((f"linear function {index}", point.isel(function=index), "function_kurtosis"))
            for subject, values, name in subjects:
                if np.isfinite(values[name]):
                    yield at_one_size(Statement(f"The kurtosis of {subject} {verb} 3", 3, 0.01, relation), values, name)
