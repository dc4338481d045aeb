"""s_N against N, with both limits and the paper's printed points."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from noisychain import theory
from noisychain.basics.array_types import Array, Dataset, Figure
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Row
from noisychain.experiments.paper.long_chains import LongChain, long_chains
from noisychain.model.chain import Chain
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.captions import explain
from noisychain.report.labels import label_text, title_figure, title_panel
from noisychain.report.series import measured, paper_series, scalars, series
from noisychain.report.verdicts import DECISIVE, TENTH, Claim, Statement
from noisychain.studies import comparisons
from noisychain.studies.base import StationaryStudy
from noisychain.studies.symbols import explain_symbols
from noisychain.theory.printed import printed_value

_LARGEST_CUMULANT = 1.5  # sites × (s_N − closure), in units of s_∞ − 1.
_CHECK_RESOLUTION = 0.012
_MOST_PANELS = 4
_CLOSURE: dict[str, Any] = {"linestyle": "-."}
_PRINTED: dict[str, Any] = {"linestyle": "", "markerfacecolor": "none", "markersize": 6}


def _closure_curve(points: Dataset) -> tuple[Array, Array]:
    """At the simulated sizes, and at the longer ones if they were solved."""
    sizes = points["N"].values
    values = points.get("s_N_closure_continuous", points["N"] * np.nan).values
    if long := comparisons.long_values(points, "s_N"):
        sizes = np.append(sizes, long[0])
        values = np.append(values, long[1])
    return np.sort(sizes), values[np.argsort(sizes)]


def _self_consistent_claims(chain: Chain, points: Dataset, local: float, resolution: float) -> Iterator[Claim]:
    yield from comparisons.by_simulation_and_exactly(
        Statement("s_N → its local-equilibrium value", local, resolution), points, "s_N"
    )
    if long := comparisons.long_values(points, "s_N"):
        sizes, values = long
        # The unpinned bound has a factor log²N as well, which only weakens it. Both have an unknown constant.
        bound = 1 / 2 if chain.nu2 else 1 / 4
        text = f"s_N reaches local equilibrium at least as fast as N^(−{bound:g}) (exponent)"
        statement = Statement(text, bound, 1, ">", leeway=math.inf)
        *_, earlier, last = -np.diff(np.log(np.abs(values - local))) / np.diff(np.log(sizes))
        check = comparisons.check_against(points, "s_N", "s_N_exact", unit=resolution)
        claim = comparisons.from_solver(statement, points, check, sizes, (last, abs(last - earlier)))
        yield replace(claim, method=f"the local exponent of exact values at N = {sizes[-2]:.0f} to {sizes[-1]:.0f}")
    if chain.nu2:
        text = "H relaxes in a time that does not grow with N (ratio)"
        yield from comparisons.independent_of_size(text, points, "autocorrelation_time")


def _flip_claims(chain: Chain, points: Dataset, full: float, local: float) -> Iterator[Claim]:
    text = "s_N → s_∞, with long-range correlations"
    statement = Statement(text, full, full - local, is_open=chain.dim > 1, rival=local)
    plain = comparisons.plain_trajectories(points)
    if plain.sizes["point"]:
        # The limit does not depend on the step, so nothing is corrected.
        data = plain["s_N_direct"].values, plain["s_N_direct_err"].values
        yield comparisons.by_fit(statement, plain, data, "the direct estimate")
    if long := comparisons.long_values(points, "s_N"):
        allowance = _LARGEST_CUMULANT * (full - 1)
        check = comparisons.check_against(points, "s_N", "s_N_closure", allowance_by_site=allowance)
        yield comparisons.solver_limit(statement, points, check, long, "closure")


def _closure_against_direct(points: Dataset) -> Iterator[Claim]:
    """Wherever the direct estimate is precise enough to tell."""
    text = "The closure estimator agrees with the direct estimate of s_N (difference)"
    statement = Statement(text, 0, _CHECK_RESOLUTION)
    for index in range(points.sizes["point"]):
        point = points.isel(point=index)
        error = float(point.get("estimator_difference_err", np.nan))
        if point["estimator"] == "closure" and DECISIVE * error <= _CHECK_RESOLUTION:
            yield comparisons.at_one_size(statement, point, "estimator_difference")


def _beyond_local_equilibrium(dataset: Dataset) -> Iterator[Claim]:
    """The paper's question, put to chains that it does not cover. It is judged at the longest chain, with no fit."""
    for _, points in series(dataset):
        longest = points.isel(point=-1)
        if np.isfinite(longest.get("s_N_excess", np.nan)) and longest["T_left"] != longest["T_right"]:
            statement = Statement("s_N exceeds that of the local Gibbs state (difference)", 0, TENTH, ">", is_open=True)
            yield comparisons.at_one_size(statement, longest, "s_N_excess")


def _draw_solved(axes: Any, axis: Axis, x: Array, points: Dataset, colour: str) -> None:
    if points["s_N_continuous"].notnull().all():
        plotting.curve(axes, x, points["s_N_continuous"].values, color=colour)
        plotting.name_line(axes, "exact", plotting.EXACT)
        explain(axes, "Solid lines are exact.")
    elif "s_N_closure_continuous" in points and points["s_N_closure_continuous"].notnull().any():
        curve = _closure_curve(points) if axis == Axis() else (x, points["s_N_closure_continuous"].values)
        plotting.curve(axes, *curve, color=colour, **_CLOSURE)
        plotting.name_line(axes, "closure", plotting.EXACT | _CLOSURE)
        explain(axes, "Dash-dotted lines are the closure, an approximation that is computed without sampling.")
        if (points["estimator"] == "closure").any():
            explain(axes, "Under the closure estimator, only a symbol's distance from the closure is sampled.")


def _draw_series(axes: Any, axis: Axis, label: str, points: Dataset, style: dict[str, Any]) -> None:
    x = axis.positions(points, label)
    if points["s_N"].notnull().any():
        plotting.error_bars(axes, x, measured(points, "s_N"), style, None if axis.chains else label)
    elif not axis.chains:
        plotting.name_line(axes, f"{label_text(axes, label)}: no exact $s_N$", {"color": style["color"], **_CLOSURE})
    _draw_solved(axes, axis, x, points, style["color"])
    if points["s_inf"].notnull().any():
        baths = [points["T_left"], points["T_right"]]
        for long_range, line in plotting.both_limits(r"$s_\infty$", "local equilibrium"):
            plotting.prediction(axes, x, theory.s_infinity if long_range else theory.s_local_equilibrium, baths, **line)
        explain(axes, "The dashed line is the paper's limit s_∞, and the black dotted one that of local equilibrium.")
    if "s_N_local" in points and points["s_N_local"].notnull().any():
        local, _ = measured(points, "s_N_local")
        plotting.curve(axes, x, local, **plotting.LOCAL_EQUILIBRIUM | {"color": style["color"]})
        plotting.name_line(axes, "local Gibbs state", plotting.LOCAL_EQUILIBRIUM | plotting.EXACT)
        explain(axes, "A coloured dotted line is s_N of the local Gibbs state with that chain's own temperatures.")
    printed = [printed_value(row) for row in scalars(points).to_dict("records")]
    if any(np.isfinite(row.s) for row in printed):
        axes.plot(x, [row.s for row in printed], **style | _PRINTED)
        is_stated = any(row.gamma == gamma for row, gamma in zip(printed, points["gamma"].values, strict=True))
        name = "printed in the paper" if is_stated else "printed, for half this γ"
        plotting.name_line(axes, name, _PRINTED | plotting.EXACT | {"marker": "o"})
        explain(axes, "Hollow symbols are the paper's printed values, which have no error bars.")


def _parts(dataset: Dataset) -> list[tuple[Dataset, Axis]]:
    """The points of each panel: one pinning and pair of temperatures, unless those are the axis."""
    axis = Axis.of(dataset)
    frame = scalars(dataset)
    keys = [key for key in ("nu2", "T_left", "T_right") if key not in axis.keys and not axis.chains]
    groups = [group for _, group in frame.groupby(keys, sort=False)] if keys else [frame]
    groups = [group for group in groups if group[axis.keys[0]].nunique() > 1] or groups
    parts = [(dataset.isel(point=group.index), axis) for group in groups]
    rest = frame.index.difference([index for group in groups for index in group.index])
    if len(rest) > 1 and not (own_axis := Axis.of(dataset.isel(point=rest))).chains:
        parts.append((dataset.isel(point=rest), own_axis))
    return parts[:_MOST_PANELS]


class Fluctuations(StationaryStudy):
    """s_N against N, or whatever else varies, with both limits and the paper's printed points."""

    kind: Literal["fluctuations"]

    title = "Fluctuations of the total energy"
    caption = "The fluctuations of the total energy, s_N = N·Var(H)/⟨H⟩²."
    main_result = "s_N"
    takes_any_chain = True

    def check(self, rows: Sequence[Row]) -> None:
        for row in rows:
            if getattr(row.point, "length_from", "") == "current":
                raise ValueError(f"target_error {row.request.target} may leave s_N unmeasured; add s_N to it")

    def long_chains(self, point: Point) -> list[LongChain]:
        return long_chains(point.chain, closure=point.chain.flips)

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        shown = _parts(dataset)
        figure, all_axes = plotting.panels(len(shown))
        explain_symbols(figure, dataset, "s_N")
        title_figure(figure, dataset, [key for _, axis in shown for key in axis.keys])
        left_out = dataset.sizes["point"] - sum(part.sizes["point"] for part, _ in shown)
        if left_out:
            explain(figure, f"{left_out} more {'points are' if left_out > 1 else 'point is'} not drawn.")
        for axes, (part, axis) in zip(all_axes, shown, strict=True):
            for label, points, style in plotting.styled_series(part, axis.keys):
                _draw_series(axes, axis, label, points, style)
            title_panel(axes, part, dataset, axis.keys)
            axes.set_ylabel("$s_N$")
            axis.label(axes, part)
            if axis == Axis() and (longest := axes.dataLim.x1) >= 2 * axes.get_xticks()[-1]:  # The closure's.
                ticks = [*axes.get_xticks(), longest]
                axes.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks])
            plotting.note_omissions(figure, part, axis.keys)
        plotting.legends_by_panel(figure)
        return figure

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        yield from _beyond_local_equilibrium(dataset)
        for chain, points in paper_series(dataset):
            full = float(points["s_inf"][0])
            local = float(points["s_local_eq"][0])
            if chain.T_left == chain.T_right:
                statement = Statement("At equal temperatures Var(H) = N T², so s_N = 1", 1, TENTH)
                yield comparisons.at_one_size(statement, points.isel(point=-1), "s_N")
            elif not chain.is_gaussian:
                yield from _flip_claims(chain, points, full, local)
                yield from _closure_against_direct(points)
            elif chain.gamma:
                yield from _self_consistent_claims(chain, points, local, full - local)
