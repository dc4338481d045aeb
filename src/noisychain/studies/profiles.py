"""Temperature profiles over the exact ones."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from noisychain.basics.array_types import Dataset, Figure
from noisychain.experiments.columns import is_for_the_current
from noisychain.experiments.interface import Point
from noisychain.experiments.paper.long_chains import LongChain, long_chains
from noisychain.model.lattice import cell_centres
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.captions import explain
from noisychain.report.labels import label_text, title_figure, title_panel
from noisychain.report.series import SETTING, covered, measured, scalars, setting
from noisychain.report.verdicts import TENTH, Claim, Statement
from noisychain.studies import comparisons
from noisychain.studies.base import StationaryStudy
from noisychain.studies.symbols import explain_symbols
from noisychain.theory.printed import covers

_MOST_SYMBOLS = 25
_DISTANCE_RESOLUTION = 0.02
_MATRIX_RESOLUTION = 1e-3  # A squared distance: 3 % of what sets the state apart from equilibrium.


def _same_second_moments(dataset: Dataset) -> Iterator[Claim]:
    frame = scalars(dataset).query("T_left != T_right")
    frame = frame[covered(frame)]
    for _, group in frame.groupby(SETTING[1:], sort=False):
        pairs = group.pivot_table(index="N", columns="model", values="point", aggfunc="first").dropna()
        if len(pairs) and {"flip", "self_consistent"} <= set(pairs.columns):
            flip = dataset.isel(point=int(pairs["flip"].iloc[0]))
            other = dataset.isel(point=int(pairs["self_consistent"].iloc[0]))
            statement = Statement("Both models have the same second moments (current ratio)", 1, TENTH)
            yield comparisons.same_at_both(statement, flip, other, "current", f"N = {pairs.index[0]}")
    if "covariance_distance" in frame:
        statement = Statement("Both models have the same covariance matrix (squared distance)", 0, _MATRIX_RESOLUTION)
        for index in frame.dropna(subset="covariance_distance").index:
            yield comparisons.at_one_size(statement, dataset.isel(point=index), "covariance_distance")


def _draw_profile(axes: Any, point: Dataset, style: dict[str, Any], label: str) -> None:
    sites = int(point["N"])
    shown = plotting.spanning(sites, _MOST_SYMBOLS)
    plotting.error_bars(axes, cell_centres(sites)[shown], measured(point.isel(site=shown), "temperature"), style, label)
    # As the symbols are: in continuous time if they could be corrected.
    for exact in ("temperature_continuous", "temperature_exact"):
        if exact in point and point[exact].notnull().any():
            axes.plot(cell_centres(sites), point[exact][:sites], color=style["color"])
            plotting.name_line(axes, "exact", plotting.EXACT)
            explain(axes, "Solid lines are exact.")
            break
    if covers(setting(point)):
        axes.plot([0, 1], [point["T_left"], point["T_right"]], label=r"the limit $N \to \infty$", **plotting.THEORY)
        explain(axes, "The dashed line is the paper's limit N → ∞.")


def _styles_by_name(groups: Sequence[Dataset], axis: Axis) -> dict[str, dict[str, Any]]:
    """One style for each size, or whatever else varies, in all panels. Empty if there are too many."""
    names = dict.fromkeys(axis.name_of(point) for points in groups for point, _ in plotting.styled_points(points))
    return dict(zip(names, plotting.styles(), strict=False)) if len(names) <= plotting.MOST_SERIES else {}


def _draw_currents(axes: Any, dataset: Dataset, axis: Axis) -> None:
    groups = plotting.styled_series(dataset, axis.keys)
    for label, points, style in groups:
        name = label if len(groups) > 1 and not axis.chains else None
        plotting.error_bars(axes, axis.positions(points, label), measured(points, "current"), style, name)
    axes.set_ylabel("current $J$")
    axis.label(axes, dataset)
    if plotting.legend_entries(axes):
        axes.legend()
    explain(axes, "Panel (a) has the heat current, which the run's target names.")


class Profiles(StationaryStudy):
    """Temperature profiles over the exact ones."""

    kind: Literal["profiles"]

    title = "Temperature profiles"
    caption = "The temperature along the chain."
    takes_any_chain = True

    def long_chains(self, point: Point) -> list[LongChain]:
        return long_chains(point.chain)

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        axis = Axis.of(dataset)
        groups = plotting.styled_series(dataset, axis.keys)
        is_sweep = dataset.attrs.get("kind") == "sweep" and dataset.sizes["point"] > 1
        leads_with_current = is_sweep and is_for_the_current(scalars(dataset))
        figure, all_axes = plotting.panels(len(groups) + leads_with_current)
        if leads_with_current:
            _draw_currents(all_axes.pop(0), dataset, axis)
        explain_symbols(figure, dataset, "temperature")
        title_figure(figure, dataset, axis.keys)
        styles = _styles_by_name([points for _, points, _ in groups], axis)
        has_one_legend = bool(styles) and not (leads_with_current and len(groups) > 1)  # Currents colour by series.
        for axes, (label, points, _) in zip(all_axes, groups, strict=True):
            for point, style in plotting.styled_points(points):
                name = axis.name_of(point)
                _draw_profile(axes, point, styles.get(name, style), name)
            title_panel(axes, points, dataset, axis.keys)
            axes.set(xlabel="position $x$", ylabel=r"temperature $\langle p^2\rangle/m$")
            if samples := [part for part in label.split(", ") if part.startswith("mean of") or "sample" in part]:
                axes.set_title(f"{axes.get_title()}\n{label_text(axes, samples[-1])}".strip())
            if not has_one_legend:
                entries = plotting.legend_entries(axes)
                axes.legend(entries.values(), entries.keys(), ncols=1 + len(entries) // 7)
        if has_one_legend:
            plotting.shared_legend(figure)
        plotting.note_omissions(figure, dataset, axis.keys)
        return figure

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        for chain, points in comparisons.driven_series(dataset):
            if not chain.gamma:
                continue
            slope = Statement("The stationary profile has the slope T_r − T_l (ratio)", 1, TENTH)
            yield comparisons.by_fit(slope, points, measured(points, "temperature_slope"))
            if long := comparisons.long_values(points, "distance_from_linear"):
                linear = Statement("The stationary profile is linear (mean distance over ΔT)", 0, _DISTANCE_RESOLUTION)
                difference = abs(chain.T_left - chain.T_right)
                check = comparisons.check_against(points, "temperature", "temperature_exact", unit=difference)
                yield comparisons.for_both_models(comparisons.solver_limit(linear, points, check, long), points)
        yield from _same_second_moments(dataset)
