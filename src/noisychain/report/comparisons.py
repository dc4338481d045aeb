"""The ways in which a study compares a series of points with a prediction."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.chain import Chain
from noisychain.report.series import chain_of, describe, measured, paper_series, setting
from noisychain.report.verdicts import DECISIVE, Claim
from noisychain.stats.extrapolation import exact_limit, fewest_sizes, fit_limit
from noisychain.stats.replicas import deviation
from noisychain.stats.summary import ALARM
from noisychain.subjects import time_step
from noisychain.subjects.schedule import REPLICAS
from noisychain.theory.relaxation import boundary_length

if TYPE_CHECKING:
    import xarray as xr

TOO_FEW_SIZES = "too few sizes to extrapolate"
TENTH = 0.1  # The resolution, as a fraction, where the paper names no alternative.
# In boundary lengths: the shortest chain that a fit may use, and what the longest must reach.
_SHORTEST_FITTED = 2
_LONGEST_FITTED = 8
_LONGEST_EXACT = 4
_EXACT_FLOOR = 0.01  # Of the resolution. An extrapolation's own error can be small by accident.
_OBSTACLES = {
    "too_short": "a run is too short",
    "disagrees_with_exact": "a run fails its exact checks",
    "current_not_flat": "a run's current is not flat",
    "halves_disagree": "a run's halves disagree",
    "not_relaxed": "a run may not have relaxed",
}


class Statement(NamedTuple):
    text: str
    prediction: float
    resolution: float
    relation: str = "="
    is_open: bool = False


def _obstacle(points: xr.Dataset) -> str:
    """What is wrong with the runs themselves."""
    if "replicas" in points:
        too_coarse = setting(points)["dt"] > time_step.coarsest_ensemble_step(chain_of(points))
    else:
        too_coarse = "step_too_coarse" in points and points["step_too_coarse"].any()
    if too_coarse:
        return "the step is too coarse"
    for flag, text in _OBSTACLES.items():
        if flag in points and points[flag].any():
            return text
    return ""


def _span(sizes: Array) -> str:
    low, high = int(np.min(sizes)), int(np.max(sizes))
    return f"N = {low}" if low == high else f"N = {low} to {high}"


def _claim(
    statement: Statement, points: xr.Dataset, value: float, error: float, method: str, obstacle: str = ""
) -> Claim:
    return Claim(
        claim=statement.text,
        setting=", ".join(describe(setting(points))),
        prediction=statement.prediction,
        measured=float(value),
        error=float(error),
        resolution=statement.resolution,
        method=method,
        relation=statement.relation,
        sizes=_span(points["N"].values),
        obstacle=obstacle or _obstacle(points),
        is_open=statement.is_open,
    )


def at_one_size(statement: Statement, point: xr.Dataset, name: str) -> Claim:
    value, error = map(float, measured(point, name))
    return _claim(statement, point, value, error, _span(point["N"].values))


def same_at_both(statement: Statement, top: xr.Dataset, bottom: xr.Dataset, name: str, method: str) -> Claim:
    """The ratio of a variable at two points."""
    value, error = map(float, measured(top, name))
    other, other_error = map(float, measured(bottom, name))
    ratio = value / other
    return _claim(statement, top, ratio, math.hypot(error, ratio * other_error) / abs(other), method, _obstacle(bottom))


def independent_of_size(text: str, points: xr.Dataset, name: str) -> Iterator[Claim]:
    """The rival is a change in proportion to N."""
    first = points.isel(point=0)
    last = points.isel(point=-1)
    growth = float(last["N"] / first["N"])
    if growth > 1:
        method = f"N = {int(last['N'])} over N = {int(first['N'])}"
        claim = same_at_both(Statement(text, 1, (1 - 1 / growth) / 2), last, first, name, method)
        # The statement is about long chains, and short ones may differ from each other without refuting it.
        if claim.verdict == "disagrees" and abs(claim.measured - 1) < claim.resolution:
            claim = replace(claim, obstacle="the sizes are too small for the limit")
        yield claim


def by_fit(statement: Statement, points: xr.Dataset, data: tuple[Array, Array]) -> Claim:
    """A limit from sampled values alone, for quantities that have no exact or closure values."""
    values, errors = data
    sizes = points["N"].values.astype(float)
    chain = chain_of(points)
    logarithmic = chain.nu2 == 0
    needed = fewest_sizes(logarithmic=logarithmic)
    if len(set(sizes)) < needed or not np.all(errors > 0):
        return _claim(statement, points, values[-1], errors[-1], TOO_FEW_SIZES, TOO_FEW_SIZES)
    boundary = boundary_length(chain)
    usable = sizes >= _SHORTEST_FITTED * boundary
    if len(set(sizes[usable])) < needed or sizes.max() < _LONGEST_FITTED * boundary:
        obstacle = f"the sizes are too small for the limit, since the ends are felt over {boundary:.0f} sites"
        return _claim(statement, points, values[-1], errors[-1], f"the value at N = {chain.N}", obstacle)
    fit = fit_limit(sizes[usable], values[usable], errors[usable], logarithmic=logarithmic)
    method = f"{_span(sizes[usable])}, fitted with {fit.terms}: χ²/dof = {fit.chi_squared:.1f}/{fit.freedom}"
    return _claim(statement, points, fit.value, fit.error, method, "the fit is poor" if fit.is_poor else "")


def long_values(points: xr.Dataset, name: str) -> tuple[Array, Array] | None:
    """The sizes and the values of the series' long chains, if it has any."""
    if f"{name}_long" not in points:
        return None
    point = points.isel(point=-1)
    values = point[f"{name}_long"].values
    return (point["long_N"].values, values) if np.isfinite(values).all() else None


class Check(NamedTuple):
    """The first of two steps: does the simulation match the deterministic values at its own sizes?"""

    text: str
    obstacle: str


def check_against(points: xr.Dataset, name: str, expected: str, resolution: float, slack: Array | float = 0) -> Check:
    """`expected` names the deterministic values, which may lie below the truth by up to `slack`."""
    source = "the closure" if "closure" in expected else "exact values"
    if expected not in points or not np.isfinite(points[expected]).any():
        return Check(
            "the simulation is unchecked", f"there are no {source.removeprefix('the ')} at the simulated sizes"
        )
    excess = points[name].values - points[expected].values
    errors = points[f"{name}_err"].values
    beyond_slack = excess - np.clip(excess, 0, slack)
    worst = abs(np.nanmax(deviation(beyond_slack, errors, REPLICAS * int(points["seeds"].min()))))
    text = f"simulation within {worst:.1f} σ of {source} at {_span(points['N'].values)}"
    if worst > ALARM:
        return Check(text, f"the simulation departs from {source}")
    if DECISIVE * np.nanmin(errors) > resolution:
        return Check(text, "the simulation is too imprecise for the resolution")
    return Check(text, "")


def in_two_steps(statement: Statement, points: xr.Dataset, check: Check, long: tuple[Array, Array]) -> Claim:
    """A limit from deterministic values at large N, once the simulation has confirmed them at its own."""
    sizes, values = long
    chain = chain_of(points)
    boundary = boundary_length(chain)
    value, error = exact_limit(sizes, values, boundary, logarithmic=chain.nu2 == 0)
    error = max(error, _EXACT_FLOOR * statement.resolution)
    return with_check(statement, points, check, sizes, (value, error))


def with_check(
    statement: Statement, points: xr.Dataset, check: Check, sizes: Array, estimate: tuple[float, float]
) -> Claim:
    obstacle = _obstacle(points) or check.obstacle
    boundary = boundary_length(chain_of(points))
    if sizes.max() < _LONGEST_EXACT * boundary:
        obstacle = f"the sizes are too small for the limit, since the ends are felt over {boundary:.0f} sites"
    return _claim(statement, points, *estimate, f"{check.text}; their limit from {_span(sizes)}", obstacle)


def in_the_limit(statement: Statement, points: xr.Dataset, name: str, expected: str, slack: Array | float = 0) -> Claim:
    """In two steps wherever that can be done, and by a fit elsewhere."""
    long = long_values(points, name)
    if long is None:
        return by_fit(statement, points, measured(points, name))
    return in_two_steps(statement, points, check_against(points, name, expected, statement.resolution, slack), long)


def driven_series(dataset: xr.Dataset) -> Iterator[tuple[Chain, xr.Dataset]]:
    for chain, points in paper_series(dataset):
        if chain.T_left != chain.T_right:
            yield chain, points
