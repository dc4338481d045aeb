"""κ_N against N, with its local exponent and a fitted one."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from noisychain.basics.array_types import Array, Dataset, Figure
from noisychain.experiments.jobs import Row
from noisychain.report import curves, plotting
from noisychain.report.axis import Axis
from noisychain.report.captions import explain
from noisychain.report.labels import title_figure
from noisychain.stats.least_squares import LinearFit, linear_fit
from noisychain.stats.replicas import Result
from noisychain.studies import fits
from noisychain.studies.base import StationaryStudy
from noisychain.studies.fits import FEWEST_POINTS, Fitted, SeriesFit

_FIT = r"fit of $\kappa_N \propto N^\alpha$"
_ATTRS = {
    "long_name": "fitted exponent α",
    "description": "α of κ_N ∝ N^α over the longer half of the sizes. It holds for those, and is no limit for N → ∞",
}


def _power_law(sizes: Array, data: Result) -> LinearFit:
    logarithms = Result(np.log(data.value), data.standard_error / data.value, data.allowance / data.value)
    return linear_fit(np.column_stack([np.log(sizes), np.ones(len(sizes))]), logarithms)


def fitted_exponent(sizes: Array, data: Result, flags: Sequence[str]) -> Fitted:
    """Fit log κ_N = α·log N + c to the longer half of the sizes, and to three at least.

    The allowance takes in the shift of α when the shortest of these is left out.
    """
    if len(sizes) < FEWEST_POINTS:
        return Fitted(f"no fit, which needs {FEWEST_POINTS} sizes")
    longest = slice(-max(FEWEST_POINTS, math.ceil(len(sizes) / 2)), None)
    sizes, data = sizes[longest], fits.part_of(data, longest)
    if not np.all(data.value > 3 * data.error):
        return Fitted("no fit, since a κ_N is within 3 errors of 0")
    fit = _power_law(sizes, data)
    shift = _power_law(sizes[1:], fits.part_of(data, slice(1, None))).first.value - fit.first.value
    exponent, logarithm = fit.coefficients
    return Fitted(
        f"κ_N ∝ N^α for N = {sizes[0]:.0f} to {sizes[-1]:.0f}; {fits.quality(fit, flags[longest])}",
        fit.first._replace(allowance=math.hypot(fit.first.allowance, shift)),
        sizes,
        lambda size: np.exp(logarithm) * size**exponent,
        "no single power of N fits" if fits.is_poor(fit) else "",
    )


def _fitted_series(results: Dataset, dataset: Dataset) -> Iterator[SeriesFit]:
    if "conductivity" in results:
        for curve, series in curves.labelled_series(results, "conductivity", Axis()):
            yield curve, series, fitted_exponent(series.position, fits.conductivities(dataset, series), curve.flags)


class Scaling(StationaryStudy):
    """κ_N against N, with its local exponent and a fitted one."""

    kind: Literal["scaling"]

    title = "Conductivity against size"
    caption = (
        "(a) The conductivity, and (b) the slope of log κ_N against log N between two sizes, drawn at the larger. "
        "Under Fourier's law it falls to 0, and in a ballistic chain it is 1."
    )
    takes_any_chain = True
    needs_conductivity = True
    main_result = "conductivity"

    def check(self, rows: Sequence[Row]) -> None:
        if any(row.point.chain.T_left == row.point.chain.T_right for row in rows):
            raise ValueError("a scaling study needs two different temperatures")
        if len({row.point.chain.N for row in rows}) < 2:
            raise ValueError("a scaling study needs several sizes N")

    @staticmethod
    def summarised(results: Dataset, dataset: Dataset) -> Dataset:
        found = [(series, fitted) for _, series, fitted in _fitted_series(results, dataset)]
        return fits.with_fits(results, "fitted_exponent", _ATTRS, found, ["N"]) if found else results

    @staticmethod
    def conclusions(dataset: Dataset) -> list[str]:
        found = _fitted_series(curves.results_of(dataset), dataset)
        return [fitted.sentence(curve.label, "α") for curve, _, fitted in found]

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        from noisychain.datasets.exponents import local_exponents

        results = curves.results_of(dataset)
        figure, (value_axes, slope_axes) = plotting.panels(2)
        title_figure(figure, results)
        for (curve, series, fitted), style in curves.styled(figure, list(_fitted_series(results, dataset))):
            curves.draw(value_axes, curve, style)
            slope, error = local_exponents(series)
            flags = ["; ".join(filter(None, pair)) for pair in zip(curve.flags, curve.flags[1:], strict=False)]
            curves.draw(slope_axes, curves.Curve("", curve.position[1:], slope[1:], error[1:], flags), style)
            if fitted.has_result:
                span, colour = fitted.positions[[0, -1]], {"color": style["color"]}
                line = {"linestyle": ":" if fitted.doubt else "-"}
                colour |= line
                value_axes.plot(span, fitted.function(span), **colour)
                plotting.band(slope_axes, span, (np.full(2, fitted.result.value), fitted.result.error), colour)
                plotting.name_line(value_axes, "poor " * bool(fitted.doubt) + _FIT, plotting.EXACT | line)
                explain(figure, "Lines are fits, over the sizes that they span. A band is the whole error of α.")
            explain(figure, fitted.sentence(curve.label, "α"))
        if "conductivity" in results:
            curves.label_result(value_axes, results, "conductivity")
            if value_axes.dataLim.y0 > 0:
                plotting.logarithmic(value_axes)
        slope_axes.set_ylabel(r"local exponent of $\kappa_N$")
        slope_axes.sharex(value_axes)
        Axis().label(value_axes, results)
        Axis().label(slope_axes, results)
        plotting.shared_legend(figure)
        return figure
