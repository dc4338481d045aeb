"""Run a row's jobs in the calling process, with no cluster and no files."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from noisychain.basics.array_types import Arrays, Record
from noisychain.basics.ticker import ticker
from noisychain.datasets.building import sample_times, single_dataset
from noisychain.experiments.amendments import record_or_amended
from noisychain.experiments.blocks import RowsInMemory
from noisychain.experiments.interface import PREPARATION, Point
from noisychain.experiments.jobs import Row, forecast_plan, surprise
from noisychain.experiments.plans import RunPlan
from noisychain.experiments.registry import experiment_of, flag_warning, simulation_of, with_parameters_kept
from noisychain.experiments.runs import Run
from noisychain.solvers.values import NO_FOURTH_MOMENTS

_LONG_BURN_IN = 2e11  # Site-steps: about a minute.
_CALLER = 7  # The stack level of the user's line, past the checks' wrappers.


@lru_cache(maxsize=4)
def _prepared(point: Point) -> tuple[Arrays, RunPlan]:
    simulation = simulation_of(point)
    solved = simulation.solve(PREPARATION, point)
    if pilot := simulation.new_pilot(point, solved):
        while not pilot.blocks:
            pilot.advance()
        solved |= pilot.findings()
    return solved, simulation.plan(point, solved)


@lru_cache(maxsize=4)
def _references(point: Point) -> Arrays:
    return experiment_of(point).quick_references(point)


def _warn(message: str | None, depth: int = 0) -> None:
    if message:
        warnings.warn(message, stacklevel=_CALLER + depth)


def _joined(earlier: Arrays, later: Arrays) -> Arrays:
    continued = {name: np.concatenate([earlier[name], later[name]]) for name in later if name in earlier}
    return earlier | later | continued


def _simulated(row: Row, label: str) -> tuple[Record, dict[str, Any]]:
    """The record of a row that has jobs, and its dataset's attributes."""
    point, simulation, jobs = row.point, simulation_of(row.point), row.jobs
    expected = forecast_plan(point)
    burn_in = expected.schedule.site_steps(0)
    if burn_in > max(_LONG_BURN_IN, expected.site_steps(jobs[0].length(expected)) / 2):
        _warn(f"this chain relaxes slowly: its burn-in alone takes {burn_in:.0e} site-steps", depth=1)
    status = "preparing the starting state, the estimator and any pilot"
    kept: dict[int, tuple[Run, Arrays]] = {}  # By seed, for as long as an amendment may continue them.
    with ticker(lambda: f"{label}: {status}"):
        prepared, plan = _prepared(point)
        _warn(surprise(point, jobs[0].seconds() * len(jobs), jobs[0].seconds(plan) * len(jobs)), depth=1)
        status = "compiling"
        outcome: Record | Row = row
        while isinstance(outcome, Row):
            length, reduced, series = plan.length(outcome.request), [], []
            stage = "".join(f" of the {each.kind}" for each in outcome.request.amendments[-1:])
            for finished, seed in enumerate(row.seeds):
                run, earlier = kept.get(seed) or (simulation.new_run(point, plan, seed, prepared), {})
                run.length = length
                while not run.is_finished:
                    run.advance()
                    status = f"{(finished + run.site_steps / plan.site_steps(length)) / len(jobs):.0%}{stage} done"
                rows = _joined(earlier, run.drain())
                if plan.may_be_amended:
                    kept[seed] = run, rows
                reduced.append(simulation.reduce(point, plan, length, RowsInMemory(rows), seed))
                series.append({name: rows[name] for name in simulation.series if name in rows})
            status = "solving for the exact values"
            outcome = record_or_amended(outcome, plan, reduced, prepared | _references(point))
    record = outcome | {name: np.hstack([rows[name] for rows in series]) for name in series[0]}
    return record, {name: value for name, value in plan.attributes().items() if name not in record}


def chosen_seeds(seed: int, seeds: Sequence[int] | None) -> tuple[int, ...]:
    if seeds is not None and seed:
        raise ValueError("give either seed or seeds")
    return tuple(sorted(set(seeds or [seed])))


def sampled(row: Row, seeds: Sequence[int], label: str = "simulate") -> xr.Dataset:
    """The dataset of a row. It warns of flags, on behalf of the function `label` that the user has called."""
    point, experiment = row.point, experiment_of(row.point)
    _warn(experiment.step_warning(point, row.request.target))
    _warn(point.chain.likely_mistake)
    record, attributes = _simulated(row, label) if row.seeds else (experiment.record(point, _references(point)), {})
    (record,) = with_parameters_kept([record], [point.chain])
    if record.get("lacks_fourth_moments"):
        _warn(f"{NO_FOURTH_MOMENTS}; exact.stationary tries for longer")
    if flags := flag_warning(record | {"lacks_fourth_moments": False}):
        _warn(f"this run is flagged: {flags}")
    attributes |= {"site_steps": round(record["site_steps"]), "seed": seeds[0] if len(seeds) == 1 else list(seeds)}
    dataset = single_dataset(record).copy(deep=True).assign_attrs(attributes)
    if "sample" in dataset.dims:  # The name `time` is taken, by the length of the run.
        dataset.coords["sample_time"] = sample_times(dataset)
    return dataset
