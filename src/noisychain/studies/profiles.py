"""Temperature profiles over the exact ones."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from noisychain.config.jobs import Subject
from noisychain.config.study import StationaryStudy
from noisychain.lattice import cell_centres
from noisychain.report.comparisons import (
    TENTH,
    Statement,
    at_one_size,
    check_against,
    driven_series,
    in_the_limit,
    in_two_steps,
    long_values,
    same_at_both,
)
from noisychain.report.paper import covers
from noisychain.report.plotting import (
    EXACT,
    THEORY,
    error_bars,
    name_line,
    panels,
    styled_points,
    styled_series,
    title,
)
from noisychain.report.series import SETTING, covered, measured, scalars, setting
from noisychain.report.verdicts import Claim
from noisychain.subjects.long_chain import LongChain, long_chains

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_MOST_SYMBOLS = 25
_DISTANCE_RESOLUTION = 0.02
_MATRIX_RESOLUTION = 1e-3  # A squared distance: 3 % of what sets the state apart from equilibrium.


def _same_second_moments(dataset: xr.Dataset) -> Iterator[Claim]:
    frame = scalars(dataset).query("T_left != T_right")
    frame = frame[covered(frame)]
    for _, group in frame.groupby(SETTING[1:], sort=False):
        pairs = group.pivot_table(index="N", columns="model", values="point", aggfunc="first").dropna()
        if len(pairs) and {"flip", "self_consistent"} <= set(pairs.columns):
            flip = dataset.isel(point=int(pairs["flip"].iloc[0]))
            other = dataset.isel(point=int(pairs["self_consistent"].iloc[0]))
            statement = Statement("Both models have the same second moments (current ratio)", 1, TENTH)
            yield same_at_both(statement, flip, other, "current", f"N = {pairs.index[0]}")
    if "covariance_distance" in frame:
        statement = Statement("Both models have the same covariance matrix (squared distance)", 0, _MATRIX_RESOLUTION)
        for index in frame.dropna(subset="covariance_distance").index:
            yield at_one_size(statement, dataset.isel(point=index), "covariance_distance")


class Profiles(StationaryStudy):
    """Temperature profiles over the exact ones."""

    kind: Literal["profiles"]

    caption = (
        "Sampled temperature profiles (symbols) and any exact ones (lines). For the paper's chains, the limit N → ∞ "
        "is dashed."
    )
    takes_any_chain = True

    def long_chains(self, subject: Subject) -> list[LongChain]:
        return long_chains(subject.chain)

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
        groups = styled_series(dataset)
        figure, all_axes = panels(len(groups))
        for axes, (_, points, _) in zip(all_axes, groups, strict=True):
            in_paper = covers(setting(points))
            exact = "temperature_exact" if in_paper else "temperature_continuous"  # As the symbols are.
            for point, style in styled_points(points):
                sites = int(point["N"])
                shown = np.unique(np.linspace(0, sites - 1, _MOST_SYMBOLS).round().astype(int))
                error_bars(
                    axes,
                    cell_centres(sites)[shown],
                    measured(point.isel(site=shown), "temperature"),
                    style,
                    f"$N$ = {sites}",
                )
                if exact in point:
                    axes.plot(cell_centres(sites), point[exact][:sites], color=style["color"])
            if exact in points and points[exact].notnull().any():
                name_line(axes, "exact", EXACT)
            if in_paper:
                axes.plot([0, 1], [points["T_left"][0], points["T_right"][0]], label=r"the limit $\bar T$", **THEORY)
            axes.set(title=title(points), xlabel="position $x/N$", ylabel=r"temperature $\langle p^2\rangle/m$")
            axes.legend()
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for chain, points in driven_series(dataset):
            if not chain.gamma:
                continue
            slope = Statement("The stationary profile has the slope T_r − T_l (ratio)", 1, TENTH)
            yield in_the_limit(slope, points, "temperature_slope", "temperature_slope_exact")
            if long := long_values(points, "distance_from_linear"):
                linear = Statement("The stationary profile is linear (mean distance over ΔT)", 0, _DISTANCE_RESOLUTION)
                resolution = _DISTANCE_RESOLUTION * abs(chain.T_left - chain.T_right)
                check = check_against(points, "temperature", "temperature_exact", resolution)
                yield in_two_steps(linear, points, check, long)
        yield from _same_second_moments(dataset)
