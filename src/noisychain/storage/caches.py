"""What is computed once, and kept beside the stores: a point's solutions and plan, and each job's reduction."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Arrays
from noisychain.basics.errors import StoppedError
from noisychain.basics.naming import digest
from noisychain.basics.versions import FORMAT_VERSION, code_version
from noisychain.experiments.integrators import CORRECTED
from noisychain.experiments.interface import PREPARATION, Point
from noisychain.experiments.jobs import Job
from noisychain.experiments.plans import RunPlan
from noisychain.experiments.registry import experiment_of, simulation_of
from noisychain.experiments.runs import PilotRun
from noisychain.storage.locks import Lock, LockLostError, locked
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.run_plans import FORMAT, implied_plan, stored_plan, write_plan
from noisychain.storage.store import KEPT_CHECKPOINTS, Snapshot, Store
from noisychain.storage.whole_files import load_arrays, npz_bytes

_VERSION = "made_by_version"
_PLAN = "made_by_plan"
_DATES = "made_from_dates"
_CONTENT = "made_from_content"


def _load(path: Path) -> tuple[Arrays | None, dict[str, str]]:
    """The arrays, and the labels that say what they were made from."""
    arrays = patiently(lambda: load_arrays(path))
    if arrays is None:
        return None, {}
    return arrays, {label: str(arrays.pop(label)) for label in (_VERSION, _PLAN, _DATES, _CONTENT) if label in arrays}


def _save(path: Path, arrays: Arrays, labels: dict[str, str], lock: Lock) -> Arrays:
    """Write the arrays, and return them as `_load` will: sums depend in their last bits on the layout in memory."""
    arrays = {name: np.array(values, order="A") for name, values in arrays.items()}
    patiently(lambda: lock.write(path, npz_bytes({**arrays, **labels})))
    return arrays


def _solution_labels(name: str) -> dict[str, str]:
    """What a kept solution must have been made by. Stores keep the preparation that they began with."""
    return {} if name == PREPARATION else {_VERSION: code_version()}


def cached_solution(point: Point, name: str, results: Results) -> Arrays | None:
    solved, labels = _load(results.solution(point, name))
    return solved if labels == _solution_labels(name) else None


def _forget_pilot(point: Point, results: Results, lock: Lock, keep: int = 0) -> None:
    for old in results.pilot_checkpoints(point)[keep:]:
        lock.remove(old)


def _finish_pilot(
    pilot: PilotRun,
    point: Point,
    results: Results,
    lock: Lock,
    wants_more: Callable[[], bool],
    checkpoint_seconds: float,
) -> None:
    """Bring a pilot to its end, from its last checkpoint. A long chain's can outlast an allocation."""
    labels = {_VERSION: code_version()}
    for file in results.pilot_checkpoints(point):
        state, found = _load(file)
        if state and found == labels:
            pilot.restore(state)
            break
        lock.remove(file)
    saved = time.monotonic()
    while not pilot.blocks:
        pilot.advance()
        lock.raise_if_known_lost()
        is_stopped = not wants_more()
        if is_stopped or time.monotonic() - saved >= checkpoint_seconds:
            _save(results.pilot_checkpoint(point, pilot.site_steps), pilot.state(), labels, lock)
            _forget_pilot(point, results, lock, keep=KEPT_CHECKPOINTS)
            saved = time.monotonic()
        if is_stopped:
            raise StoppedError


def is_solved(point: Point, name: str, results: Results) -> bool:
    """Whether `solution` has nothing left to do. A preparation comes with the point's plan."""
    return cached_solution(point, name, results) is not None and bool(
        name != PREPARATION or stored_plan(point, results)
    )


def solution(
    point: Point,
    name: str,
    results: Results,
    keep_waiting: Callable[[], bool],
    checkpoint_seconds: float = 60,
    say: Callable[[str], None] | None = None,
    run_token: Path | None = None,
) -> tuple[Arrays, RunPlan | None]:
    """A solution, and with the preparation the plan. They are read, or else made and kept.

    Raises StoppedError if a pilot is stopped by `keep_waiting`.
    """
    path = results.solution(point, name)
    # A solver may keep Python from renewing the lock. Its result must outlast that loss, or no one would ever finish.
    solve = cache(lambda: experiment_of(point).solve(name, point))

    def read() -> tuple[Arrays | None, RunPlan | None]:
        return cached_solution(point, name, results), stored_plan(point, results) if name == PREPARATION else None

    def prepare(lock: Lock) -> Arrays:
        solved = solve() | {FORMAT: np.array(FORMAT_VERSION)}
        if pilot := simulation_of(point).new_pilot(point, solved):
            _finish_pilot(pilot, point, results, lock, keep_waiting, checkpoint_seconds)
            return solved | pilot.findings()
        return solved

    solved, plan = read()
    while solved is None or (name == PREPARATION and not plan):
        with suppress(LockLostError), locked(path.with_suffix(".lock"), keep_waiting, say, run_token) as lock:
            solved, plan = read()
            if solved is None:
                solved = _save(path, prepare(lock) if name == PREPARATION else solve(), _solution_labels(name), lock)
            if name == PREPARATION and not plan:
                write_plan(point, implied := implied_plan(point, solved, results), results, lock)
                plan = implied
            if name == PREPARATION:
                _forget_pilot(point, results, lock)
    return solved, plan


def known_plan(point: Point, results: Results) -> RunPlan | None:
    """The plan that the point's jobs have or will get, without writing anything. None before its pilot has ended."""
    if plan := stored_plan(point, results):
        return plan
    prepared = cached_solution(point, PREPARATION, results)
    if prepared is None and simulation_of(point).has_pilot:
        return None
    return implied_plan(point, prepared or {}, results)


def set_apart_if_taken(point: Point, results: Results) -> Point:
    """The point, with a folder of its own if it asks for Verlet and its usual one holds the corrected force."""
    if not point.gives_automatic_step:
        return point
    apart = point.model_copy(update={"is_set_apart": True})
    if results.plan(apart).parent.exists():
        return apart
    plan = known_plan(point, results)
    return apart if plan and plan.integrator == CORRECTED else point


def _reduction_labels(job: Job, plan: RunPlan) -> dict[str, str]:
    return {_VERSION: code_version(), _PLAN: digest([plan.as_data(), job.length(plan)])}


def cached_reduction(job: Job, plan: RunPlan, results: Results) -> Arrays | None:
    """None if the store has changed since, so that it is read again, and so checked again."""
    reduced, labels = _load(results.reduction(job))
    if not (reduced and _reduction_labels(job, plan).items() <= labels.items()):
        return None
    store = Store(results.store(job))
    untouched = labels[_DATES] == patiently(store.hash_of_dates)
    return reduced if untouched or labels[_CONTENT] == patiently(store.hash_of_content) else None


def reduction(job: Job, plan: RunPlan, rows: Snapshot, results: Results, lock: Lock) -> Arrays:
    """The job's estimates by replica. They are read, or else computed and kept. `lock` is the store's."""
    reduced = cached_reduction(job, plan, results)
    if reduced is not None:
        return reduced
    with threadpool_limits(1):
        reduced = simulation_of(job.point).reduce(job.point, plan, job.length(plan), rows, job.seed)
    store = Store(results.store(job))
    labels = _reduction_labels(job, plan) | {_DATES: store.hash_of_dates(), _CONTENT: store.hash_of_content()}
    return _save(results.reduction(job), reduced, labels, lock)
