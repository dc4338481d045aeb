"""The generating function of the energy profile, which is the Legendre transform of the paper's rate function V."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from noisychain import theory
from noisychain.basics.array_types import Array
from noisychain.chain import Chain
from noisychain.config.jobs import Row
from noisychain.config.study import StationaryStudy
from noisychain.report.comparisons import Statement, by_fit
from noisychain.report.plotting import (
    LOCAL_EQUILIBRIUM,
    THEORY,
    error_bars,
    panels,
    styled_series,
    styles,
    title,
)
from noisychain.report.series import chain_of, measured, series
from noisychain.report.verdicts import Claim

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_COLUMNS = 3
_SIZES_SHOWN = 3
_LINE_POINTS = 41
_EXACT_ERROR = 1e-5  # The accuracy of the limits. Exact values need some error to be fitted.


def _fields(points: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each field by name, with the points that measured it."""
    import xarray as xr

    names = points["field_name"].values
    for name in dict.fromkeys(names[names != ""]):
        rows, columns = np.nonzero(names == name)
        yield name, points.isel(point=xr.Variable("point", rows), field=xr.Variable("point", columns))


def _by_shape(points: xr.Dataset) -> list[tuple[Array, list[tuple[str, float, xr.Dataset]]]]:
    """Group the fields that are multiples λ of one shape, whose largest value is 1."""
    groups: dict[bytes, tuple[Array, list[tuple[str, float, xr.Dataset]]]] = {}
    for name, field in _fields(points):
        h = field["field_values"].isel(point=-1).dropna("site").values
        if size := h[np.abs(h).argmax()]:
            shape = (h / size).round(9) + 0.0  # Adding zero turns −0 into 0.
            groups.setdefault(shape.tobytes(), (shape, []))[1].append((name, size, field))
    return list(groups.values())


def _draw_shape(
    all_axes: Sequence[Any], chain: Chain, shape: Array, fields: list[tuple[str, float, xr.Dataset]]
) -> None:
    """Λ(λ), and the rate λΛ′ − Λ against Λ′. At a given λ, the rate has the error of Λ."""
    from scipy.interpolate import CubicSpline

    function_axes, rate_axes = all_axes

    def legendre(multiples: Array, values: Array) -> tuple[Array, Array]:
        knots, first = np.unique(np.append(multiples, 0), return_index=True)
        slope = CubicSpline(knots, np.append(values, 0)[first])(multiples, 1)
        return slope, multiples * slope - values

    sizes = [size for _, size, _ in fields]
    crowded = np.linspace(0, 1, _LINE_POINTS // 2)[1:] ** 1.5
    line = np.unique([min(0, *sizes) * crowded, max(0, *sizes) * crowded])
    for label, long_range, style in (
        ("the paper's limit", True, THEORY),
        ("local equilibrium", False, LOCAL_EQUILIBRIUM),
    ):
        limit = [
            theory.generating_function(each * shape, chain.T_left, chain.T_right, long_range=long_range)
            for each in line
        ]
        function_axes.plot(line, limit, label=label, **style)
        rate_axes.plot(*legendre(line, np.array(limit)), label=label, **style)

    lengths = np.unique(fields[0][2]["N"])
    shown = np.unique(lengths[np.linspace(0, len(lengths) - 1, _SIZES_SHOWN).round().astype(int)])
    for N, style in zip(shown, styles(), strict=False):
        curves = []
        for _, size, field in fields:
            for index in np.flatnonzero(field["N"].values == N)[:1]:
                curves.append([size * field["strength"].values, *measured(field.isel(point=index), "log_mgf_curve")])
        multiples, values, errors = np.hstack(curves)
        error_bars(function_axes, multiples, (values, errors), style, f"$N$ = {N}")
        if np.isfinite(values).all():
            slope, rate = legendre(multiples, values)
            error_bars(rate_axes, slope, (rate, errors), style, f"$N$ = {N}")

    is_uniform = bool(np.all(shape == 1))
    names = "; ".join(name for name, _, _ in fields)
    function_axes.set_title("the total energy" if is_uniform else f"$h = \\lambda f$, with $f \\propto$ {names}")
    function_axes.set(xlabel=r"$\lambda$", ylabel=r"$\log\langle\exp\sum hE\rangle\,/\,$sites")
    rate_axes.set(xlabel="energy per site" if is_uniform else r"$\int f\,e\,dx$", ylabel="rate function")
    function_axes.legend()
    rate_axes.legend()


def _draw_approach(axes: Any, points: xr.Dataset) -> None:
    """From local equilibrium at 0 to the paper's limit at 1."""
    for (name, field), style in zip(_fields(points), styles(), strict=False):
        local = field["log_mgf_local_eq"].values
        distance = field["log_mgf_limit"].values - local
        value, error = measured(field, "log_mgf")
        if distance.all():
            error_bars(
                axes, 1 / field["N"], ((value - local) / distance, error / abs(distance)), style, f"$h$ = {name}"
            )
    axes.axhline(1, label="the paper's limit", **THEORY)
    axes.set(title=title(points), xlabel="$1/N$", ylabel="share of the long-range part", xlim=(0, None))
    axes.locator_params("x", nbins=5)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, columnspacing=0.5, handletextpad=0.2)


class GeneratingFunction(StationaryStudy):
    """The generating function of the points' `fields`, beside the paper's limit and local equilibrium's."""

    kind: Literal["generating_function"]

    caption = (
        "Top: the generating function of the first series, for multiples of each field. Middle: its Legendre "
        "transform, the rate function. Below: how each flip chain approaches the paper's limit, which is 1 on a "
        "scale where local equilibrium is 0."
    )

    def check(self, rows: Sequence[Row]) -> None:
        if not all(getattr(row.subject, "fields", ()) for row in rows):
            raise ValueError("needs fields in every grid, such as fields: [-1, {shape: sine, amplitude: -2}]")

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
        all_series = [points for _, points, _ in styled_series(dataset)]
        chains = map(chain_of, all_series)
        driven = [
            points
            for points, chain in zip(all_series, chains, strict=True)
            if not chain.is_gaussian and chain.T_left != chain.T_right
        ]
        first = (driven or all_series)[0]
        shapes = _by_shape(first)[:_COLUMNS]
        columns = max(1, len(shapes))
        figure, all_axes = panels(2 * columns + len(driven), columns if columns > 1 else _COLUMNS)
        for column, (shape, fields) in enumerate(shapes):
            _draw_shape([all_axes[column], all_axes[columns + column]], chain_of(first), shape, fields)
        for axes, points in zip(all_axes[2 * columns :], driven, strict=True):
            _draw_approach(axes, points)
        figure.set_figheight(figure.get_figheight() + 0.7)
        figure.suptitle(title(first).replace("\n", " "), fontsize="medium")
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for _, points in series(dataset):
            chain = chain_of(points)
            if not chain.gamma:
                continue
            for name, field in _fields(points):
                limit = float(field["log_mgf_limit"][0])
                distance = abs(limit - float(field["log_mgf_local_eq"][0]))
                resolution = distance or abs(limit) / 100
                if chain.T_left == chain.T_right:
                    statement = Statement(f"V_eq gives the generating function for h = {name}", limit, resolution)
                elif chain.flips:
                    is_open = chain.nu2 == 0 or chain.dim > 1
                    text = f"The rate function V gives the generating function for h = {name}"
                    statement = Statement(text, limit, resolution, is_open=is_open)
                else:
                    text = f"Local equilibrium gives the generating function for h = {name}"
                    statement = Statement(text, limit, resolution, is_open=True)
                values, errors = measured(field, "log_mgf")
                yield by_fit(statement, field, (values, np.maximum(errors, _EXACT_ERROR)))
