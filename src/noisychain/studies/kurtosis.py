"""The kurtosis of momenta and of linear functions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from noisychain.basics.array_types import Dataset, Figure
from noisychain.model.lattice import cell_centres
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.captions import explain
from noisychain.report.series import measured
from noisychain.report.verdicts import Claim, Statement
from noisychain.studies.base import StationaryStudy
from noisychain.studies.comparisons import at_one_size, driven_series
from noisychain.studies.symbols import explain_symbols


def _function_label(dataset: Dataset, index: int) -> str:
    if "function_name" not in dataset:
        return f"linear function {index}"
    return " or ".join(filter(None, dict.fromkeys(dataset["function_name"].isel(function=index).values.flat)))


def _hollow(function: int) -> dict[str, Any]:
    return {"markerfacecolor": "white", "marker": "^v<>"[function % 4], "markersize": 5}


class Kurtosis(StationaryStudy):
    """The kurtosis of momenta and of linear functions."""

    kind: Literal["kurtosis"]

    title = "Departures from a Gaussian state"
    caption = (
        "The kurtosis, which is 3 for a Gaussian (dashed). (a) Of each momentum, in the first chain of each series. "
        "(b) Of the bulk's momenta."
    )

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        figure, (site_axes, size_axes) = plotting.panels(2)
        axis = Axis.of(dataset)
        explain_symbols(figure, dataset, "kurtosis")
        for label, points, style in plotting.styled_series(dataset, axis.keys):
            along = axis.positions(points, label)
            point = points.isel(point=0)
            x = cell_centres(int(point["N"]))
            point = point.isel(site=slice(len(x)))
            plotting.error_bars(site_axes, x, measured(point, "kurtosis"), style)
            if "kurtosis_exact" in point and point["kurtosis_exact"].notnull().any():
                site_axes.plot(x, point["kurtosis_exact"], color=style["color"])
                plotting.name_line(site_axes, "exact", plotting.EXACT)
                explain(figure, "Solid lines are exact.")
            plotting.error_bars(size_axes, along, measured(points, "kurtosis_mean"), style, label)
            for index in range(points.sizes.get("function", 0)):
                data = measured(points.isel(function=index), "function_kurtosis")
                plotting.error_bars(size_axes, along, data, style | _hollow(index))
        for index in range(dataset.sizes.get("function", 0)):
            symbol = plotting.EXACT | _hollow(index) | {"linestyle": ""}
            plotting.name_line(size_axes, _function_label(dataset, index), symbol)
            explain(figure, "Hollow symbols are of linear functions of the positions and momenta.")
        site_axes.set(xlabel="position $x$", ylabel=r"kurtosis $\langle p^4\rangle/\langle p^2\rangle^2$")
        size_axes.set(ylabel="kurtosis")
        axis.label(size_axes, dataset)
        for axes in (site_axes, size_axes):
            axes.axhline(3, label="Gaussian", **plotting.THEORY)
        return plotting.with_title_and_legend(figure, dataset, axis.keys)

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        for chain, points in driven_series(dataset):
            point = points.isel(point=0)  # The effect is largest in the shortest chain.
            relation, verb = ("=", "is") if chain.is_gaussian else (">", "exceeds")
            subjects = [("the bulk momenta", point, "kurtosis_mean")]
            for index in range(point.sizes.get("function", 0)):
                subjects.append((f"linear function {index}", point.isel(function=index), "function_kurtosis"))
            for subject, values, name in subjects:
                if np.isfinite(values[name]):
                    statement = Statement(f"The kurtosis of {subject} {verb} 3", 3, 0.01, relation)
                    claim = at_one_size(statement, values, name)
                    if name == "function_kurtosis" and "function_name" in values:
                        claim = replace(claim, method=f"{values['function_name'].item()} at {claim.method}")
                    yield claim
