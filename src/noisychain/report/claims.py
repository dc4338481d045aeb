"""The paper's quantitative claims, each measured on the datasets that bear on it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from noisychain import lattice, theory
from noisychain.chain import Chain
from noisychain.lattice import Array
from noisychain.report.paper import printed_value
from noisychain.report.series import (
    SETTING,
    chain_of,
    continuous_conductivity,
    describe,
    measured,
    scalars,
    series,
    setting,
)
from noisychain.report.verdicts import Claim
from noisychain.stats.extrapolation import FEWEST_SIZES, extrapolate

TOO_FEW_SIZES = "too few sizes to extrapolate"
_TENTH = 0.1  # The resolution, as a fraction, where the paper names no alternative.


def _sound(points: xr.Dataset) -> bool:
    return not any(points[flag].any() for flag in ("too_short", "disagrees_with_exact") if flag in points)


def _in_the_limit(
    text: str, points: xr.Dataset, data: tuple[Array, Array], prediction: float, resolution: float
) -> Claim:
    sizes, (values, errors) = points["N"].values.astype(float), data
    enough = len(set(sizes)) >= FEWEST_SIZES and bool(np.all(errors > 0))
    unpinned = setting(points)["nu2"] == 0
    value, error = extrapolate(sizes, values, errors, logarithmic=unpinned) if enough else (values[-1], errors[-1])
    terms = "1/N and (log N)/N" if unpinned else "1/N"
    method = f"N = {sizes[0]:.0f} to {sizes[-1]:.0f}, extrapolated in {terms}" if enough else TOO_FEW_SIZES
    where = ", ".join(describe(setting(points)))
    return Claim(text, where, prediction, value, error, resolution, method, trusted=enough and _sound(points))


def _at_one_size(text: str, point: xr.Dataset, name: str, prediction: float, resolution: float) -> Claim:
    value, error = map(float, measured(point, name))
    where = ", ".join(describe(setting(point)))
    return Claim(text, where, prediction, value, error, resolution, f"N = {int(point['N'])}", trusted=_sound(point))


def _ratio(text: str, top: xr.Dataset, bottom: xr.Dataset, name: str, resolution: float, method: str) -> Claim:
    """The claim that a variable is the same at two points."""
    claim, (other, other_error) = _at_one_size(text, top, name, 1, resolution), map(float, measured(bottom, name))
    ratio = claim.measured / other
    error = math.hypot(claim.error, ratio * other_error) / abs(other)
    return replace(claim, measured=ratio, error=error, method=method, trusted=claim.trusted and _sound(bottom))


def _independent_of_size(text: str, points: xr.Dataset, name: str) -> Iterator[Claim]:
    first, last = points.isel(point=0), points.isel(point=-1)
    if (growth := float(last["N"] / first["N"])) > 1:
        method = f"N = {int(last['N'])} over N = {int(first['N'])}"
        yield _ratio(text, last, first, name, (1 - 1 / growth) / 2, method)


def _driven_series(dataset: xr.Dataset) -> Iterator[tuple[Chain, xr.Dataset]]:
    for _, points in series(dataset):
        if (chain := chain_of(points)).T_left != chain.T_right:
            yield chain, points


def printed_tables(dataset: xr.Dataset) -> Iterator[Claim]:
    for index, row in enumerate(scalars(dataset).to_dict("records")):
        value, error = printed_value(row)
        if not math.isnan(value) and row["bath_gamma"] == row["gamma"]:
            text = f"Table {2 if row['nu2'] else 1}: s_N as printed"
            claim = _at_one_size(text, dataset.isel(point=index), "s_N", value, row["s_inf"] - row["s_local_eq"])
            yield replace(claim, prediction_error=error)


def profiles(dataset: xr.Dataset) -> Iterator[Claim]:
    for chain, points in _driven_series(dataset):
        if chain.gamma:
            text = "The stationary profile has the slope T_r − T_l (ratio)"
            yield _in_the_limit(text, points, measured(points, "temperature_slope"), 1, _TENTH)
    frame = scalars(dataset).query("T_left != T_right")
    for _, group in frame.groupby(SETTING[1:], sort=False):
        pairs = group.pivot_table(index="N", columns="model", values="point", aggfunc="first").dropna()
        if pairs.shape[0] and pairs.shape[1] == 2:
            flip, other = (dataset.isel(point=int(index)) for index in pairs.iloc[0])
            text, method = "Both models have the same second moments (current ratio)", f"N = {pairs.index[0]}"
            yield _ratio(text, flip, other, "current", _TENTH, method)


def fourier(dataset: xr.Dataset) -> Iterator[Claim]:
    for chain, points in _driven_series(dataset):
        if not chain.gamma:
            yield from _independent_of_size("Without noise the current does not fall with N (ratio)", points, "current")
            continue
        (value, error), kappa = continuous_conductivity(points), theory.conductivity(chain.nu2, chain.gamma, chain.dim)
        # Resistances add, so it is 1/κ_N that is linear in 1/N.
        text = f"Fourier's law with the conductivity κ of eq. {'5.1' if chain.dim > 1 else '1.3'}"
        claim = _in_the_limit(text, points, (1 / value, error / value**2), kappa, _TENTH * kappa)
        at_this_width = np.mean([theory.conductivity(nu2, chain.gamma) for nu2 in lattice.transverse_pinning(chain)])
        yield replace(
            claim,
            measured=float(kappa / at_this_width / claim.measured),
            error=claim.error / claim.measured**2,
            method=claim.method + "; exact corrections for dt" + " and width" * (chain.dim > 1),
        )


def fluctuations(dataset: xr.Dataset) -> Iterator[Claim]:
    for _, points in series(dataset):
        chain, data = chain_of(points), measured(points, "s_N")
        full, local = float(points["s_inf"][0]), float(points["s_local_eq"][0])
        if chain.T_left == chain.T_right:
            text = "At equal temperatures Var(H) = N T², so s_N = 1"
            yield _at_one_size(text, points.isel(point=-1), "s_N", 1, _TENTH)
        elif chain.gamma and chain.flips and chain.dim == 1:
            yield _in_the_limit("s_N → s_∞, with long-range correlations", points, data, full, full - local)
        elif chain.gamma and not chain.flips:
            yield _in_the_limit("s_N → its local-equilibrium value", points, data, local, full - local)
            if chain.nu2:
                text = "H relaxes in a time that does not grow with N (ratio)"
                yield from _independent_of_size(text, points, "autocorrelation_time")


def correlations(dataset: xr.Dataset) -> Iterator[Claim]:
    for chain, points in _driven_series(dataset):
        if chain.gamma and chain.dim == 1:
            text = "The long-range energy covariance " + ("of eq. 3.5" if chain.flips else "is absent") + " (amplitude)"
            yield _in_the_limit(text, points, measured(points, "long_range_amplitude"), float(chain.flips), 0.5)


def kurtosis(dataset: xr.Dataset) -> Iterator[Claim]:
    for chain, points in _driven_series(dataset):
        point = points.isel(point=0)  # The effect is largest in the shortest chain.
        subjects = [("the bulk momenta", point, "kurtosis_mean")]
        for index in range(point.sizes.get("function", 0)):
            subjects.append((f"linear function {index}", point.isel(function=index), "function_kurtosis"))
        for subject, values, name in subjects:
            if np.isfinite(values[name]):
                text = f"The kurtosis of {subject} {'is' if chain.is_gaussian else 'exceeds'} 3"
                yield replace(_at_one_size(text, values, name, 3, 0.01), relation="=" if chain.is_gaussian else ">")


def large_deviations(dataset: xr.Dataset) -> Iterator[Claim]:
    for chain, points in _driven_series(dataset):
        if not chain.is_gaussian and chain.dim == 1:
            full, local = (
                theory.total_energy_third_cumulant(chain.T_left, chain.T_right, long_range=on) for on in (True, False)
            )
            text = "The rate function V" + " (conjectured)" * (not chain.nu2) + " gives the third cumulant of H"
            yield _in_the_limit(text, points, measured(points, "energy_third_cumulant"), full, full - local)


def hydrodynamics(dataset: xr.Dataset) -> Iterator[Claim]:
    for _, points in series(dataset):
        constant = "κ" if chain_of(points).nu2 else "1/(2γ)"
        for name, text in (
            ("stretch_diffusion", "Stretch diffuses with the constant 1/γ (ratio)"),
            ("energy_diffusion", f"Energy diffuses with the constant {constant} (ratio)"),
            ("stretch_coupling", "The energy flux holds u²/2 (coefficient)"),
        ):
            if np.isfinite(points[name]).all():
                yield _in_the_limit(text, points, measured(points, name), 1, 0.5)
