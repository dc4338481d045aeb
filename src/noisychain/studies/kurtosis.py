"""The kurtosis of momenta and of linear functions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from noisychain.config.study import StationaryStudy
from noisychain.lattice import cell_centres
from noisychain.report.comparisons import (
    at_one_size,
    driven_series,
)
from noisychain.report.plotting import (
    THEORY,
    error_bars,
    panels,
    size_axis,
    styled_series,
)
from noisychain.report.series import measured
from noisychain.report.verdicts import Claim

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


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
            error_bars(site_axes, x, measured(point, "kurtosis"), style, f"{label}, $N$ = {len(x)}")
            if "kurtosis_exact" in point:
                site_axes.plot(x, point["kurtosis_exact"], color=style["color"])
            error_bars(size_axes, points["N"], measured(points, "kurtosis_mean"), style, f"{label}: bulk momenta")
            for index in range(points.sizes.get("function", 0)):
                hollow = style | {"markerfacecolor": "white", "marker": "^v<>"[index % 4], "markersize": 5}
                data = measured(points.isel(function=index), "function_kurtosis")
                error_bars(size_axes, points["N"], data, hollow, f"{label}: function {index}")
        site_axes.set(xlabel="position $x/N$", ylabel=r"$\langle p^4\rangle/\langle p^2\rangle^2$")
        size_axes.set(ylabel="kurtosis")
        size_axis(size_axes, dataset["N"].values)
        for axes in (site_axes, size_axes):
            axes.axhline(3, **THEORY)
            axes.legend()
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for chain, points in driven_series(dataset):
            point = points.isel(point=0)  # The effect is largest in the shortest chain.
            subjects = [("the bulk momenta", point, "kurtosis_mean")]
            for index in range(point.sizes.get("function", 0)):
                subjects.append((f"linear function {index}", point.isel(function=index), "function_kurtosis"))
            for subject, values, name in subjects:
                if np.isfinite(values[name]):
                    text = f"The kurtosis of {subject} {'is' if chain.is_gaussian else 'exceeds'} 3"
                    yield replace(at_one_size(text, values, name, 3, 0.01), relation="=" if chain.is_gaussian else ">")
