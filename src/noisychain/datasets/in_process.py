"""Run a row's jobs in the calling process, with no cluster and no files."""

import warnings
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import xarray as xr

from noisychain.basics.array_types import Arrays
from noisychain.basics.ticker import ticker
from noisychain.datasets.building import single_dataset
from noisychain.experiments.blocks import RowsInMemory
from noisychain.experiments.interface import PREPARATION, Point
from noisychain.experiments.jobs import Job, Row, surprise
from noisychain.experiments.registry import experiment_of, flag_text
from noisychain.solvers.values import NO_FOURTH_MOMENTS

_LONG_BURN_IN = 2e11  # Site-steps: about a minute.
_CALLER = 6  # The stack level of the user's line, past pydantic's wrappers.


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
    label = experiment_of(point).name if point.chain.is_ring else "simulate"
    all_rows = []
    with ticker(lambda: f"{label}: {status}"):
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


def chosen_seeds(seed: int, seeds: Sequence[int] | None) -> tuple[int, ...]:
    if seeds is not None and seed:
        raise ValueError("give either seed or seeds")
    return tuple(sorted(set(seeds or [seed])))


def sampled(row: Row, seeds: Sequence[int]) -> xr.Dataset:
    """It warns of flags, on behalf of the function that the user has called."""
    point = row.point
    experiment = experiment_of(point)
    burn_in = Job(point, 0, 0).site_steps if isinstance(row.blocks, int) else 0
    if burn_in > max(_LONG_BURN_IN, Job(point, 0, row.blocks).site_steps / 2):
        _warn(f"this chain relaxes slowly: its burn-in alone takes {burn_in:.0e} site-steps")
    for warning in (experiment.step_warning(point, row.target_error), point.chain.likely_mistake):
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
    return dataset.assign_attrs(
        site_steps=round(record["site_steps"]), seed=seeds[0] if len(seeds) == 1 else list(seeds)
    )
