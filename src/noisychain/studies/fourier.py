"""The conductivity against N, beside the paper's κ."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from noisychain import lattice, theory
from noisychain.chain import Chain
from noisychain.config.jobs import Subject
from noisychain.config.study import StationaryStudy
from noisychain.report.comparisons import (
    TENTH,
    Statement,
    by_fit,
    check_against,
    driven_series,
    in_two_steps,
    independent_of_size,
    long_values,
)
from noisychain.report.plotting import (
    EXACT,
    THEORY,
    error_bars,
    name_line,
    panels,
    shared_legend,
    size_axis,
    styled_series,
)
from noisychain.report.series import measured
from noisychain.report.verdicts import Claim
from noisychain.subjects.long_chain import LongChain, long_chains

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def _fouriers_law(chain: Chain, points: xr.Dataset) -> Claim:
    """Resistances add, so it is 1/κ_N that is linear in 1/N. It is extrapolated in units of its limit at this width."""
    kappa = theory.conductivity(chain.nu2, chain.gamma, chain.dim)
    at_this_width = np.mean([theory.conductivity(nu2, chain.gamma) for nu2 in lattice.transverse_pinning(chain)])
    statement = Statement(f"Fourier's law with the conductivity κ of eq. {'5.1' if chain.dim > 1 else '1.3'}", 1, TENTH)
    if long := long_values(points, "conductivity"):
        sizes, values = long
        check = check_against(points, "conductivity", "conductivity_exact", TENTH * kappa)
        claim = in_two_steps(statement, points, check, (sizes, at_this_width / values))
    else:
        values, errors = measured(points, "conductivity")
        claim = by_fit(statement, points, (at_this_width / values, at_this_width * errors / values**2))
    return replace(
        claim,
        prediction=kappa,
        resolution=TENTH * kappa,
        measured=kappa / claim.measured,
        error=kappa * claim.error / claim.measured**2,
        method=f"{claim.method}; corrected for the width" if chain.dim > 1 else claim.method,
    )


class Fourier(StationaryStudy):
    """The conductivity against N, beside the paper's κ."""

    kind: Literal["fourier"]

    caption = (
        "The sampled conductivity in continuous time (symbols), and any exact one (lines). For the paper's chains, "
        "its formula is dashed. Under Fourier's law κ_N levels off, and in a ballistic chain it grows as N."
    )
    takes_any_chain = True

    def long_chains(self, subject: Subject) -> list[LongChain]:
        return long_chains(subject.chain)

    @staticmethod
    def figure(dataset: xr.Dataset) -> Figure:
        """A second panel compares with the paper's κ, if that covers any of the chains."""
        has_limits = bool(np.isfinite(dataset["conductivity_limit"]).any())
        figure, (axes, *ratio_axes) = panels(2 if has_limits else 1)
        for label, points, style in styled_series(dataset):
            limit = float(points["conductivity_limit"][0])
            value, error = measured(points, "conductivity")
            error_bars(axes, points["N"], (value, error), style, label)
            axes.plot(points["N"], points["conductivity_continuous"], color=style["color"])
            if points["conductivity_continuous"].isnull().all():
                axes.plot(points["N"], value, color=style["color"], linewidth=0.5, alpha=0.4)  # To guide the eye.
            if np.isfinite(limit):
                axes.axhline(limit, **THEORY | {"color": style["color"]})
                error_bars(ratio_axes[0], points["N"], (value / limit, error / limit), style)
                ratio_axes[0].plot(points["N"], points["conductivity_continuous"] / limit, color=style["color"])
        axes.set(yscale="log", ylabel=r"$\kappa_N = NJ/(T_\ell - T_r)$")
        if has_limits:
            ratio_axes[0].axhline(1, label=r"the paper's $\kappa$", **THEORY)
            ratio_axes[0].set(ylabel=r"$\kappa_N/\kappa$")
        for each in figure.axes:
            size_axis(each, dataset["N"].values)
        if dataset["conductivity_continuous"].notnull().any():
            name_line(axes, "exact", EXACT)
        shared_legend(figure, columns=2 if has_limits else 1)
        return figure

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for chain, points in driven_series(dataset):
            if chain.gamma:
                yield _fouriers_law(chain, points)
            else:
                text = "Without noise the current does not fall with N (ratio)"
                yield from independent_of_size(text, points, "current")
