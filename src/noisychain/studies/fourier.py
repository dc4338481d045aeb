"""The conductivity against N, beside the paper's κ."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from noisychain import theory
from noisychain.basics.array_types import Dataset, Figure
from noisychain.experiments.interface import Point
from noisychain.experiments.paper.long_chains import LongChain, long_chains
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.captions import explain
from noisychain.report.series import measured
from noisychain.report.verdicts import TENTH, Claim, Statement
from noisychain.studies import comparisons
from noisychain.studies.base import StationaryStudy
from noisychain.studies.symbols import explain_symbols


def _with_step_allowance(claim: Claim, points: Dataset) -> Claim:
    """The claim with the step's bias in its error. The fit takes plain currents, and the solver only bounds it."""
    share = float(abs(points["conductivity_exact"] / points["conductivity_continuous"] - 1).max())
    if claim.lacks:
        return claim
    if math.isnan(share):
        return replace(claim, lacks="the step's bias is unknown")
    meaning = f"{claim.error_meaning}, and one of {100 * share:.2g} % for the step's bias"
    return replace(claim, error=math.hypot(claim.error, share * claim.value), error_meaning=meaning)


def _fouriers_law(chain: Chain, points: Dataset) -> Iterator[Claim]:
    """The claims on κ. Resistances add, so 1/κ_N is extrapolated in 1/N, in units of its limit at this width."""
    kappa = theory.conductivity(chain.nu2, chain.gamma, chain.dim)
    at_this_width = np.mean([theory.conductivity(nu2, chain.gamma) for nu2 in lattice.transverse_pinning(chain)])
    text = f"Fourier's law with the conductivity κ of eq. {'5.1' if chain.dim > 1 else '1.3'}"
    statement = Statement(text, kappa, TENTH * kappa)
    by_width = "; scaled to infinite width by the paper's formula" if chain.dim > 1 else ""
    plain = comparisons.plain_trajectories(points)
    if plain.sizes["point"]:
        values, errors = plain["conductivity"].values, plain["conductivity_err"].values
        data = at_this_width / values, at_this_width * errors / values**2
        claim = comparisons.reciprocal(comparisons.by_fit(statement, plain, data, "1/κ_N of plain trajectories"), kappa)
        yield _with_step_allowance(replace(claim, method=claim.method + by_width), plain)
    if long := comparisons.long_values(points, "conductivity"):
        sizes, values = long
        ratio, shift = comparisons.limit_of(points, (sizes, at_this_width / values))
        check = comparisons.check_against(points, "conductivity", "conductivity_exact")
        claim = comparisons.from_solver(statement, points, check, sizes, (kappa / ratio, kappa * shift / ratio**2))
        yield comparisons.for_both_models(replace(claim, method=claim.method + by_width), points)


def _draw_currents(dataset: Dataset, axis: Axis) -> Figure:
    figure, (axes,) = plotting.panels(1)
    for label, points, style in plotting.styled_series(dataset, axis.keys):
        plotting.error_bars(axes, axis.positions(points, label), measured(points, "current"), style, label)
    axes.axhline(0, **plotting.THEORY)
    axes.set_ylabel("current $J$")
    explain(figure, "At equal temperatures there is no κ_N, and the current should vanish (dashed).")
    explain_symbols(figure, dataset, "current")
    return figure


def _draw_conductivities(dataset: Dataset, axis: Axis) -> Figure:
    """The figure of κ_N. A second panel compares with the paper's κ, if that covers any of the chains."""
    shown = plotting.styled_series(dataset, axis.keys)
    has_limits = any(np.isfinite(points["conductivity_limit"]).any() for _, points, _ in shown)
    figure, (axes, *ratio_axes) = plotting.panels(2 if has_limits else 1)
    if axis.coordinate == "N" and dataset["N"].min() < dataset["N"].max():
        explain(figure, "Under Fourier's law κ_N levels off with N, and in a ballistic chain it grows as N.")
    explain_symbols(figure, dataset, "conductivity")
    for label, points, style in shown:
        x = axis.positions(points, label)
        colour = {"color": style["color"]}
        value, error = measured(points, "conductivity")
        exact = points["conductivity_continuous"].values
        limit = points["conductivity_limit"].where(np.isfinite(points["conductivity_limit"])).values
        plotting.error_bars(axes, x, (value, error), style, None if axis.chains else label)
        if np.isfinite(exact).any():
            plotting.curve(axes, x, exact, **colour)
            plotting.name_line(axes, "exact", plotting.EXACT)
            explain(figure, "Solid lines are exact.")
        if np.isfinite(limit).any():
            covered = points.isel(point=np.isfinite(limit))
            formula = partial(theory.conductivity, dim=int(covered["dim"][0]))
            parameters = [covered["nu2"], covered["gamma"]]
            plotting.prediction(axes, x[np.isfinite(limit)], formula, parameters, **plotting.THEORY | colour)
            plotting.error_bars(ratio_axes[0], x, (value / limit, error / limit), style)
            plotting.curve(ratio_axes[0], x, exact / limit, **colour)
    lowest, highest = axes.dataLim.intervaly
    if lowest > 0 and (axis.coordinate == "N" or highest > 10 * lowest):
        plotting.logarithmic(axes)
    axes.set_ylabel(r"conductivity $\kappa_N = NJ/(T_\ell - T_r)$")
    if has_limits:
        explain(figure, "Dashed lines are the paper's κ for N → ∞, and (b) has the ratio to it.")
        ratio_axes[0].axhline(1, label=r"the paper's $\kappa$", **plotting.THEORY)
        ratio_axes[0].sharex(axes)
        ratio_axes[0].set(ylabel=r"$\kappa_N/\kappa$")
    return figure


class Fourier(StationaryStudy):
    """The conductivity against N, or whatever else varies, beside the paper's κ."""

    kind: Literal["fourier"]

    title = "Heat conductivity"
    caption = "Heat conduction between two baths."
    main_result = "conductivity"
    takes_any_chain = True
    needs_conductivity = True

    def long_chains(self, point: Point) -> list[LongChain]:
        return long_chains(point.chain)

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        """The conductivities. Points at equal temperatures have none: if there are no others, their currents."""
        is_driven = (dataset["T_left"] != dataset["T_right"]).values
        if is_driven.any():
            dataset = dataset.isel(point=is_driven)
        axis = Axis.of(dataset)
        figure = (_draw_conductivities if is_driven.any() else _draw_currents)(dataset, axis)
        for axes in figure.axes:
            axis.label(axes, dataset)
        return plotting.with_title_and_legend(figure, dataset, axis.keys)

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        for chain, points in comparisons.driven_series(dataset):
            if chain.gamma:
                yield from _fouriers_law(chain, points)
            else:
                text = "Without noise the current does not fall with N (ratio)"
                yield from comparisons.independent_of_size(text, points, "current")
