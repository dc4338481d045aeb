"""The covariance of the coarse-grained energy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from noisychain import theory
from noisychain.config.jobs import Row, Subject
from noisychain.config.study import StationaryStudy
from noisychain.lattice import cell_centres
from noisychain.report.comparisons import (
    Statement,
    by_fit,
    driven_series,
    in_the_limit,
)
from noisychain.report.plotting import (
    LOCAL_EQUILIBRIUM,
    THEORY,
    error_bars,
    panels,
    shared_legend,
    size_axis,
    styled_series,
)
from noisychain.report.series import chain_of, measured
from noisychain.report.verdicts import Claim
from noisychain.subjects.long_chain import LongChain, long_chains

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_AMPLITUDE_RESOLUTION = 0.5  # Halfway to the rival.
_FEWEST_CELLS = 4  # With fewer, hardly any two cells are apart.


class Correlations(StationaryStudy):
    """The covariance of the coarse-grained energy."""

    kind: Literal["correlations"]

    caption = (
        "The covariance of the coarse-grained energy, with the paper's long-range term (dashed) and without (dotted)."
    )

    def check(self, rows: Sequence[Row]) -> None:
        if any(getattr(row.subject, "cells", 1) < _FEWEST_CELLS for row in rows):
            raise ValueError(f"correlations need cells of at least {_FEWEST_CELLS} in every grid")

    def long_chains(self, subject: Subject) -> list[LongChain]:
        chain = subject.chain
        if chain.flips or chain.dim > 1:
            return []
        return long_chains(chain, cells=getattr(subject, "cells", 1))

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
        figure, (diagonal_axes, row_axes, amplitude_axes) = panels(3, columns=3)
        drawn: set[tuple[float, float, int]] = set()
        for label, points, style in styled_series(dataset):
            chain = chain_of(points)
            point = points.isel(point=-1)
            cells = int(point["energy_covariance"].isel(cell=0).count())
            value, error = (array[:cells, :cells] for array in measured(point, "energy_covariance"))
            x = cell_centres(cells)
            source = cells // 2 - 1
            apart = np.abs(np.arange(cells) - source) > 1  # Cells that touch also share short-range correlations.
            error_bars(
                diagonal_axes,
                x,
                (value.diagonal() / cells, error.diagonal() / cells),
                style,
                f"{label}, $N$ = {chain.N}",
            )
            error_bars(row_axes, x[apart], (value[source, apart], error[source, apart]), style)
            error_bars(amplitude_axes, points["N"], measured(points, "long_range_amplitude"), style)
            if (key := (chain.T_left, chain.T_right, cells)) not in drawn:
                for long_range, dashes, name in (
                    (True, "--", r"$\bar T^2 + \Delta T^2(-\Delta)^{-1}$"),
                    (False, ":", r"$\bar T^2$"),
                ):
                    limit = theory.energy_covariance(*key, long_range=long_range)
                    line = THEORY | {"linestyle": dashes}
                    diagonal_axes.plot(x, limit.diagonal() / cells, label=None if drawn else name, **line)
                    green = (np.minimum(x, x[source]) - x * x[source]) * (chain.T_left - chain.T_right) ** 2
                    row_axes.plot(x, green if long_range else np.zeros(cells), **line)
                drawn.add(key)
        amplitude_axes.axhline(1, **THEORY)
        amplitude_axes.axhline(0, **LOCAL_EQUILIBRIUM)
        diagonal_axes.set(title="within a cell", xlabel="$x$", ylabel=r"$C(x, x)\times$ cell width")
        row_axes.set(title="between distant cells, $y$ just below ½", xlabel="$x$", ylabel="$C(x, y)$")
        amplitude_axes.set(title="long-range part", ylabel=r"amplitude of $\Delta T^2(-\Delta)^{-1}$")
        size_axis(amplitude_axes, dataset["N"].values)
        shared_legend(figure, columns=3)
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for chain, points in driven_series(dataset):
            if not chain.is_gaussian:
                text = "The long-range energy covariance of eq. 3.5 (amplitude)"
                statement = Statement(text, 1, _AMPLITUDE_RESOLUTION, is_open=chain.dim > 1)
                yield by_fit(statement, points, measured(points, "long_range_amplitude"))
            elif chain.gamma:
                statement = Statement(
                    "The long-range energy covariance is absent (amplitude)", 0, _AMPLITUDE_RESOLUTION
                )
                yield in_the_limit(statement, points, "long_range_amplitude", "long_range_amplitude_exact")
