"""The sound and heat peaks of rings, beside the shapes that fluctuating hydrodynamics predicts."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, Literal

import numpy as np

from noisychain.basics.array_types import Dataset, Figure
from noisychain.experiments.equilibrium.space_time.point import SpaceTimeKeys, SpaceTimePoint
from noisychain.experiments.jobs import Row, new_row
from noisychain.model.chain import Chain
from noisychain.report import plotting
from noisychain.report.captions import explain
from noisychain.report.labels import label_text, title_figure
from noisychain.report.series import measured
from noisychain.studies.base import StationaryStudy
from noisychain.theory.peak_shapes import PEAKS

_MOST_RINGS = 4
_MOST_TIMES = 4
_NEEDS = "a space_time study needs rings, with ends periodic, and `times`"
# The name of each peak's shape, how far out it is drawn, and its rescaled position.
_RESCALED = {
    "sound": ("KPZ", 5, r"(x - ct)/(\lambda_s t)^{2/3}"),
    "heat": ("Lévy 5/3", 10, r"x/(\lambda_h t)^{3/5}"),
}


def _draw(axes: Any, now: Dataset, field: str, style: dict[str, Any], side: int = 1) -> None:
    name = f"{field}_correlation"
    plotting.band(axes, side * now["offset"], measured(now, name), style, f"t = {float(now['t']):g}")
    if np.isfinite(now.get(f"{name}_continuous", np.nan)).any():
        axes.plot(now["offset"], now[f"{name}_continuous"], label="exact", **plotting.THEORY)
        explain(axes, "Dashed lines against the offset are exact.")
    axes.set(xlabel="offset $x$", ylabel=f"$S$ of the {field}")


def _draw_rescaled(axes: Any, now: Dataset, peak: str, style: dict[str, Any]) -> None:
    """Draw a peak, rescaled with the predicted speed and λ."""
    time, sites = float(now["t"]), int(now["N"])
    shape, exponent = PEAKS[peak]
    name, reach, position = _RESCALED[peak]
    scale = (float(now[f"lambda_{peak}"]) * time) ** exponent
    centre = float(now["sound_speed"]) * time if peak == "sound" else 0
    x = ((now["offset"].values - centre + sites / 2) % sites - sites / 2) / scale
    shown = [index for index in np.argsort(x) if abs(x[index]) <= reach]
    value, error = measured(now, f"{peak}_correlation")
    plotting.band(axes, x[shown], (scale * value[shown], scale * error[shown]), style)
    fine = np.linspace(-reach, reach, 141)
    axes.plot(fine, shape(fine), zorder=3, label="predicted", **plotting.THEORY)
    explain(axes, "The peaks are rescaled with the constants of fluctuating hydrodynamics, and its shapes are dashed.")
    explain(axes, "Both are for t → ∞.")
    wider = float(now[f"{peak}_width"] / now[f"{peak}_width_predicted"])
    if time == now["last_time"] and np.isfinite(wider):
        style = plotting.LOCAL_EQUILIBRIUM
        axes.plot(fine, shape(fine / wider) / wider, zorder=3, label="that shape at the last measured width", **style)
        explain(axes, "Only a dotted line takes the measured width.")
    axes.set(xlabel=f"${position}$", ylabel=f"rescaled {peak} peak", title=name)


def _draw_ring(all_axes: Sequence[Any], ring: Dataset) -> None:
    colours = dict(zip(ring["t"].values[::-1], cycle(plotting.COLOURS)))  # The same for all rings.
    ring = ring.dropna("t", how="all", subset=["energy_correlation"]).dropna("offset", subset=["energy_correlation"])
    times = [time for time in ring["t"].values if time > 0] or [0]
    has_modes = bool(ring["sound_correlation"].notnull().any())
    for index in plotting.spanning(len(times), _MOST_TIMES):
        now = ring.sel(t=times[index])
        style = {"color": colours[times[index]], "linewidth": 0.8}
        if has_modes:
            for mode, side in (("sound", -1), ("heat", 1), ("sound", 1)):
                _draw(all_axes[0], now, mode, style, side)
            all_axes[0].set_ylabel("$S$ of the three modes")
        else:
            _draw(all_axes[0], now, "stretch", style)
        for axes, peak, field in zip(all_axes[1:], PEAKS, ("momentum", "energy"), strict=True):
            if times[index] and np.isfinite(ring.get("lambda_sound", np.nan)):
                _draw_rescaled(axes, now, peak, style)
            else:
                _draw(axes, now, field, style)


class SpaceTime(SpaceTimeKeys, StationaryStudy):
    """The space-time correlations of rings."""

    kind: Literal["space_time"]

    title = "Space-time correlations"
    caption = (
        "The sampled space-time correlations S(x, t) of a ring, in continuous time. Bands are standard errors, with an "
        "allowance for the step."
    )
    takes_any_chain = True
    has_table = True

    def row(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
        times = keys.get("times") or self.times
        if not (chain.is_ring and times):
            raise ValueError(_NEEDS)
        return new_row(chain, seeds, {**keys, "times": times, "max_lag": None})

    def check(self, rows: Sequence[Row]) -> None:
        if not all(isinstance(row.point, SpaceTimePoint) for row in rows):
            raise ValueError(_NEEDS)
        if self.times and {getattr(row.point, "times", ()) for row in rows} != {self.times}:
            raise ValueError("the study gives times for its own grid, and some of its rings have others")

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        rings = dataset.isel(point=dataset["last_time"].notnull().values)
        shown = list(plotting.labelled_points(rings))[:_MOST_RINGS]
        figure, all_axes = plotting.panels(3 * len(shown), 3)
        for row, (label, ring, _) in enumerate(shown):
            _draw_ring(all_axes[3 * row : 3 * row + 3], ring)
            if len(shown) > 1:
                all_axes[3 * row].set_title(label_text(all_axes[3 * row], label, 30))
        title_figure(figure, rings, along=())
        if rings.sizes["point"] > _MOST_RINGS:
            figure.suptitle(f"{figure.get_suptitle()}\nthe first {_MOST_RINGS} of {rings.sizes['point']} rings")
        plotting.shared_legend(figure)
        return figure
