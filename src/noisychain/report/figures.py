"""A figure for each kind of study. Symbols are sampled, solid lines exact, and dashed lines the paper's limits."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from noisychain import theory
from noisychain.lattice import cell_centres
from noisychain.report.paper import printed_value
from noisychain.report.plotting import (
    THEORY,
    error_bars,
    panels,
    size_axis,
    styled_points,
    styled_series,
    styles,
    title,
)
from noisychain.report.series import chain_of, continuous_conductivity, measured, scalars

_MOST_SYMBOLS = 25


def profiles(dataset: xr.Dataset) -> Figure:
    groups = styled_series(dataset)
    figure, all_axes = panels(len(groups))
    for axes, (_, points, _) in zip(all_axes, groups, strict=True):
        for point, style in styled_points(points):
            sites = int(point["N"])
            shown = np.unique(np.linspace(0, sites - 1, _MOST_SYMBOLS).round().astype(int))
            error_bars(
                axes,
                cell_centres(sites)[shown],
                measured(point.isel(site=shown), "temperature"),
                style,
                f"$N$ = {sites}",
            )
            if "temperature_exact" in point:
                axes.plot(cell_centres(sites), point["temperature_exact"][:sites], color=style["color"])
        axes.plot([0, 1], [points["T_left"][0], points["T_right"][0]], label=r"$\bar T$", **THEORY)
        axes.set(title=title(points), xlabel="position $x/N$", ylabel=r"temperature $\langle p^2\rangle$")
        axes.legend()
    return figure


def fourier(dataset: xr.Dataset) -> Figure:
    figure, (axes, ratio_axes) = panels(2)
    for label, points, style in styled_series(dataset):
        limit, (value, error) = float(points["conductivity_limit"][0]), continuous_conductivity(points)
        error_bars(axes, points["N"], (value, error), style, label)
        axes.plot(points["N"], points["conductivity_continuous"], color=style["color"])
        if np.isfinite(limit):
            axes.axhline(limit, **THEORY | {"color": style["color"]})
            error_bars(ratio_axes, points["N"], (value / limit, error / limit), style)
            ratio_axes.plot(points["N"], points["conductivity_continuous"] / limit, color=style["color"])
    ratio_axes.axhline(1, **THEORY)
    axes.set(yscale="log", ylabel=r"$\kappa_N = NJ/(T_\ell - T_r)$")
    ratio_axes.set(ylabel=r"$\kappa_N/\kappa$")
    for each in (axes, ratio_axes):
        size_axis(each, dataset["N"].values)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def fluctuations(dataset: xr.Dataset) -> Figure:
    """A panel for each pinning and pair of temperatures, where there is more than one size to show."""
    frame = scalars(dataset)
    groups = [group for _, group in frame.groupby(["nu2", "T_left", "T_right"], sort=False)]
    groups = [group for group in groups if group.N.nunique() > 1] or groups
    figure, all_axes = panels(len(groups[:4]))
    for axes, group in zip(all_axes, groups, strict=False):
        first = group.iloc[0]
        for label, points, style in styled_series(dataset.isel(point=group.index)):
            error_bars(axes, points["N"], measured(points, "s_N"), style, label)
            if np.isfinite(points["s_N_exact"]).all():
                axes.plot(points["N"], points["s_N_exact"], color=style["color"])
            printed = np.array([printed_value(row) for row in scalars(points).to_dict("records")]).T
            if np.isfinite(printed).any():
                hollow = style | {"markerfacecolor": "white", "markersize": 5}
                error_bars(
                    axes, points["N"] * 1.05, tuple(printed), hollow, f"paper's table, γ = {points['gamma'][0]:g}"
                )
        axes.axhline(first.s_inf, label=r"$s_\infty$", **THEORY)
        axes.axhline(first.s_local_eq, label="local equilibrium", **THEORY | {"linestyle": ":"})
        axes.set(title=f"ν² = {first.nu2:g}, T = {first.T_left:g}, {first.T_right:g}", ylabel="$s_N$")
        size_axis(axes, group.N)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, columnspacing=0.6, handletextpad=0.3)
    figure.set_figheight(figure.get_figheight() * 1.25)
    return figure


def correlations(dataset: xr.Dataset) -> Figure:
    figure, (diagonal_axes, row_axes, amplitude_axes) = panels(3, columns=3)
    drawn: set[tuple[float, float, int]] = set()
    for label, points, style in styled_series(dataset):
        chain, point = chain_of(points), points.isel(point=-1)
        cells = int(point["energy_covariance"].isel(cell=0).count())
        value, error = (array[:cells, :cells] for array in measured(point, "energy_covariance"))
        x, source = cell_centres(cells), cells // 2 - 1
        apart = np.abs(np.arange(cells) - source) > 1  # Cells that touch also share short-range correlations.
        error_bars(
            diagonal_axes, x, (value.diagonal() / cells, error.diagonal() / cells), style, f"{label}, $N$ = {chain.N}"
        )
        error_bars(row_axes, x[apart], (value[source, apart], error[source, apart]), style)
        error_bars(amplitude_axes, points["N"], measured(points, "long_range_amplitude"), style)
        if (key := (chain.T_left, chain.T_right, cells)) not in drawn:
            for long_range, dashes, name in (
                (True, "--", r"$\bar T^2 + \Delta T^2(-\Delta)^{-1}$"),
                (False, ":", r"$\bar T^2$"),
            ):
                limit, line = theory.energy_covariance(*key, long_range=long_range), THEORY | {"linestyle": dashes}
                diagonal_axes.plot(x, limit.diagonal() / cells, label=None if drawn else name, **line)
                green = (np.minimum(x, x[source]) - x * x[source]) * (chain.T_left - chain.T_right) ** 2
                row_axes.plot(x, green * long_range, **line)
            drawn.add(key)
    amplitude_axes.axhline(1, **THEORY)
    amplitude_axes.axhline(0, **THEORY | {"linestyle": ":"})
    diagonal_axes.set(title="within a cell", xlabel="$x$", ylabel=r"$C(x, x)\times$ cell width")
    row_axes.set(title="between distant cells, $y$ just below ½", xlabel="$x$", ylabel="$C(x, y)$")
    amplitude_axes.set(title="long-range part", ylabel=r"amplitude of $\Delta T^2(-\Delta)^{-1}$")
    size_axis(amplitude_axes, dataset["N"].values)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def kurtosis(dataset: xr.Dataset) -> Figure:
    figure, (site_axes, size_axes) = panels(2)
    for label, points, style in styled_series(dataset):
        point = points.isel(point=0)
        x = cell_centres(int(point["N"]))
        point = point.isel(site=slice(len(x)))
        error_bars(site_axes, x, measured(point, "kurtosis"), style, f"{label}, $N$ = {len(x)}")
        if "kurtosis_exact" in point:
            site_axes.plot(x, point["kurtosis_exact"], color=style["color"])
        error_bars(size_axes, points["N"], measured(points, "kurtosis_mean"), style, f"{label}: bulk momenta")
        for index in range(points.sizes.get("function", 0)):
            hollow = style | {"markerfacecolor": "white", "marker": "^v<>"[index % 4], "markersize": 5}
            data = measured(points.isel(function=index), "function_kurtosis")
            error_bars(size_axes, points["N"], data, hollow, f"{label}: function {index}")
    site_axes.set(xlabel="position $x/N$", ylabel=r"$\langle p^4\rangle/\langle p^2\rangle^2$")
    size_axes.set(ylabel="kurtosis")
    size_axis(size_axes, dataset["N"].values)
    for axes in (site_axes, size_axes):
        axes.axhline(3, **THEORY)
        axes.legend()
    return figure


def large_deviations(dataset: xr.Dataset) -> Figure:
    groups = styled_series(dataset)
    figure, (*all_axes, cumulant_axes) = panels(len(groups) + 1, columns=3)
    for axes, (label, points, series_style) in zip(all_axes, groups, strict=True):
        chain = chain_of(points)
        for point, style in styled_points(points):
            sites, (density, error) = int(point["N"]) * chain.cross_section, measured(point, "energy_density")
            seen = density > 4 * error
            energy = 1 + point["energy_bin"].values[seen] / np.sqrt(sites)
            rate = -np.log(density[seen] * np.sqrt(2 * np.pi * float(point["s_N"]))) / sites
            error_bars(
                axes,
                energy,
                (rate, error[seen] / density[seen] / sites),
                style | {"markersize": 2.5},
                f"$N$ = {int(point['N'])}",
            )
        energy = np.linspace(max(axes.get_xlim()[0], 0.12), max(axes.get_xlim()[1], 1.5), 80)
        rate = theory.total_energy_rate(energy * chain.mean_temperature, chain.T_left, chain.T_right)
        axes.plot(energy, rate, label=r"$\min V(e)$", **THEORY)
        axes.set(title=title(points), xlabel=r"$H/\langle H\rangle$", ylabel=r"$-\log(P/P_0)\,/\,N$")
        axes.legend()
        error_bars(cumulant_axes, points["N"], measured(points, "energy_third_cumulant"), series_style, label)
        for long_range, line in ((True, "--"), (False, ":")):
            limit = theory.total_energy_third_cumulant(chain.T_left, chain.T_right, long_range=long_range)
            name = ("from $V$" if long_range else "local equilibrium") if axes is all_axes[-1] else None
            cumulant_axes.axhline(limit, label=name, **THEORY | {"linestyle": line})
    cumulant_axes.set(title="third cumulant", ylabel=r"$N^2\langle\delta H^3\rangle/\langle H\rangle^3$")
    size_axis(cumulant_axes, dataset["N"].values)
    cumulant_axes.legend()
    return figure


def hydrodynamics(dataset: xr.Dataset) -> Figure:
    """A row for each series: the longest chain's profiles at each time, then the distance against N."""
    groups = styled_series(dataset)
    stretched = bool(dataset["stretch_profile_limit"].any())
    fields = {
        "stretch": "stretch $u$",
        "energy": r"energy $\varepsilon$",
        "temperature": r"temperature $\varepsilon - u^2/2$",
    }
    fields = fields if stretched else {"energy": fields["energy"]}
    figure, all_axes = panels((len(fields) + 1) * len(groups))
    for row, (_, points, _) in enumerate(groups):
        *profile_axes, distance_axes = all_axes[row * (len(fields) + 1) : (row + 1) * (len(fields) + 1)]
        point = points.isel(point=-1)
        for axes, (field, name) in zip(profile_axes, fields.items(), strict=True):
            for time, style in zip(point["t"].values, styles(), strict=False):
                now = point.sel(t=time)
                error_bars(axes, now["x"], measured(now, f"{field}_profile"), style, f"$t$ = {time:g}")
                axes.plot(now["x"], now[f"{field}_profile_limit"], **THEORY | {"color": style["color"]})
            axes.set(xlabel="$x$", ylabel=name)
        profile_axes[0].set_title(f"{title(points)}\n$N$ = {int(point['N'])}; dashed: the paper's equations")
        profile_axes[0].legend()
        for field, style in zip(("energy", "stretch")[: 1 + stretched], styles(), strict=False):
            error_bars(distance_axes, points["N"], measured(points, f"{field}_distance"), style, fields[field])
        guide = points["energy_distance"][0] * points["N"][0] / points["N"]
        distance_axes.plot(points["N"], guide, label=r"$\propto 1/N$", **THEORY | {"linestyle": ":"})
        distance_axes.set(ylabel="r.m.s. distance from the equations", yscale="log" if guide.all() else "linear")
        size_axis(distance_axes, points["N"].values)
        distance_axes.legend()
    return figure
