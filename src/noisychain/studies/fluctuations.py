"""s_N against N, with both limits and the paper's printed points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.chain import Chain
from noisychain.config.jobs import Subject
from noisychain.config.study import StationaryStudy
from noisychain.report.comparisons import (
    TENTH,
    Statement,
    at_one_size,
    check_against,
    in_the_limit,
    independent_of_size,
    long_values,
    with_check,
)
from noisychain.report.paper import printed_value
from noisychain.report.plotting import (
    EXACT,
    LOCAL_EQUILIBRIUM,
    THEORY,
    error_bars,
    name_line,
    panels,
    size_axis,
    styled_series,
)
from noisychain.report.series import covered, measured, paper_series, scalars, series
from noisychain.report.verdicts import Claim
from noisychain.subjects.long_chain import LongChain, long_chains

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_LARGEST_CUMULANT = 1.5  # sites × (s_N − closure), in units of s_∞ − 1.


def _closure_curve(points: xr.Dataset) -> tuple[Array, Array]:
    """At the simulated sizes, and at the longer ones if they were solved."""
    sizes = points["N"].values
    values = points.get("s_N_closure_continuous", points["N"] * np.nan).values
    if long := long_values(points, "s_N"):
        sizes = np.append(sizes, long[0])
        values = np.append(values, long[1])
    return np.sort(sizes), values[np.argsort(sizes)]


def _self_consistent_claims(chain: Chain, points: xr.Dataset, local: float, resolution: float) -> Iterator[Claim]:
    yield in_the_limit(Statement("s_N → its local-equilibrium value", local, resolution), points, "s_N", "s_N_exact")
    if long := long_values(points, "s_N"):
        sizes, values = long
        # The unpinned bound has a factor log²N as well, which only weakens it.
        bound = 1 / 2 if chain.nu2 else 1 / 4
        statement = Statement(f"s_N reaches it at least as fast as N^(−{bound:g}) (exponent)", bound, TENTH, ">")
        *_, earlier, last = -np.diff(np.log(np.abs(values - local))) / np.diff(np.log(sizes))
        check = check_against(points, "s_N", "s_N_exact", resolution)
        claim = with_check(statement, points, check, sizes, (last, max(abs(last - earlier), 0.01)))
        if claim.verdict == "disagrees":
            claim = replace(claim, obstacle="the bound has an unknown constant, which finite sizes cannot refute")
        yield claim
    if chain.nu2:
        text = "H relaxes in a time that does not grow with N (ratio)"
        yield from independent_of_size(text, points, "autocorrelation_time")


def _beyond_local_equilibrium(dataset: xr.Dataset) -> Iterator[Claim]:
    """The paper's question, put to chains that it does not cover. It is judged at the longest chain, with no fit."""
    for _, points in series(dataset):
        longest = points.isel(point=-1)
        if np.isfinite(longest.get("s_N_excess", np.nan)) and longest["T_left"] != longest["T_right"]:
            statement = Statement("s_N exceeds that of the local Gibbs state (difference)", 0, TENTH, ">", is_open=True)
            yield at_one_size(statement, longest, "s_N_excess")


def _draw_paper_chains(axes: Any, dataset: xr.Dataset) -> None:
    for label, points, style in styled_series(dataset):
        error_bars(axes, points["N"], measured(points, "s_N"), style, label)
        if np.isfinite(points["s_N_continuous"]).all():
            axes.plot(points["N"], points["s_N_continuous"], color=style["color"])
        else:
            axes.plot(*_closure_curve(points), color=style["color"])
        printed = np.array([printed_value(row) for row in scalars(points).to_dict("records")]).T
        if np.isfinite(printed).any():
            hollow = style | {"markerfacecolor": "white", "markersize": 5}
            error_bars(axes, points["N"] * 1.05, tuple(printed), hollow, f"printed, γ = {points['gamma'][0]:g}")
    name_line(axes, "exact, or the closure", EXACT)
    axes.axhline(float(dataset["s_inf"][0]), label=r"$s_\infty$", **THEORY)
    axes.axhline(float(dataset["s_local_eq"][0]), label="local equilibrium", **LOCAL_EQUILIBRIUM)


def _draw_other_chains(axes: Any, dataset: xr.Dataset) -> None:
    for label, points, style in styled_series(dataset):
        error_bars(axes, points["N"], measured(points, "s_N"), style, label)
        axes.plot(points["N"], points["s_N_continuous"], color=style["color"])
        if "s_N_local" in points:
            axes.plot(points["N"], measured(points, "s_N_local")[0], **LOCAL_EQUILIBRIUM | {"color": style["color"]})
    if dataset["s_N_continuous"].notnull().any():
        name_line(axes, "exact", EXACT)
    if "s_N_local" in dataset and dataset["s_N_local"].notnull().any():
        name_line(axes, "local Gibbs state", LOCAL_EQUILIBRIUM)


class Fluctuations(StationaryStudy):
    """s_N against N, with both limits and the paper's printed points."""

    kind: Literal["fluctuations"]

    caption = (
        "Fluctuations of the total energy. Solid lines are exact values or the closure. The paper's chains are shown "
        "against its two limits, and hollow symbols are its printed values, shifted to the right. Other chains are "
        "shown against the local Gibbs state with their own temperature profile, where that is known (dotted)."
    )
    takes_any_chain = True

    def long_chains(self, subject: Subject) -> list[LongChain]:
        return long_chains(subject.chain, closure=subject.chain.flips)

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
        """A panel for each pinning and pair of temperatures, where there is more than one size to show.

        Chains that are not the paper's get panels of their own.
        """
        frame = scalars(dataset)
        frame["in_paper"] = covered(frame)
        groups = [group for _, group in frame.groupby(["in_paper", "nu2", "T_left", "T_right"], sort=False)]
        groups = [group for group in groups if group.N.nunique() > 1] or groups
        figure, all_axes = panels(len(groups[:4]))
        for axes, group in zip(all_axes, groups, strict=False):
            first = group.iloc[0]
            draw = _draw_paper_chains if first.in_paper else _draw_other_chains
            draw(axes, dataset.isel(point=group.index))
            axes.set(title=f"ν² = {first.nu2:g}, T = {first.T_left:g}, {first.T_right:g}", ylabel="$s_N$")
            size_axis(axes, group.N)
            columns = 2 if first.in_paper else 1
            axes.legend(
                loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, columnspacing=0.6, handletextpad=0.3
            )
        figure.set_figheight(figure.get_figheight() * 1.25)
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        yield from _beyond_local_equilibrium(dataset)
        for chain, points in paper_series(dataset):
            full = float(points["s_inf"][0])
            local = float(points["s_local_eq"][0])
            if chain.T_left == chain.T_right:
                statement = Statement("At equal temperatures Var(H) = N T², so s_N = 1", 1, TENTH)
                yield at_one_size(statement, points.isel(point=-1), "s_N")
            elif not chain.is_gaussian:
                statement = Statement(
                    "s_N → s_∞, with long-range correlations", full, full - local, is_open=chain.dim > 1
                )
                cumulant = _LARGEST_CUMULANT * (full - 1) / (points["N"].values * chain.cross_section)
                yield in_the_limit(statement, points, "s_N", "s_N_closure", slack=cumulant)
            elif chain.gamma:
                yield from _self_consistent_claims(chain, points, local, full - local)
