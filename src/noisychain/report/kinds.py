"""For each kind of dataset: its figure, the figure's caption, and the claims that it tests."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from noisychain.report import claims, figures
from noisychain.report.verdicts import Claim


class Kind(NamedTuple):
    figure: Callable[[xr.Dataset], Figure]
    claims: Callable[[xr.Dataset], Iterator[Claim]]
    caption: str


_PROFILES = "Sampled temperature profiles (symbols), the exact ones (lines), and the limit N → ∞ (dashed)."

KINDS = {
    "sweep": Kind(figures.profiles, claims.printed_tables, _PROFILES),
    "profiles": Kind(figures.profiles, claims.profiles, _PROFILES),
    "fourier": Kind(
        figures.fourier,
        claims.fourier,
        "The sampled conductivity less its exact time-step bias (symbols), the exact one (lines), and the paper's "
        "formula (dashed). Without noise it grows as N.",
    ),
    "fluctuations": Kind(
        figures.fluctuations,
        claims.fluctuations,
        "Fluctuations of the total energy against the two limits. Lines are exact; hollow symbols are the paper's "
        "printed values, shifted to the right.",
    ),
    "correlations": Kind(
        figures.correlations,
        claims.correlations,
        "The covariance of the coarse-grained energy, with the paper's long-range term (dashed) and without (dotted).",
    ),
    "kurtosis": Kind(
        figures.kurtosis, claims.kurtosis, "The kurtosis of momenta and of linear functions. Lines are exact values."
    ),
    "large_deviations": Kind(
        figures.large_deviations,
        claims.large_deviations,
        "Histograms P of the total energy, over the peak P₀ of the Gaussian of equal variance, and the paper's rate "
        "function contracted to the total energy. The prefactor of P accounts for differences of order 1/N.",
    ),
    "hydrodynamics": Kind(
        figures.hydrodynamics,
        claims.hydrodynamics,
        "Ensembles that start from a local Gibbs state, at the times N²t, and their distance from the equations.",
    ),
}


def all_claims(datasets: Iterable[xr.Dataset]) -> list[Claim]:
    """The most precise of repeated measurements. A series that cannot test a claim is listed only if none can."""
    best: dict[tuple[str, str, str], Claim] = {}
    for dataset in datasets:
        for claim in KINDS[dataset.attrs["kind"]].claims(dataset):
            key = claim.claim, claim.setting, claim.method
            best[key] = min(best.get(key, claim), claim, key=lambda each: each.error)
    tested = {claim.claim for claim in best.values() if claim.method != claims.TOO_FEW_SIZES}
    return [claim for claim in best.values() if claim.method != claims.TOO_FEW_SIZES or claim.claim not in tested]
