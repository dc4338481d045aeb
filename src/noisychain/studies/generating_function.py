"""The generating function of the energy profile, which is the Legendre transform of the paper's rate function V."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, Literal

import numpy as np
import scipy

from noisychain import theory
from noisychain.basics.array_types import Array, Dataset, Figure
from noisychain.experiments.jobs import Row
from noisychain.model.chain import Chain
from noisychain.report import plotting
from noisychain.report.captions import explain
from noisychain.report.labels import title_panel
from noisychain.report.series import chain_of, measured, series, shared_words
from noisychain.report.verdicts import Claim, Statement
from noisychain.studies.base import StationaryStudy
from noisychain.studies.comparisons import by_fit, fit_of
from noisychain.studies.symbols import explain_symbols

_COLUMNS = 3
_SIZES_SHOWN = 3
_LINE_POINTS = 41
_EXACT_ERROR = 1e-5  # The accuracy of the limits. Exact values need some error to be fitted.
# The sizes nearly coincide, so their symbols are hollow and nested.
_HOLLOW = {"marker": "o", "markerfacecolor": "none", "markeredgewidth": 0.6}
Multiples = list[tuple[str, float, Dataset]]  # Fields of one shape: the name, the λ and the points of each.
_OF_EXACT_VALUES = "no standard error: it is an allowance for further terms, and for rounding with a floor of 1e-05"


def _fields(points: Dataset) -> Iterator[tuple[str, Dataset]]:
    """Each field by name, with the points that measured it."""
    import xarray as xr

    names = points["field_name"].values
    for name in dict.fromkeys(names[names != ""]):
        rows, columns = np.nonzero(names == name)
        yield name, points.isel(point=xr.Variable("point", rows), field=xr.Variable("point", columns))


def _are_mirror_images(one: Dataset, other: Dataset) -> bool:
    """Whether two constant fields have inverse ratios (1 − h·T_l)/(1 − h·T_r), through which alone h enters."""
    h, other_h = (field["field_values"].isel(point=-1).dropna("site").values for field in (one, other))
    chain = chain_of(one)
    left, right = ((1 - h[0] * T) * (1 - other_h[0] * T) for T in (chain.T_left, chain.T_right))
    return np.ptp(h) == np.ptp(other_h) == 0 and math.isclose(left, right)


def _distinct_fields(points: Dataset) -> dict[str, Dataset]:
    """The fields by name. One that only repeats an earlier one joins its name."""
    distinct: list[tuple[str, Dataset]] = []
    for name, field in _fields(points):
        for index, (earlier_name, earlier) in enumerate(distinct):
            if _are_mirror_images(earlier, field):
                distinct[index] = f"{earlier_name}, or its mirror image {name}", earlier
                break
        else:
            distinct.append((name, field))
    return dict(distinct)


def _has_long_range_term(chain: Chain) -> bool:
    return not chain.is_gaussian and chain.T_left != chain.T_right


def _values(field: Dataset) -> tuple[Array, Array]:
    values, errors = measured(field, "log_mgf")
    return values, np.maximum(errors, _EXACT_ERROR)


def _by_shape(points: Dataset) -> list[tuple[Array, Multiples]]:
    """Group the fields that are multiples λ of one shape, whose largest value is 1."""
    groups: dict[bytes, tuple[Array, Multiples]] = {}
    for name, field in _fields(points):
        h = field["field_values"].isel(point=-1).dropna("site").values
        if size := h[np.abs(h).argmax()]:
            shape = (h / size).round(9) + 0.0  # Adding zero turns −0 into 0.
            groups.setdefault(shape.tobytes(), (shape, []))[1].append((name, size, field))
    return list(groups.values())


def _draw_shape(function_axes: Any, rate_axes: Any, chain: Chain, shape: Array, fields: Multiples) -> None:
    """Draw Λ(λ), and the rate λΛ′ − Λ against Λ′. At a given λ, the rate has the error of Λ."""

    def legendre(multiples: Array, values: Array) -> tuple[Array, Array]:
        knots, first = np.unique(np.append(multiples, 0), return_index=True)
        slope = scipy.interpolate.CubicSpline(knots, np.append(values, 0)[first])(multiples, 1)
        return slope, multiples * slope - values

    sizes = [size for _, size, _ in fields]
    crowded = np.linspace(0, 1, _LINE_POINTS // 2)[1:] ** 1.5
    line = np.unique([min(0, *sizes) * crowded, max(0, *sizes) * crowded])
    for long_range, style in plotting.both_limits("the paper's limit", "local equilibrium"):
        formula = partial(theory.generating_function, T_left=chain.T_left, T_right=chain.T_right, long_range=long_range)
        limit = np.array([formula(each * shape) for each in line])
        function_axes.plot(line, limit, **style)
        rate_axes.plot(*legendre(line, limit), **style)

    lengths = np.unique(fields[0][2]["N"])
    shown = lengths[plotting.spanning(len(lengths), _SIZES_SHOWN)]
    for rank, (N, filled) in enumerate(zip(shown, plotting.styles(), strict=False)):
        style = filled | _HOLLOW | {"markersize": 6.5 - 2.3 * rank}
        curves = []
        for _, size, field in fields:
            for index in np.flatnonzero(field["N"].values == N)[:1]:
                curves.append([size * field["strength"].values, *measured(field.isel(point=index), "log_mgf_curve")])
        multiples, values, errors = np.hstack(curves)
        plotting.error_bars(function_axes, multiples, (values, errors), style, f"N = {N}")
        if np.isfinite(values).all():
            slope, rate = legendre(multiples, values)
            plotting.error_bars(rate_axes, slope, (rate, errors), style, f"N = {N}")

    is_uniform = bool(np.all(shape == 1))
    name, size, _ = max(fields, key=lambda field: field[1])
    name = name if size > 0 else f"−({name})"
    title = r"$h = \lambda$" if is_uniform else f"$h = \\lambda f$, $f \\propto$ {name}"
    function_axes.set_title(title.replace("-", "−"))
    function_axes.locator_params(nbins=5)
    function_axes.set(xlabel=r"$\lambda$", ylabel=r"$\log\langle\exp\sum hE\rangle\,/\,$sites")
    rate_axes.set(xlabel="energy per site" if is_uniform else r"$\int f\,e\,dx$", ylabel="rate function")


def _draw_approach(axes: Any, points: Dataset, field_styles: dict[str, dict[str, Any]]) -> None:
    """Draw the way from local equilibrium at 0 to the paper's limit at 1, with the fits that the claims rest on."""
    for name, field in _distinct_fields(points).items():
        local = float(field["log_mgf_local_eq"][0])
        distance = float(field["log_mgf_limit"][0]) - local
        if not distance:
            continue
        style = field_styles[name]
        value, error = _values(field)
        label = f"h = {name}".replace("-", "−")
        plotting.error_bars(axes, 1 / field["N"], ((value - local) / distance, error / abs(distance)), style, label)
        fit = fit_of(field, (value, error))
        if not isinstance(fit, str):
            inverse = np.linspace(1e-6, 1 / fit.sizes.min(), _LINE_POINTS)
            axes.plot(inverse, (fit.at(1 / inverse) - local) / distance, color=style["color"], linewidth=0.6)
            plotting.name_line(axes, "fit", plotting.EXACT | {"linewidth": 0.6})
            explain(axes, "Thin lines are fits, drawn on to 1/N = 0. The table of claims has their terms and sizes.")
    axes.axhline(1, label="the paper's limit", **plotting.THEORY)
    axes.set(xlabel="$1/N$", ylabel="long-range share", xlim=(0, None))
    axes.locator_params("x", nbins=4)


class GeneratingFunction(StationaryStudy):
    """The generating function of the points' `fields`, beside the paper's limit and local equilibrium's."""

    kind: Literal["generating_function"]

    title = "The rate function of the energy profile"
    caption = "The generating function of the energy profile, and its Legendre transform, the rate function."

    def check(self, rows: Sequence[Row]) -> None:
        if not all(getattr(row.point, "fields", ()) for row in rows):
            raise ValueError("needs fields in every grid, such as fields: [-1, {shape: sine, amplitude: -2}]")

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        all_series = [points for _, points, _ in plotting.styled_series(dataset)]
        driven = [points for points in all_series if _has_long_range_term(chain_of(points))]
        first = (driven or all_series)[0]
        shapes = _by_shape(first)[:_COLUMNS]
        columns = len(shapes) if len(shapes) > 1 else _COLUMNS
        figure, all_axes = plotting.panels(max(1, 2 * len(shapes) + len(driven)), columns)
        if not shapes:
            title = "every field is 0, and so is its generating function"
            all_axes[0].set(title=title, frame_on=False, xticks=[], yticks=[])
            return figure
        explain(figure, f"The curves in λ, and their transforms, are for {', '.join(shared_words(first, ('N',)))}.")
        if driven:
            explain(figure, "Against 1/N: the way from local equilibrium, at 0, to the paper's limit, at 1.")
        explain_symbols(figure, dataset, "log_mgf")
        for column, (shape, fields) in enumerate(shapes):
            _draw_shape(all_axes[column], all_axes[len(shapes) + column], chain_of(first), shape, fields)
        names = dict.fromkeys(name for points in driven for name in _distinct_fields(points))
        field_styles = dict(zip(names, islice(plotting.styles(), _SIZES_SHOWN, None), strict=False))
        for axes, points in zip(all_axes[2 * len(shapes) :], driven, strict=True):
            _draw_approach(axes, points, field_styles)
            title_panel(axes, points, dataset, width=32)
        return plotting.with_title_and_legend(figure, dataset, along=("N",))

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        for _, points in series(dataset):
            chain = chain_of(points)
            if not chain.gamma:
                continue
            is_driven = chain.T_left != chain.T_right
            for name, field in _distinct_fields(points).items() if is_driven else _fields(points):
                limit = float(field["log_mgf_limit"][0])
                local = float(field["log_mgf_local_eq"][0])
                ending = f"gives the generating function for h = {name}"
                if not is_driven:
                    statement = Statement(f"V_eq {ending}", limit, abs(limit) / 100)
                elif chain.flips:
                    is_open = chain.nu2 == 0 or chain.dim > 1
                    text = f"The rate function V {ending}"
                    statement = Statement(text, limit, abs(limit - local), is_open=is_open, rival=local)
                else:
                    statement = Statement(f"Local equilibrium {ending}", limit, abs(limit) / 100, is_open=True)
                claim = by_fit(statement, field, _values(field))
                if chain.is_gaussian or not is_driven:  # The state is one Gaussian, so nothing was sampled.
                    meaning = claim.error_meaning and _OF_EXACT_VALUES
                    claim = replace(claim, basis="exact", error_meaning=meaning, standard_error=math.nan)
                elif min(measured(field, "log_mgf")[1]) < _EXACT_ERROR and claim.error_meaning:
                    meaning = f"{claim.error_meaning}; each value's has a floor of {_EXACT_ERROR:g}"
                    claim = replace(claim, error_meaning=meaning)
                yield claim
