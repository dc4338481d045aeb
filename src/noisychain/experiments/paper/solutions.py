"""What is solved for a point: what its jobs start from, and what its results are checked against."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Arrays
from noisychain.experiments.paper.point import MAX_MIXTURE_SITES, PaperPoint, closure_pays
from noisychain.model.lattice import bath_temperatures
from noisychain.solvers.cumulant_terms import CumulantTerms, cumulant_terms
from noisychain.solvers.gaussian_state import LocalEnergy, Tilts
from noisychain.solvers.limits import OutOfReachError, needs_exact_solution
from noisychain.solvers.second_moments import SecondMoments
from noisychain.solvers.slow_modes import SlowModes, slow_modes
from noisychain.solvers.values import (
    FULL_EFFORT,
    closure_s,
    exact_values,
    gaussian_cell_covariance,
    lacks_fourth_moments,
)
from noisychain.theory.generating import generating_function
from noisychain.theory.profile_measures import long_range_amplitude

_MODE_PREFIX = "mode_"
_TERM_PREFIX = "term_"
_LIMIT_CELLS = 240


def preparation(point: PaperPoint) -> Arrays:
    """The temperature of each layer's bath, or of its starting state, and the estimator's forms."""
    chain = point.chain
    try:
        moments = SecondMoments(chain, point.dt)
    except OutOfReachError:
        if needs_exact_solution(chain):
            raise
        return {"bath_temperature": np.linspace(chain.T_left, chain.T_right, chain.N)}
    result = {"bath_temperature": bath_temperatures(chain, moments.temperature)}
    if point.estimator == "martingale":
        result |= {_MODE_PREFIX + name: value for name, value in vars(slow_modes(moments)).items()}
    if point.estimator == "closure":
        result |= {_TERM_PREFIX + name: value for name, value in cumulant_terms(moments)._asdict().items()}
    if point.estimator == "mixture":
        result["covariance"] = moments.full_matrix()
    return result


def modes_in(solved: Mapping[str, NDArray[Any]]) -> SlowModes:
    if _MODE_PREFIX + "rates" not in solved:
        return SlowModes.none()
    return SlowModes(**{field.name: solved[_MODE_PREFIX + field.name] for field in dataclasses.fields(SlowModes)})


def terms_in(solved: Mapping[str, NDArray[Any]]) -> CumulantTerms:
    if _TERM_PREFIX + "closure" not in solved:
        return CumulantTerms.none()
    return CumulantTerms(*(solved[_TERM_PREFIX + name] for name in CumulantTerms._fields))


def _gaussian_values(point: PaperPoint, moments: SecondMoments) -> Arrays:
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


def _generating_limits(point: PaperPoint) -> Arrays:
    chain = point.chain
    local = []
    limits = []
    for field in point.fields:
        h = field.averaged(len(field.values) if field.shape == "cells" else _LIMIT_CELLS)
        local.append(generating_function(h, chain.T_left, chain.T_right, long_range=False))
        limits.append(generating_function(h, chain.T_left, chain.T_right, long_range=not chain.is_gaussian))
    return {"log_mgf_limit": np.array(limits), "log_mgf_local_eq": np.array(local)}


def references(point: PaperPoint, effort: float = FULL_EFFORT) -> Arrays:
    """Exact values at the point's dt (`_exact`) and at dt = 0 (`_continuous`), and the closure at both."""
    chain = point.chain
    try:
        in_steps = SecondMoments(chain, point.dt)
        continuous = SecondMoments(chain)
    except OutOfReachError:
        return {"energy_mean_exact": np.array(chain.mean_energy)}
    at_dt = exact_values(in_steps, point.function_vectors, effort)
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
        if point.estimator != "closure":  # Whose preparation holds it.
            result["s_N_closure"] = closure_s(in_steps)
    if point.fields:
        result |= _generating_limits(point)
    return {name: np.asarray(value) for name, value in result.items()}
