"""Relaxing ensembles beside the paper's macroscopic equations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np

from noisychain.basics.validation import Count
from noisychain.chain import Chain
from noisychain.config.grids import ChainKeys, one_or_many
from noisychain.config.jobs import Row
from noisychain.config.study import Study
from noisychain.report.axis import Axis
from noisychain.report.comparisons import (
    by_fit,
)
from noisychain.report.plotting import (
    THEORY,
    error_bars,
    logarithmic,
    name_line,
    note_omissions,
    panels,
    shared_legend,
    styled_series,
    styles,
    title,
)
from noisychain.report.series import chain_of, measured, series
from noisychain.report.verdicts import Claim, Statement
from noisychain.subjects import schedule
from noisychain.subjects.ensemble import Ensemble, Experiment

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_DISTANCE_STYLES = ({"color": "black", "marker": "o"}, {"color": "grey", "marker": "s"})


class Hydrodynamics(Experiment, Study):
    """Relaxing ensembles beside the paper's macroscopic equations."""

    kind: Literal["hydrodynamics"]
    grid: Annotated[list[ChainKeys], one_or_many(ChainKeys)]
    """The chains."""
    replicas: Count = 4096
    """The size of each chain's ensemble, over all seeds."""

    title = "Relaxation towards the stationary state"
    caption = (
        "Ensembles that start from a local Gibbs state, at the times N²t, and their distance from the paper's "
        "macroscopic equations. They are not corrected for the time step. Bars are standard errors."
    )

    def row(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
        ensemble = Ensemble(chain=chain, **{key: getattr(self, key) for key in Experiment.model_fields})
        if self.replicas * chain.sites * chain.N**2 * self.times[-1] / ensemble.dt > schedule.MAX_SITE_STEPS:
            raise ValueError(f"times and replicas would pass the limit of {schedule.MAX_SITE_STEPS:.0e} site-steps")
        return Row(ensemble, seeds, schedule.blocks_for(self.replicas / schedule.REPLICAS / len(seeds)))

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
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
                    error_bars(axes, now["x"], measured(now, f"{field}_profile"), style, f"t = {time:g}")
                    axes.plot(now["x"], now[f"{field}_profile_limit"], **THEORY | {"color": style["color"]})
                axes.set(xlabel="position $x$", ylabel=name)
            profile_axes[0].set_title(title(points.isel(point=[-1]), along=()))
            name_line(profile_axes[0], "the paper's equations", THEORY)
            conserved = ("energy", "stretch") if stretched else ("energy",)
            for field, style in zip(conserved, _DISTANCE_STYLES, strict=False):
                error_bars(
                    distance_axes,
                    points["N"],
                    measured(points, f"{field}_distance"),
                    style,
                    f"distance of the {field}",
                )
            guide = points["energy_distance"][0] * points["N"][0] / points["N"]
            distance_axes.plot(points["N"], guide, label=r"$\propto 1/N$", **THEORY | {"linestyle": ":"})
            distance_axes.set_ylabel("r.m.s. distance")
            if guide.all():
                logarithmic(distance_axes)
            Axis().label(distance_axes, points)
        note_omissions(figure, dataset)
        shared_legend(figure)
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for _, points in series(dataset):
            constant = "κ" if chain_of(points).nu2 else "1/(2γ)"
            statements = {
                "stretch_diffusion": Statement("Stretch diffuses with the constant 1/γ (ratio)", 1, 0.2),
                "energy_diffusion": Statement(f"Energy diffuses with the constant {constant} (ratio)", 1, 0.2),
                "stretch_coupling": Statement("The energy flux holds u²/2 (coefficient)", 1, 0.5),
            }
            for name, statement in statements.items():
                if np.isfinite(points[name]).all():
                    yield by_fit(statement, points, measured(points, name))
