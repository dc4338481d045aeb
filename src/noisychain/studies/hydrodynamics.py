"""Relaxing ensembles beside the paper's macroscopic equations."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np

from noisychain.basics.array_types import Dataset, Figure
from noisychain.basics.validation import Count, one_or_many
from noisychain.config.grids import ChainKeys
from noisychain.experiments.jobs import Row, simulated_row
from noisychain.experiments.plans import Request
from noisychain.experiments.relaxation.point import Ensemble, RelaxationKeys
from noisychain.model.chain import Chain
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.labels import title_panel
from noisychain.report.series import chain_of, measured, series
from noisychain.report.verdicts import Claim, Statement
from noisychain.studies.base import DrawnStudy
from noisychain.studies.comparisons import by_fit

_DISTANCE_STYLES = ({"color": "black", "marker": "o"}, {"color": "grey", "marker": "s"})


class Hydrodynamics(RelaxationKeys, DrawnStudy):
    """Relaxing ensembles beside the paper's macroscopic equations."""

    kind: Literal["hydrodynamics"]
    grid: Annotated[list[ChainKeys], one_or_many(ChainKeys)]
    """The chains."""
    replicas: Count = 4096
    """The size of each chain's ensemble, over all seeds."""

    title = "Relaxation towards the stationary state"
    caption = (
        "Ensembles that start from a local Gibbs state, at the times N²t, beside the paper's macroscopic equations "
        "(dashed), and their distance from those. The dotted line falls as 1/N. Symbols are sampled, at the time step "
        "dt. Bars are standard errors."
    )

    def row(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
        ensemble = Ensemble(chain=chain, **{key: getattr(self, key) for key in RelaxationKeys.model_fields})
        return simulated_row(ensemble, seeds, Request(samples=self.replicas, seeds=len(seeds)))

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        """A row for each series: the longest chain's profiles at each time, then the distance against N."""
        groups = plotting.styled_series(dataset)
        stretched = bool(dataset["stretch_profile_limit"].any())
        fields = {
            "stretch": "stretch $u$",
            "energy": r"energy $\varepsilon$",
            "temperature": r"temperature $\varepsilon - u^2/2$",
        }
        fields = fields if stretched else {"energy": fields["energy"]}
        figure, all_axes = plotting.panels((len(fields) + 1) * len(groups))
        for row, (_, points, _) in enumerate(groups):
            *profile_axes, distance_axes = all_axes[row * (len(fields) + 1) : (row + 1) * (len(fields) + 1)]
            point = points.isel(point=-1)
            for axes, (field, name) in zip(profile_axes, fields.items(), strict=True):
                for time, style in zip(point["t"].values, plotting.styles(), strict=False):
                    now = point.sel(t=time)
                    plotting.error_bars(axes, now["x"], measured(now, f"{field}_profile"), style, f"t = {time:g}")
                    axes.plot(now["x"], now[f"{field}_profile_limit"], **plotting.THEORY | {"color": style["color"]})
                axes.set(xlabel="position $x$", ylabel=name)
            title_panel(profile_axes[0], points.isel(point=[-1]), dataset, along=())
            plotting.name_line(profile_axes[0], "the paper's equations", plotting.THEORY)
            conserved = ("energy", "stretch") if stretched else ("energy",)
            for field, style in zip(conserved, _DISTANCE_STYLES, strict=False):
                distance = measured(points, f"{field}_distance")
                plotting.error_bars(distance_axes, points["N"], distance, style, f"distance of the {field}")
            guide = points["energy_distance"][0] * points["N"][0] / points["N"]
            distance_axes.plot(points["N"], guide, label=r"$\propto 1/N$", **plotting.THEORY | {"linestyle": ":"})
            distance_axes.set_ylabel("r.m.s. distance")
            if guide.all():
                plotting.logarithmic(distance_axes)
            Axis().label(distance_axes, points)
        return plotting.with_title_and_legend(figure, dataset, along=("N",))

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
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
