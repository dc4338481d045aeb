"""The exact values that a point's results are checked against and corrected with. No simulation waits for them."""

from collections.abc import Collection
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.chain import Chain
from noisychain.exact.closure import Closure
from noisychain.exact.fourth_moments import FourthMoments
from noisychain.exact.gaussian_state import LocalEnergy, Tilts
from noisychain.exact.second_moments import SecondMoments
from noisychain.lattice import centred_temperature
from noisychain.subjects.point import MAX_MIXTURE_SITES, LinearFunction, Point, closure_pays
from noisychain.subjects.solver_limits import MAX_FOURTH_MOMENT_SITES, OutOfReachError
from noisychain.theory.generating import generating_function
from noisychain.theory.profile_measures import long_range_amplitude, relative_slope

_LIMIT_CELLS = 240
FULL_EFFORT = 20  # For the fourth moments: up to a minute.
NO_FOURTH_MOMENTS = "the exact fourth moments did not converge, so the exact s_N and kurtoses are left out"


def exact_values(
    moments: SecondMoments, functions: tuple[LinearFunction, ...] = (), effort: float = FULL_EFFORT
) -> Arrays:
    """Every observable that is known exactly, under the name that its sampled twin has."""
    chain = moments.chain
    values: dict[str, Any] = {
        "temperature": centred_temperature(chain, moments.dt, moments.temperature),
        "current": moments.current,
        "conductivity": moments.conductivity,
        "energy_mean": chain.mean_energy,
    }
    if chain.is_gaussian or chain.T_left == chain.T_right:
        values |= {"s_N": moments.gaussian_s, "kurtosis": [3.0] * chain.N, "function_kurtosis": [3.0] * len(functions)}
    elif chain.sites <= MAX_FOURTH_MOMENT_SITES:
        values |= _fourth_moment_values(moments, functions, effort)
    values["temperature_slope"] = relative_slope(chain, values["temperature"])
    if "kurtosis" in values:
        values["kurtosis_mean"] = np.mean(values["kurtosis"][1:-1])
    return {name: np.asarray(value) for name, value in values.items() if np.size(value)}


def _fourth_moment_values(moments: SecondMoments, functions: tuple[LinearFunction, ...], effort: float) -> Arrays:
    try:
        fourth = FourthMoments(moments, effort)
    except OutOfReachError:
        return {}  # `lacks_fourth_moments` tells the user.
    of_functions = [fourth.kurtosis(function.coefficients(moments.chain)) for function in functions]
    return {
        "s_N": np.array(fourth.s),
        "kurtosis": fourth.momentum_kurtosis,
        "function_kurtosis": np.array(of_functions),
    }


def lacks_fourth_moments(chain: Chain, values: Collection[str]) -> bool:
    """Whether the solver gave up on a chain that is short enough for it."""
    return chain.in_paper and chain.sites <= MAX_FOURTH_MOMENT_SITES and "s_N" not in values


def closure_s(moments: SecondMoments) -> float:
    """The deterministic part of a flip chain's s_N."""
    return 1.0 if moments.chain.T_left == moments.chain.T_right else Closure(moments).s


def gaussian_cell_covariance(moments: SecondMoments, cells: int) -> Array:
    """sites × Cov(e_a, e_b) for the energies per site of equal cells, in the Gaussian state with this covariance."""
    between_totals = LocalEnergy(moments.chain, moments.dt).cell_covariance(moments.full_matrix(), cells)
    return between_totals * cells**2 / moments.chain.sites


def _gaussian_values(point: Point, moments: SecondMoments) -> Arrays:
    """What needs the whole covariance as one dense matrix."""
    values = {}
    if point.cells > 1:
        values["energy_covariance"] = gaussian_cell_covariance(moments, point.cells)
        values["long_range_amplitude"] = long_range_amplitude(point.chain, values["energy_covariance"])
    if point.fields:
        tilts = Tilts(LocalEnergy(point.chain, point.dt), point.field_values)
        values["log_mgf_curve"] = tilts.log_means(moments.full_matrix()) / point.chain.sites
        values["log_mgf"] = values["log_mgf_curve"][:, -1]
    return values


def _generating_limits(point: Point) -> Arrays:
    chain = point.chain
    local = []
    limits = []
    for field in point.fields:
        h = field.averaged(len(field.values) if field.shape == "cells" else _LIMIT_CELLS)
        local.append(generating_function(h, chain.T_left, chain.T_right, long_range=False))
        limits.append(generating_function(h, chain.T_left, chain.T_right, long_range=not chain.is_gaussian))
    return {"log_mgf_limit": np.array(limits), "log_mgf_local_eq": np.array(local)}


def references(point: Point, effort: float = FULL_EFFORT) -> Arrays:
    """Exact values at the point's dt (`_exact`) and at dt = 0 (`_continuous`), and the closure at both."""
    chain = point.chain
    try:
        in_steps = SecondMoments(chain, point.dt)
        continuous = SecondMoments(chain)
    except OutOfReachError:
        return {"energy_mean_exact": np.array(chain.mean_energy)}
    at_dt = exact_values(in_steps, point.functions, effort)
    if (chain.is_gaussian or chain.T_left == chain.T_right) and chain.sites <= MAX_MIXTURE_SITES:
        at_dt |= _gaussian_values(point, in_steps)
    at_zero = exact_values(continuous, effort=effort)
    result: dict[str, Any] = {f"{name}_exact": value for name, value in at_dt.items()}
    for name in ("current", "conductivity", "s_N", "temperature"):
        if name in at_zero:
            result[f"{name}_continuous"] = at_zero[name]
    result["s_gaussian"] = in_steps.gaussian_s
    result["lacks_fourth_moments"] = lacks_fourth_moments(chain, at_dt) or lacks_fourth_moments(chain, at_zero)
    if closure_pays(chain) or point.estimator == "closure":
        result["s_N_closure_continuous"] = closure_s(continuous)
        if point.estimator != "closure":  # Whose groundwork holds it.
            result["s_N_closure"] = closure_s(in_steps)
    if point.fields:
        result |= _generating_limits(point)
    return {name: np.asarray(value) for name, value in result.items()}
