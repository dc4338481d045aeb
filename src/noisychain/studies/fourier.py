"""The conductivity against N, beside the paper's κ."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from noisychain import lattice, theory
from noisychain.config.study import StationaryStudy
from noisychain.report.comparisons import (
    TENTH,
    driven_series,
    in_the_limit,
    independent_of_size,
)
from noisychain.report.plotting import (
    THEORY,
    error_bars,
    panels,
    size_axis,
    styled_series,
)
from noisychain.report.series import measured
from noisychain.report.verdicts import Claim

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class Fourier(StationaryStudy):
    """The conductivity against N, beside the paper's κ."""

    kind: Literal["fourier"]

    caption = (
        "The sampled conductivity less its exact time-step bias (symbols), the exact one (lines), and the paper's "
        "formula (dashed). Without noise it grows as N."
    )

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
        figure, (axes, ratio_axes) = panels(2)
        for label, points, style in styled_series(dataset):
            limit = float(points["conductivity_limit"][0])
            value, error = measured(points, "conductivity")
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

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for chain, points in driven_series(dataset):
            if not chain.gamma:
                yield from independent_of_size(
                    "Without noise the current does not fall with N (ratio)", points, "current"
                )
                continue
            value, error = measured(points, "conductivity")
            kappa = theory.conductivity(chain.nu2, chain.gamma, chain.dim)
            # Resistances add, so it is 1/κ_N that is linear in 1/N.
            text = f"Fourier's law with the conductivity κ of eq. {'5.1' if chain.dim > 1 else '1.3'}"
            claim = in_the_limit(text, points, (1 / value, error / value**2), kappa, TENTH * kappa)
            at_this_width = np.mean(
                [theory.conductivity(nu2, chain.gamma) for nu2 in lattice.transverse_pinning(chain)]
            )
            corrections = "dt and width" if chain.dim > 1 else "dt"
            yield replace(
                claim,
                measured=float(kappa / at_this_width / claim.measured),
                error=claim.error / claim.measured**2,
                method=f"{claim.method}; exact corrections for {corrections}",
            )
