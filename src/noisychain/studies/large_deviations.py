"""Histograms of the total energy under the contracted rate function."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from noisychain import theory
from noisychain.basics.array_types import Arrays, Dataset, Figure, Record
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Row
from noisychain.experiments.paper.reduction import ENERGY_BINS
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.labels import title_figure, title_panel
from noisychain.report.series import chain_of, measured, series
from noisychain.report.verdicts import Claim, Statement
from noisychain.studies.base import StationaryStudy
from noisychain.studies.comparisons import at_one_size, by_fit


def _draw_third_cumulant(axes: Any, dataset: Dataset) -> None:
    axis = Axis.of(dataset)
    for label, points, style in plotting.styled_series(dataset, axis.keys):
        x = axis.positions(points, label)
        plotting.error_bars(axes, x, measured(points, "energy_third_cumulant"), style, None if axis.chains else label)
        for long_range, line in plotting.both_limits("from $V$", "local equilibrium"):
            formula = partial(theory.total_energy_third_cumulant, long_range=long_range)
            plotting.prediction(axes, x, formula, [points["T_left"], points["T_right"]], **line)
    axes.set(title="third cumulant", ylabel=r"$N^2\langle\delta H^3\rangle/\langle H\rangle^3$")
    axis.label(axes, dataset)


class LargeDeviations(StationaryStudy):
    """Histograms of the total energy under the contracted rate function."""

    kind: Literal["large_deviations"]

    title = "Large deviations of the total energy"
    caption = (
        "Histograms P of the total energy at the time step dt, over the peak P₀ of the Gaussian of equal variance, and "
        "the paper's rate function contracted to the total energy. The prefactor of P accounts for differences of "
        "order 1/N. The last panel shows the third cumulant. Bars are standard errors."
    )

    def check(self, rows: Sequence[Row]) -> None:
        if any(row.point.parameters["estimator"] == "mixture" for row in rows):
            raise ValueError("histograms need trajectories; the mixture serves the kind generating_function")

    def extra_variables(self, point: Point, solve: Callable[[Any], Arrays]) -> Record:
        """The paper's rate function for the total energy, at the centres of the histogram's bins."""
        chain = point.chain
        energy = chain.mean_temperature * (1 + ENERGY_BINS / np.sqrt(chain.sites))
        rate = np.full(len(energy), np.nan)
        rate[energy > 0] = theory.total_energy_rate(energy[energy > 0], chain.T_left, chain.T_right)
        return {"energy_rate": rate}

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        groups = plotting.styled_series(dataset)
        figure, (*all_axes, cumulant_axes) = plotting.panels(len(groups) + 1, columns=3)
        for axes, (_, points, _) in zip(all_axes, groups, strict=True):
            chain = chain_of(points)
            for point, style in plotting.styled_points(points):
                sites = int(point["N"]) * chain.cross_section
                density, error = measured(point, "energy_density")
                seen = density > 4 * error
                energy = 1 + point["energy_bin"].values[seen] / np.sqrt(sites)
                rate = -np.log(density[seen] * np.sqrt(2 * np.pi * float(point["s_N"]))) / sites
                rate_error = error[seen] / density[seen] / sites
                small = style | {"markersize": 2.5}
                plotting.error_bars(axes, energy, (rate, rate_error), small, f"N = {int(point['N'])}")
            energy = np.linspace(max(axes.get_xlim()[0], 0.12), max(axes.get_xlim()[1], 1.5), 80)
            rate = theory.total_energy_rate(energy * chain.mean_temperature, chain.T_left, chain.T_right)
            axes.plot(energy, rate, label=r"$\min V(e)$", **plotting.THEORY)
            title_panel(axes, points, dataset, width=30)
            axes.set(xlabel=r"$H/\langle H\rangle$", ylabel=r"$-\log(P/P_0)\,/\,N$")
            axes.legend(loc="upper center", handlelength=1.2, labelspacing=0.2)
        _draw_third_cumulant(cumulant_axes, dataset)
        title_figure(figure, dataset)
        plotting.note_omissions(figure, dataset)
        entries = plotting.legend_entries(cumulant_axes)
        figure.legend(entries.values(), entries.keys(), loc="outside lower right", ncols=2)
        figure.set_figheight(figure.get_figheight() + 0.2 + plotting.LEGEND_LINE * len(entries) / 2)
        return figure

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        for _, points in series(dataset):
            chain = chain_of(points)
            full = theory.total_energy_third_cumulant(chain.T_left, chain.T_right)
            local = theory.total_energy_third_cumulant(chain.T_left, chain.T_right, long_range=False)
            if chain.T_left == chain.T_right:
                statement = Statement("V_eq gives the third cumulant of H", full, full / 2)
                yield at_one_size(statement, points.isel(point=0), "energy_third_cumulant")
            elif not chain.is_gaussian:
                is_open = chain.nu2 == 0 or chain.dim > 1
                text = "The rate function V gives the third cumulant of H"
                statement = Statement(text, full, full - local, is_open=is_open, rival=local)
                yield by_fit(statement, points, measured(points, "energy_third_cumulant"))
