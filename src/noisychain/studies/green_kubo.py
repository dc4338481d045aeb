"""The conductivity from a ring's fluctuations, beside the paper's and beside that between baths."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from noisychain import theory
from noisychain.basics.array_types import Dataset, Figure, Record
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboKeys, GreenKuboPoint
from noisychain.experiments.jobs import Row, new_row
from noisychain.model.chain import Chain
from noisychain.report import plotting
from noisychain.report.captions import explain
from noisychain.report.series import describe, scalars
from noisychain.report.verdicts import TENTH, Claim, Statement, spoiling_flags
from noisychain.stats.replicas import Result
from noisychain.studies.base import StationaryStudy
from noisychain.studies.both_routes import Point, ends_that_match, limit_between_baths, partners
from noisychain.studies.fits import Fitted
from noisychain.theory.printed import covers

_LIMIT = {"color": "grey", "marker": "s", "markerfacecolor": "white", "linestyle": ""}
_SHOWN_CUTOFFS = 2  # Later lags show only noise.


def _partners_of(ring: Point, points: Sequence[Point]) -> list[Point]:
    """The chains between baths that `compare` took for this ring."""
    return partners(ring, points, [ring.get("between_baths_ends", "")])


def _draw_curves(all_axes: Sequence[Any], ring: Dataset, label: str, colour: dict[str, Any]) -> None:
    is_shown = ring["current_correlation"].notnull() & (ring["lag"] > 0)
    if ring["has_plateau"]:
        is_shown &= ring["lag"] <= _SHOWN_CUTOFFS * ring["cutoff_lag"]
        value, error = float(ring["conductivity"]), float(ring["conductivity_err"])
        all_axes[1].errorbar(float(ring["cutoff_lag"]), value, error, marker="o", **colour)
        explain(all_axes[1], "A circle is κ, at its cut-off.")
    else:
        explain(all_axes[1], "An integral without a circle has no plateau, and gives no κ.")
    units = float(ring["current_correlation"][0]), 1
    ring = ring.isel(lag=is_shown.values)
    for axes, name, unit in zip(all_axes, ("current_correlation", "conductivity_running"), units, strict=False):
        plotting.band(axes, ring["lag"], (ring[name] / unit, ring[f"{name}_err"] / unit), colour, label)
        if np.isfinite(exact := ring.get(f"{name}_continuous", np.nan)).any():
            axes.plot(ring["lag"], exact / unit, label="exact", **plotting.THEORY)
            explain(axes, "Dashed lines are exact.")
        if (weighted := ring.get(f"{name}_weighted")) is not None and weighted.notnull().any():
            plotting.band(axes, ring["lag"], (weighted, ring[f"{name}_weighted_err"]), colour, label)
            explain(axes, "An uneven ring has a second integral, of its weighted current, which gives its κ.")
        if ring["sound_has_returned"].any():
            axes.axvline(float(ring["sound_return_time"]), **plotting.LOCAL_EQUILIBRIUM | colour)
            plotting.name_line(axes, "sound meets itself", plotting.LOCAL_EQUILIBRIUM)
            explain(axes, "Beyond a dotted line sound has met itself, and the ring's size shows.")


def limit_of(ring: Point) -> Fitted:
    """What a ring's record says of the fit between baths."""
    text = ring.get("between_baths_fit") or "no limit between baths, which needs a ring with a plateau and three sizes"
    value, error, allowance = (
        ring.get(f"conductivity_between_baths{end}", np.nan) for end in ("", "_err", "_allowance")
    )
    return Fitted(text, Result(value, np.sqrt(error**2 - allowance**2), allowance))


def _draw_other_route(axes: Any, ring: Point, series: Sequence[Point], label: str, colour: dict[str, Any]) -> None:
    names = "conductivity_corrected", "conductivity_corrected_err"
    data = [[point[name] for point in series] for name in names]
    plotting.error_bars(axes, [1 / point["N"] for point in series], (data[0], data[1]), colour | {"marker": "s"})
    value, error = ring["conductivity"], ring["conductivity_err"]
    axes.axhspan(value - error, value + error, alpha=0.3, linewidth=0, **colour)
    explain(axes, "(c) κ_N of the same chain between baths, with the ring's κ as a band.")
    limit = ring["conductivity_between_baths"], ring["conductivity_between_baths_err"]
    if np.isfinite(limit[0]):
        plotting.error_bars(axes, 0, limit, {"marker": "s", "markerfacecolor": "white"} | colour)
        plotting.name_line(axes, "limit between baths", _LIMIT)
        explain(axes, "A hollow square is the extrapolated limit.")
    if ring.get("between_baths_fit"):  # Older datasets lack it.
        explain(axes, limit_of(ring).sentence(label, "κ"))


def _claim(statement: Statement, ring: Point) -> Claim:
    setting = ", ".join([f"N = {ring['N']}", *describe(ring)])
    return Claim(
        statement,
        setting,
        "simulation",
        ring["conductivity"],
        ring["conductivity_err"],
        error_meaning="one standard error, with an allowance for the cut-off and the step",
        method=f"Green–Kubo, up to the lag {ring['cutoff_lag']:g}",
        flags=spoiling_flags(ring),
        lacks="" if ring["has_plateau"] else "the integral does not level off",
        computation=(setting,),
    )


def _against_the_paper(ring: Point) -> Claim:
    kappa = theory.conductivity(ring["nu2"], ring["gamma"])
    claim = _claim(Statement("The Green–Kubo formula gives the conductivity κ of eq. 1.3", kappa, TENTH * kappa), ring)
    if abs(ring["conductivity_continuous"] - kappa) > claim.error:
        return replace(claim, lacks="the ring is too small for the limit")
    return claim


def _against_baths(ring: Point, series: Sequence[Point]) -> Claim:
    statement = Statement("Green–Kubo and a chain between baths give the same κ (ratio)", 1, 2 * TENTH, is_open=True)
    claim = _claim(statement, ring)
    other, other_error = ring["conductivity_between_baths"], ring["conductivity_between_baths_err"]
    ratio = claim.value / other
    flags = spoiling_flags(*series) - {"too_short"}  # That is for s_N.
    return replace(
        claim,
        value=ratio,
        error=math.hypot(claim.error, ratio * other_error) / abs(other),
        error_meaning=f"{claim.error_meaning}, for the fit's further terms and for the range of temperatures",
        method=f"{claim.method}, over the limit of κ_N from N = {series[0]['N']} to {series[-1]['N']}",
        flags=claim.flags | flags,
        lacks=claim.lacks or ("κ_N may have no finite limit" if math.isnan(other) else ""),
        fit_chance=ring["between_baths_chance"],
    )


class GreenKubo(GreenKuboKeys, StationaryStudy):
    """The Green–Kubo conductivity of rings. Chains between baths with the same bulk are set beside them."""

    kind: Literal["green_kubo"]

    title = "Green–Kubo"
    caption = (
        "(a) The sampled correlation of a ring's energy current, and (b) its running integral, in continuous time. "
        "Bands and bars are standard errors, with allowances."
    )
    takes_any_chain = True
    has_table = True

    def row(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
        own = {"max_lag": keys.get("max_lag") or self.max_lag} if chain.is_ring else {}
        return new_row(chain, seeds, {**keys, **own, "times": ()})

    def check(self, rows: Sequence[Row]) -> None:
        rings = [row.point for row in rows if row.point.chain.is_ring]
        if not rings or not all(isinstance(point, GreenKuboPoint) for point in rings):
            raise ValueError("a green_kubo study needs rings, with ends periodic and no times")
        if self.max_lag and {getattr(point, "max_lag", None) for point in rings} != {self.max_lag}:
            raise ValueError("the study gives a max_lag for its own grid, and some of its rings have another")

    def compare(self, rows: Sequence[Row], records: Sequence[Record]) -> None:
        for row, record in zip(rows, records, strict=True):
            if record.get("has_plateau"):
                record |= limit_between_baths(partners(record, records, ends_that_match(row.point.chain)))

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        points = scalars(dataset).to_dict("records")
        rings = dataset.isel(point=dataset["max_lag"].notnull().values)
        shown = list(plotting.labelled_points(rings))
        records = scalars(rings).to_dict("records")[: len(shown)]
        compared = [_partners_of(record, points) for record in records]
        figure, all_axes = plotting.panels(3, 3) if any(compared) else plotting.panels(2)
        for (label, ring, style), record, series in zip(shown, records, compared, strict=True):
            colour = {"color": style["color"]}
            _draw_curves(all_axes, ring, label, colour)
            if series:
                _draw_other_route(all_axes[2], record, series, label * (len(shown) > 1), colour)
        all_axes[0].set(xscale="log", xlabel="lag $t$", ylabel="correlation $C(t)/C(0)$")
        all_axes[1].set(xscale="log", xlabel="lag $t$", ylabel=r"running integral $\kappa(t)$")
        if not rings["has_plateau"].all() and all_axes[1].dataLim.y0 > 0:
            plotting.logarithmic(all_axes[1])
        if any(compared):
            all_axes[2].set(xlabel="$1/N$", ylabel=r"$\kappa_N$ between baths")
        return plotting.with_title_and_legend(figure, rings, along=())

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        points = scalars(dataset).to_dict("records")
        for ring in [point for point in points if point["estimator"] == "green_kubo"]:
            if ring["gamma"] and covers(ring | {"ends": "fixed", "pressure": 0}):
                yield _against_the_paper(ring)
            if series := _partners_of(ring, points):
                yield _against_baths(ring, series)
