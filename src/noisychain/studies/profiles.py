"""Temperature profiles over the exact ones."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from noisychain.config.study import StationaryStudy
from noisychain.lattice import cell_centres
from noisychain.report.comparisons import (
    TENTH,
    driven_series,
    in_the_limit,
    same_at_both,
)
from noisychain.report.plotting import (
    THEORY,
    error_bars,
    panels,
    styled_points,
    styled_series,
    title,
)
from noisychain.report.series import SETTING, measured, scalars
from noisychain.report.verdicts import Claim

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_MOST_SYMBOLS = 25


class Profiles(StationaryStudy):
    """Temperature profiles over the exact ones."""

    kind: Literal["profiles"]

    caption = "Sampled temperature profiles (symbols), the exact ones (lines), and the limit N → ∞ (dashed)."

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
        groups = styled_series(dataset)
        figure, all_axes = panels(len(groups))
        for axes, (_, points, _) in zip(all_axes, groups, strict=True):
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
                if "temperature_exact" in point:
                    axes.plot(cell_centres(sites), point["temperature_exact"][:sites], color=style["color"])
            axes.plot([0, 1], [points["T_left"][0], points["T_right"][0]], label=r"$\bar T$", **THEORY)
            axes.set(title=title(points), xlabel="position $x/N$", ylabel=r"temperature $\langle p^2\rangle$")
            axes.legend()
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for chain, points in driven_series(dataset):
            if chain.gamma:
                text = "The stationary profile has the slope T_r − T_l (ratio)"
                yield in_the_limit(text, points, measured(points, "temperature_slope"), 1, TENTH)
        frame = scalars(dataset).query("T_left != T_right")
        for _, group in frame.groupby(SETTING[1:], sort=False):
            pairs = group.pivot_table(index="N", columns="model", values="point", aggfunc="first").dropna()
            if pairs.shape[0] and pairs.shape[1] == 2:
                flip, other = (dataset.isel(point=int(index)) for index in pairs.iloc[0])
                text = "Both models have the same second moments (current ratio)"
                method = f"N = {pairs.index[0]}"
                yield same_at_both(text, flip, other, "current", TENTH, method)
