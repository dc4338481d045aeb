"""s_N against N, with both limits and the paper's printed points."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from noisychain.config.study import StationaryStudy
from noisychain.report.comparisons import (
    TENTH,
    at_one_size,
    in_the_limit,
    independent_of_size,
)
from noisychain.report.paper import printed_value
from noisychain.report.plotting import (
    THEORY,
    error_bars,
    panels,
    size_axis,
    styled_series,
)
from noisychain.report.series import chain_of, measured, scalars, series
from noisychain.report.verdicts import Claim

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class Fluctuations(StationaryStudy):
    """s_N against N, with both limits and the paper's printed points."""

    kind: Literal["fluctuations"]

    caption = (
        "Fluctuations of the total energy against the two limits. Lines are exact; hollow symbols are the paper's "
        "printed values, shifted to the right."
    )

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
        """A panel for each pinning and pair of temperatures, where there is more than one size to show."""
        frame = scalars(dataset)
        groups = [group for _, group in frame.groupby(["nu2", "T_left", "T_right"], sort=False)]
        groups = [group for group in groups if group.N.nunique() > 1] or groups
        figure, all_axes = panels(len(groups[:4]))
        for axes, group in zip(all_axes, groups, strict=False):
            first = group.iloc[0]
            for label, points, style in styled_series(dataset.isel(point=group.index)):
                error_bars(axes, points["N"], measured(points, "s_N"), style, label)
                if np.isfinite(points["s_N_continuous"]).all():
                    axes.plot(points["N"], points["s_N_continuous"], color=style["color"])
                printed = np.array([printed_value(row) for row in scalars(points).to_dict("records")]).T
                if np.isfinite(printed).any():
                    hollow = style | {"markerfacecolor": "white", "markersize": 5}
                    error_bars(
                        axes, points["N"] * 1.05, tuple(printed), hollow, f"paper's table, γ = {points['gamma'][0]:g}"
                    )
            axes.axhline(first.s_inf, label=r"$s_\infty$", **THEORY)
            axes.axhline(first.s_local_eq, label="local equilibrium", **THEORY | {"linestyle": ":"})
            axes.set(title=f"ν² = {first.nu2:g}, T = {first.T_left:g}, {first.T_right:g}", ylabel="$s_N$")
            size_axis(axes, group.N)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, columnspacing=0.6, handletextpad=0.3)
        figure.set_figheight(figure.get_figheight() * 1.25)
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for _, points in series(dataset):
            chain = chain_of(points)
            data = measured(points, "s_N")
            full = float(points["s_inf"][0])
            local = float(points["s_local_eq"][0])
            if chain.T_left == chain.T_right:
                text = "At equal temperatures Var(H) = N T², so s_N = 1"
                yield at_one_size(text, points.isel(point=-1), "s_N", 1, TENTH)
            elif chain.gamma and chain.flips and chain.dim == 1:
                yield in_the_limit("s_N → s_∞, with long-range correlations", points, data, full, full - local)
            elif chain.gamma and not chain.flips:
                yield in_the_limit("s_N → its local-equilibrium value", points, data, local, full - local)
                if chain.nu2:
                    text = "H relaxes in a time that does not grow with N (ratio)"
                    yield from independent_of_size(text, points, "autocorrelation_time")
