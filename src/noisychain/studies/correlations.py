"""The covariance of the coarse-grained energy."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from noisychain import theory
from noisychain.basics.array_types import Dataset, Figure
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Row
from noisychain.experiments.paper.long_chains import LongChain, long_chains
from noisychain.model.lattice import cell_centres
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.captions import explain
from noisychain.report.series import chain_of, measured
from noisychain.report.verdicts import Claim, Statement
from noisychain.studies.base import StationaryStudy
from noisychain.studies.comparisons import by_fit, by_simulation_and_exactly, driven_series
from noisychain.studies.symbols import explain_symbols

_AMPLITUDE_RESOLUTION = 0.5  # Halfway to the rival.
_FEWEST_CELLS = 4  # With fewer, hardly any two cells are apart.


class Correlations(StationaryStudy):
    """The covariance of the energies in different cells. Its points need `cells` of 4 or more."""

    kind: Literal["correlations"]

    title = "Long-range correlations of the energy"
    caption = (
        "The covariance C of the energies in cells of the chain, with the paper's long-range term (dashed) and "
        "without (dotted). (a) Within a cell, and (b) between distant cells, for the last chain of each series."
    )

    def check(self, rows: Sequence[Row]) -> None:
        if any(getattr(row.point, "cells", 1) < _FEWEST_CELLS for row in rows):
            raise ValueError(f"correlations need cells of at least {_FEWEST_CELLS} in every grid")

    def long_chains(self, point: Point) -> list[LongChain]:
        chain = point.chain
        if chain.flips or chain.dim > 1:
            return []
        return long_chains(chain, cells=getattr(point, "cells", 1))

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        axis = Axis.of(dataset)
        shown = plotting.styled_series(dataset, axis.keys)
        amplitudes = [points.get("long_range_amplitude", np.nan) for _, points, _ in shown]
        is_driven = not all(np.isnan(each).all() for each in amplitudes)
        figure, (diagonal_axes, row_axes, *amplitude_axes) = plotting.panels(3 if is_driven else 2, columns=3)
        drawn: set[tuple[float, float, int]] = set()
        for label, points, style in shown:
            point = points.isel(point=-1)
            chain = chain_of(point)
            cells = int(point["energy_covariance"].isel(cell=0).count())
            value, error = (array[:cells, :cells] for array in measured(point, "energy_covariance"))
            x = cell_centres(cells)
            source = cells // 2 - 1
            apart = np.abs(np.arange(cells) - source) > 1  # Cells that touch also share short-range correlations.
            within_cells = value.diagonal() / cells, error.diagonal() / cells
            plotting.error_bars(diagonal_axes, x, within_cells, style, f"{label}, {axis.name_of(point)}")
            plotting.error_bars(row_axes, x[apart], (value[source, apart], error[source, apart]), style)
            for axes in amplitude_axes:
                amplitude = measured(points, "long_range_amplitude")
                plotting.error_bars(axes, axis.positions(points, label), amplitude, style)
            if (key := (chain.T_left, chain.T_right, cells)) not in drawn:
                for long_range, line in plotting.both_limits(r"$\bar T^2 + \Delta T^2(-\Delta)^{-1}$", r"$\bar T^2$"):
                    limit = theory.energy_covariance(*key, long_range=long_range)
                    unlabelled = line | {"label": None}
                    diagonal_axes.plot(x, limit.diagonal() / cells, **(unlabelled if drawn else line))
                    green = (np.minimum(x, x[source]) - x * x[source]) * (chain.T_left - chain.T_right) ** 2
                    row_axes.plot(x, green if long_range else np.zeros(cells), **unlabelled)
                drawn.add(key)
        diagonal_axes.set(title="within a cell", xlabel="position $x$", ylabel=r"$C(x, x)\times$ cell width")
        row_axes.set(title="distant cells, $y$ just below ½", xlabel="position $x$", ylabel="$C(x, y)$")
        for axes in amplitude_axes:
            axes.axhline(1, **plotting.THEORY)
            axes.axhline(0, **plotting.LOCAL_EQUILIBRIUM)
            axes.set(title="long-range part", ylabel="fitted amplitude")
            axis.label(axes, dataset)
            explain(figure, "(c) The fitted amplitude of the long-range term.")
        explain_symbols(figure, dataset, "energy_covariance")
        return plotting.with_title_and_legend(figure, dataset, axis.keys)

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        for chain, points in driven_series(dataset):
            if not chain.is_gaussian:
                text = "The long-range energy covariance of eq. 3.5 (amplitude)"
                statement = Statement(text, 1, _AMPLITUDE_RESOLUTION, is_open=chain.dim > 1, rival=0)
                yield by_fit(statement, points, measured(points, "long_range_amplitude"))
            elif chain.gamma:
                text = "The long-range energy covariance is absent (amplitude)"
                statement = Statement(text, 0, _AMPLITUDE_RESOLUTION)
                yield from by_simulation_and_exactly(statement, points, "long_range_amplitude")
