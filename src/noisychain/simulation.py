"""Simulations in the calling process, with no cluster and no files."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, validate_call

from noisychain.basics.array_types import Arrays
from noisychain.basics.ticker import ticker
from noisychain.basics.validation import Count, Positive, Seed, Seeds, as_plain_data
from noisychain.datasets.building import single_dataset
from noisychain.exact.values import NO_FOURTH_MOMENTS
from noisychain.experiments.blocks import RowsInMemory
from noisychain.experiments.estimators import EXACT, EstimatorChoice
from noisychain.experiments.interface import PREPARATION, Point
from noisychain.experiments.jobs import Job, Row, new_row, surprise
from noisychain.experiments.paper.point import LinearFunction
from noisychain.experiments.registry import experiment_of, flag_text
from noisychain.experiments.targets import TargetError
from noisychain.experiments.time_step import AUTO, TimeStep
from noisychain.model.chain import Chain
from noisychain.theory.generating import check_field
from noisychain.theory.profiles import TiltField

_LONG_BURN_IN = 2e11  # Site-steps: about a minute.
_CALLER = 5  # The stack level of the user's line, past pydantic's wrappers.


@lru_cache(maxsize=4)
def _prepared(point: Point) -> Arrays:
    experiment = experiment_of(point)
    solved = experiment.solve(PREPARATION, point)
    if pilot := experiment.new_pilot(point, solved):
        while not pilot.blocks:
            pilot.advance()
        solved |= pilot.findings()
    return solved


@lru_cache(maxsize=4)
def _references(point: Point) -> Arrays:
    return experiment_of(point).hurried_references(point)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=_CALLER)


def _run_jobs(row: Row) -> tuple[list[Arrays], Arrays]:
    """The rows of each job, and all that was solved for the point."""
    point = row.point
    status = "preparing the starting state, the estimator and any pilot"
    all_rows = []
    with ticker(lambda: f"simulate: {status}"):
        solved = _prepared(point)
        piloted = experiment_of(point).piloted_seconds(point, row.blocks, solved) * len(row.seeds)
        if warning := surprise(point, sum(job.seconds for job in row.jobs), piloted):
            warnings.warn(warning, stacklevel=_CALLER)
        status = "compiling"
        for finished, planned in enumerate(row.jobs):
            job = planned.settled(solved)
            run = experiment_of(point).new_run(point, job.seed, solved)
            run.aim_at(job.blocks)
            while not run.is_finished:
                run.advance()
                status = f"{(finished + run.site_steps / job.site_steps) / len(row.seeds):.0%} done"
            all_rows.append(run.drain())
        status = "solving for the exact values"
        return all_rows, solved | _references(point)


def _as_list(given: Any) -> list[Any]:
    """As in a config, a lone item stands for a list of one."""
    given = as_plain_data(given)
    return given if isinstance(given, list) else [given]


@validate_call
def simulate(
    chain: Chain,
    time: Positive | None = None,
    dt: TimeStep = AUTO,
    seed: Seed = 0,
    *,
    target_error: TargetError | None = None,
    estimator: EstimatorChoice = "auto",
    seeds: Seeds | None = None,
    cells: Count = 1,
    functions: Annotated[Sequence[LinearFunction], BeforeValidator(_as_list)] = (),
    fields: Annotated[Sequence[TiltField], BeforeValidator(_as_list)] = (),
) -> xr.Dataset:
    """Sample the stationary state of a chain, exactly as the jobs with these seeds do in a sweep.

    The main result is s_N = sites·Var(H)/⟨H⟩². Give either `time` or `target_error`. A call that takes more
    than ten seconds shows its progress.

    Args:
        chain: What to simulate.
        time: The measured time per seed, summed over its 16 replicas and rounded up to whole blocks.
        dt: The time step. "auto" is 0.25, or less for a stiff chain, strong noise or strong baths.
        seed: The same seed gives the same numbers.
        target_error: The error bars to plan the time for, as in `{"current": "1%"}` or
            `{"s_N": 0.01, "conductivity": "2%"}`. Text that ends in % is relative, and a bare number is for s_N.
        estimator: How s_N is estimated: "closure", "martingale", "direct", "mixture" or "auto". "exact" solves a
            harmonic chain instead, and needs neither `time` nor `target_error`. What is not exact is then NaN.
        seeds: A number of seeds or a list of them, in place of `seed`. Their results are pooled.
        cells: Equal stretches of the chain between which the energy covariance is measured.
        functions: Linear functions whose kurtosis is measured, such as `{"q": {6: -1, 7: 1}, "p": {7: 1}}`.
        fields: Fields h(x) whose `generating_function` is measured. `target_error` then refers to that.

    Returns:
        A dataset. Take `s_N_corrected`, `current_corrected` and `conductivity_corrected`: they are for continuous
        time, and their `*_err` is a standard error with an allowance for the bias left. The plain `s_N`, `current`
        and `temperature` are at this step, with a standard error as `*_err` and any exact value as `*_exact`.
        `energy` is the series of H, with the replicas of all seeds side by side. A flagged run gives a warning.

        A chain that is not the paper's takes none of `cells`, `functions` and `fields`, and gives no `energy`.
        If its trajectory blows up, a ValueError names `dt`.

    Example:
        >>> result = simulate(Chain(N=6, nu2=0.25, gamma=1), target_error=0.001)
        >>> bool(abs(result.s_N_corrected - result.s_N_continuous) < 4 * result.s_N_corrected_err)
        True
    """
    if seeds is not None and seed:
        raise ValueError("give either seed or seeds")
    seeds = sorted(set(seeds or [seed]))
    if estimator != EXACT and (time is None) == (target_error is None):
        raise ValueError("give either time or target_error")
    keys = {"dt": dt, "estimator": estimator, "cells": cells, "functions": functions, "fields": fields}
    row = new_row(chain, tuple(seeds), keys | {"time": time, "target_error": target_error})
    point = row.point
    experiment = experiment_of(point)
    burn_in = Job(point, seed, 0).site_steps if isinstance(row.blocks, int) else 0
    if burn_in > max(_LONG_BURN_IN, Job(point, seed, row.blocks).site_steps / 2):
        _warn(f"this chain relaxes slowly: its burn-in alone takes {burn_in:.0e} site-steps")
    for warning in (experiment.step_warning(point, row.target_error), chain.likely_mistake):
        if warning:
            _warn(warning)

    all_rows, solved = _run_jobs(row)
    length = experiment.settled(point, row.blocks, solved)
    jobs = [experiment.reduce(point, RowsInMemory(rows), length) for rows in all_rows]
    record = experiment.summarise(point, row.blocks, jobs, solved, row.target_error)
    if record.get("lacks_fourth_moments"):
        _warn(f"{NO_FOURTH_MOMENTS}; exact.stationary tries for longer")
    if flags := flag_text(record | {"lacks_fourth_moments": False}):
        _warn(f"this run is flagged: {flags}")
    if all_rows and "energy" in all_rows[0]:
        record["energy"] = np.hstack([rows["energy"] for rows in all_rows])
    dataset = single_dataset(record, **experiment.labels(point)).copy(deep=True)
    if interval := experiment.store_attributes(point).get("sample_interval"):
        dataset.attrs["sample_interval"] = interval
    return dataset.assign_attrs(site_steps=round(record["site_steps"]), seed=seeds[0] if len(seeds) == 1 else seeds)


def generating_function(
    chain: Chain, h: ArrayLike, target_error: float = 0.001, seed: int = 0, *, dt: TimeStep = AUTO
) -> xr.Dataset:
    """Measure log⟨exp Σ h(x)·E_x⟩ / sites in the stationary state, far into the tails.

    Given its history of flips, the chain is Gaussian with some covariance C. With Σ h·E = xᵀBx/2,

        ⟨exp Σ h·E⟩ = the mean over histories of det(1 − CB)^(−1/2).

    Args:
        chain: Up to 512 sites. A chain with no flips is one Gaussian, and gets its exact value.
        h: A number, or values on equal cells of [0, 1]. It must stay below 1/max(T_left, T_right).
        target_error: The error bar on `log_mgf` to plan the run for.
        seed: The same seed gives the same numbers.
        dt: The time step.

    Returns:
        A dataset with `log_mgf` and `log_mgf_err`, the paper's limit `log_mgf_limit`, and local equilibrium's
        `log_mgf_local_eq`. `log_mgf_curve` holds the same for fractions of h. The rest is as from `simulate`.

    Example:
        >>> result = generating_function(Chain(N=16, nu2=0.25, gamma=1), h=-1)
        >>> round(result.log_mgf.item(), 2), round(result.log_mgf_local_eq.item(), 2)
        (-1.53, -1.63)
    """
    chain = Chain.model_validate(chain)
    field: Any = check_field(h, chain.T_left, chain.T_right)
    if len(field) == 1:
        field = field.item()
    return simulate(chain, dt=dt, seed=seed, target_error=target_error, fields=[field]).isel(field=0, drop=True)
