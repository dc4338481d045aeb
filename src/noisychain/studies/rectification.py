"""Whether a chain conducts better one way than the other."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from noisychain.basics.array_types import Dataset, Figure, Record
from noisychain.experiments.jobs import Row
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.series import describe, measured, scalars
from noisychain.report.verdicts import Claim, Statement, spoiling_flags
from noisychain.studies.base import StationaryStudy


def _swapped(row: Row) -> Row:
    """The row with its baths swapped. A job's step and length do not depend on which is the hot one."""
    chain = row.point.chain
    swapped = chain.replace(T_left=chain.T_right, T_right=chain.T_left)
    return replace(row, point=row.point.model_copy(update={"chain": swapped}))


def _ratio(one: Record, other: Record, name: str) -> tuple[float, float]:
    """A ratio and its error. The runs are independent; their allowances count as such, though they partly cancel."""
    if math.isnan(one.get(name, math.nan)):
        name = "current"
    ratio = abs(one[name] / other[name])
    return ratio, ratio * math.hypot(*(record[f"{name}_err"] / record[name] for record in (one, other)))


class Rectification(StationaryStudy):
    """Each chain with its two baths both ways round, and the ratio of the currents."""

    kind: Literal["rectification"]

    title = "Rectification"
    caption = (
        "The sampled current with the hot bath on the left, over that with it on the right. A chain that is harmonic, "
        "or its own mirror image, gives 1 (dashed). Bars are standard errors, with an allowance for any bias left."
    )
    main_result = "rectification"
    takes_any_chain = True
    needs_conductivity = True

    def all_rows(self, rows: Sequence[Row]) -> list[Row]:
        return [each for row in rows for each in (row, _swapped(row))]

    def check(self, rows: Sequence[Row]) -> None:
        if any(row.point.chain.T_left == row.point.chain.T_right for row in rows):
            raise ValueError("a rectification study needs two different temperatures")

    def compare(self, rows: Sequence[Row], records: Sequence[Record]) -> None:
        by_row = dict(zip(rows, records, strict=True))
        for row, record in by_row.items():
            other = by_row[_swapped(row)]
            record["rectification"], record["rectification_err"] = _ratio(record, other, "current_corrected")

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        shown = dataset.isel(point=(dataset["T_left"] > dataset["T_right"]).values)
        shown = shown.drop_vars([name for name in map(str, shown) if "_average" in name or name == "disorder_samples"])
        figure, (axes,) = plotting.panels(1)
        axis = Axis.of(shown)
        for label, points, style in plotting.styled_series(shown, axis.keys):
            data = measured(points, "rectification")
            plotting.error_bars(axes, axis.positions(points, label), data, style, None if axis.chains else label)
        axes.axhline(1, label="no rectification", **plotting.THEORY)
        axes.set_ylabel(r"ratio of the currents $|J_\rightarrow / J_\leftarrow|$")
        axis.label(axes, shown)
        return plotting.with_title_and_legend(figure, shown, axis.keys)

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        """A row for each chain, the way round that conducts better."""
        text = "The chain conducts better this way round (ratio of the currents)"
        statement = Statement(text, 1, 0, ">", is_open=True)
        points = scalars(dataset).to_dict("records")
        for point in points:
            if point["rectification"] >= 1:
                # A flag of either run spoils the ratio, and the two have ratios that are each other's inverse.
                pair = [each for each in points if np.isclose(each["rectification"] * point["rectification"], 1, 1e-12)]
                flags = spoiling_flags(point, *pair)
                setting = ", ".join([f"N = {point['N']}", *describe(point)])
                yield Claim(
                    statement,
                    setting,
                    "simulation",
                    point["rectification"],
                    point["rectification_err"],
                    error_meaning="one standard error, with an allowance for any bias left",
                    method="the current over that with the baths swapped",
                    flags=flags - {"too_short"},  # That is about s_N.
                    computation=(setting,),
                )
