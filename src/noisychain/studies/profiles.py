"""Temperature profiles over the exact ones."""

from collections.abc import Iterator
from typing import Any, Literal

from noisychain.basics.array_types import Dataset, Figure
from noisychain.experiments.interface import Point
from noisychain.experiments.paper.long_chains import LongChain, long_chains
from noisychain.model.lattice import cell_centres
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.series import SETTING, covered, measured, scalars, setting
from noisychain.report.verdicts import TENTH, Claim, Statement
from noisychain.studies import comparisons
from noisychain.studies.base import StationaryStudy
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
            break
    if covers(setting(point)):
        axes.plot([0, 1], [point["T_left"], point["T_right"]], label=r"the limit $N \to \infty$", **plotting.THEORY)


class Profiles(StationaryStudy):
    """Temperature profiles over the exact ones."""

    kind: Literal["profiles"]

    title = "Temperature profiles"
    caption = (
        "Sampled temperature profiles (symbols) and any exact ones (lines). For the paper's chains, the limit N → ∞ "
        "is dashed. Bars are standard errors, with an allowance for the step's bias in anharmonic chains."
    ) + plotting.OF_EXACT_VALUES
    takes_any_chain = True

    def long_chains(self, point: Point) -> list[LongChain]:
        return long_chains(point.chain)

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        axis = Axis.of(dataset)
        groups = plotting.styled_series(dataset, axis.keys)
        figure, all_axes = plotting.panels(len(groups))
        for axes, (label, points, _) in zip(all_axes, groups, strict=True):
            for point, style in plotting.styled_points(points):
                _draw_profile(axes, point, style, axis.name_of(point))
            axes.set_title(plotting.title(points, axis.keys))
            axes.set(xlabel="position $x$", ylabel=r"temperature $\langle p^2\rangle/m$")
            if samples := [part for part in label.split(", ") if part.startswith("mean of") or "sample" in part]:
                axes.set_title(f"{axes.get_title()}\n{plotting.as_text(samples[-1])}")
            entries = plotting.legend_entries(axes)
            axes.legend(entries.values(), entries.keys(), ncols=1 + len(entries) // 7)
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
