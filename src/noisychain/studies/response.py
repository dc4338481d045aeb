"""The current against the difference of the baths' temperatures, and κ_N in the limit of a small difference."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np

from noisychain.basics.array_types import Array, Dataset, Figure
from noisychain.basics.validation import Real
from noisychain.config.grids import numbers
from noisychain.experiments.jobs import Row
from noisychain.model.chain import Chain
from noisychain.report import curves, plotting
from noisychain.report.axis import Axis
from noisychain.report.captions import explain
from noisychain.report.labels import title_figure
from noisychain.stats.extrapolation import LEAST_ERRORS_FROM_ZERO
from noisychain.stats.least_squares import LinearFit, linear_fit
from noisychain.stats.replicas import Result
from noisychain.studies import fits
from noisychain.studies.base import StationaryStudy
from noisychain.studies.both_routes import between_baths
from noisychain.studies.fits import FEWEST_POINTS, Fitted, SeriesFit

_AXIS = Axis(("T_left", "T_right"), "difference")
_TERMS = {0: "κ₀", 1: "b·ΔT", 2: "c·ΔT²"}  # By their powers.
_LIMIT = {"marker": "*", "markersize": 7}
_ATTRS = {"long_name": "κ_N for ΔT → 0", "description": "κ₀, the fitted limit of κ_N = N·J/ΔT for a small difference"}


def linear_response(
    differences: Array, data: Result, flags: Sequence[str], *, is_centred: bool, shared_error: float = 0
) -> Fitted:
    """Fit κ_N = κ₀ + b·ΔT + c·ΔT² with the fewest terms that χ² accepts, and with fewer terms than points.

    Around a fixed mean T, `is_centred`, c comes before b, since a chain that is its own mirror image has b = 0.
    The allowance takes in the larger of the shifts of κ₀ under one and two more terms. One can vanish by symmetry.
    `shared_error` is a further standard error, of a deviation that all the values have in common.
    """
    if len(differences) < FEWEST_POINTS:
        return Fitted(f"no fit, which needs {FEWEST_POINTS} differences")
    scale = np.abs(differences).max()

    powers = np.array([0, 2, 1, 3, 4] if is_centred else [0, 1, 2, 3, 4])

    def design(at: Array, terms: int) -> Array:
        return (at[:, None] / scale) ** powers[:terms]

    def fit_with(terms: int) -> LinearFit:
        return linear_fit(design(differences, terms), data)

    most = min(len(_TERMS), len(differences) - 1)
    count = next((terms for terms in range(1, most) if not fits.is_poor(fit_with(terms))), most)
    fit = fit_with(count)
    richer = range(count + 1, min(count + 2, len(differences)) + 1)
    shift = max(abs(fit_with(terms).first.value - fit.first.value) for terms in richer)
    value, standard_error, allowance = fit.first
    result = Result(value, math.hypot(standard_error, shared_error), math.hypot(allowance, shift))
    function = " + ".join(_TERMS[power] for power in sorted(powers[:count]))
    form = f"κ_N = {function} for ΔT = {differences[0]:g} to {differences[-1]:g}"
    text = f"{form}; {fits.quality(fit, flags)}"
    if fits.is_poor(fit):
        return Fitted(f"no limit, so add smaller differences: {text}")
    if not result.value > LEAST_ERRORS_FROM_ZERO * result.error:
        return Fitted(f"no limit, since it is within {LEAST_ERRORS_FROM_ZERO} errors of 0: {text}")
    return Fitted(text, result, differences, lambda at: design(at, count) @ fit.coefficients)


def _fitted_series(results: Dataset, dataset: Dataset) -> Iterator[SeriesFit]:
    if "conductivity" in results:
        for curve, series in curves.labelled_series(results, "conductivity", _AXIS):
            sums = (results["T_left"] + results["T_right"]).values[np.concatenate(series.points)]
            is_centred = np.allclose(sums, sums[0], rtol=1e-9, atol=0)
            data, of_disorder = fits.apart_from_disorder(results, dataset, series)
            fitted = linear_response(
                series.position, data, curve.flags, is_centred=is_centred, shared_error=of_disorder
            )
            yield curve, series, fitted


class Response(StationaryStudy):
    """The current against T_left − T_right, and κ_N in the limit of a small difference."""

    kind: Literal["response"]
    delta_T: Annotated[list[Real], numbers(Real)] = []
    """Values of T_left − T_right, around the grid's T. Without them, the points bring their own temperatures."""

    title = "Current against the difference of the temperatures"
    caption = "(a) The heat current, and (b) the conductivity κ_N = N·J/ΔT, which is level under a linear response."
    takes_any_chain = True
    needs_conductivity = True
    main_result = "current"

    def rows(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> list[Row]:
        if not self.delta_T:
            return [self.row(chain, seeds, keys)]
        if chain.T_left != chain.T_right:
            raise ValueError("with delta_T, the grid needs the mean temperature T in place of T_left and T_right")
        if (largest := max(map(abs, self.delta_T))) > 2 * chain.T_left:
            raise ValueError(f"delta_T of {largest:g} around T = {chain.T_left:g} puts a bath below 0")
        return [self.row(between_baths(chain, difference), seeds, keys) for difference in self.delta_T]

    def check(self, rows: Sequence[Row]) -> None:
        if self.delta_T and not self.grid:
            raise ValueError("delta_T is for the study's own grid, and it has none")
        if len({round(row.point.chain.T_left - row.point.chain.T_right, 12) for row in rows}) < 2:
            raise ValueError("a response study needs several differences of the temperatures: give T and delta_T")

    @staticmethod
    def summarised(results: Dataset, dataset: Dataset) -> Dataset:
        from noisychain.datasets.summary import by_mean_and_difference
        from noisychain.datasets.temperatures import held_temperature

        held, _ = held_temperature(results, _AXIS.coordinate)
        varied = {"T": ["delta_T"], "T_l": ["T_right"], "T_r": ["T_left"]}.get(held, _AXIS.keys)
        if found := [(series, fitted) for _, series, fitted in _fitted_series(results, dataset)]:
            results = fits.with_fits(results, "linear_conductivity", _ATTRS, found, varied)
        return by_mean_and_difference(results) if held == "T" else results

    @staticmethod
    def conclusions(dataset: Dataset) -> list[str]:
        found = _fitted_series(curves.results_of(dataset), dataset)
        return [fitted.sentence(curve.label, "κ₀") for curve, _, fitted in found]

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        results = curves.results_of(dataset)
        figure, (current_axes, ratio_axes) = plotting.panels(2)
        title_figure(figure, results, _AXIS.keys)
        currents = curves.labelled_series(results, "current", _AXIS) if "current" in results else []
        found = list(_fitted_series(results, dataset))
        for (current, of_current), style in curves.styled(figure, currents):
            curves.draw(current_axes, current, style)
            points = np.concatenate(of_current.points)
            for curve, _, fitted in (each for each in found if each[1].points[0][0] in points):
                curves.draw(ratio_axes, curve._replace(label=""), style)
                explain(figure, fitted.sentence(curve.label, "κ₀"))
                if fitted.has_result:
                    _draw_fit(current_axes, ratio_axes, fitted, int(results["N"][points[0]]), style["color"])
        for axes, name in ((current_axes, "current"), (ratio_axes, "conductivity")):
            axes.set_xlabel(r"temperature difference $\Delta T = T_\ell - T_r$")
            if name in results:
                curves.label_result(axes, results, name)
        plotting.shared_legend(figure)
        return figure


def _draw_fit(current_axes: Any, ratio_axes: Any, fitted: Fitted, sites: int, colour: str) -> None:
    span = np.linspace(min(fitted.positions[0], 0), max(fitted.positions[-1], 0), 101)
    current_axes.plot(span, fitted.result.value * span / sites, **plotting.THEORY | {"color": colour})
    ratio_axes.plot(span, fitted.function(span), color=colour)
    plotting.error_bars(ratio_axes, 0, (fitted.result.value, fitted.result.error), _LIMIT | {"color": colour})
    plotting.name_line(current_axes, "linear response", plotting.THEORY | plotting.EXACT)
    plotting.name_line(ratio_axes, "fit", plotting.EXACT)
    plotting.name_line(ratio_axes, r"its limit $\kappa_0$", _LIMIT | plotting.EXACT | {"linestyle": ""})
    explain(
        ratio_axes, "A solid line is a fit, and a star its limit κ₀ with its whole error. A dashed line is κ₀·ΔT/N."
    )
