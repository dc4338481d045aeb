"""What is kept beside the stores so that it is computed once: a point's solutions, and each job's reduction."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Arrays
from noisychain.basics.errors import StoppedError
from noisychain.basics.versions import code_version
from noisychain.experiments.interface import PREPARATION, Point
from noisychain.experiments.jobs import Job
from noisychain.experiments.registry import experiment_of
from noisychain.experiments.runs import PilotRun
from noisychain.storage.locks import Lock, LockLostError, locked
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.store import KEPT_CHECKPOINTS, Snapshot, Store
from noisychain.storage.whole_files import load_arrays, npz_bytes

_VERSION = "made_by_version"
_DATES = "made_from_dates"
_CONTENT = "made_from_content"


def _load(path: Path) -> tuple[Arrays | None, dict[str, str]]:
    """The arrays, and the labels that say what they were made from."""
    arrays = patiently(lambda: load_arrays(path))
    if arrays is None:
        return None, {}
    return arrays, {label: str(arrays.pop(label)) for label in (_VERSION, _DATES, _CONTENT) if label in arrays}


def _save(path: Path, arrays: Arrays, labels: dict[str, str], lock: Lock) -> Arrays:
    """Returns the arrays as `_load` will: sums depend in their last bits on the layout in memory."""
    arrays = {name: np.array(values, order="A") for name, values in arrays.items()}
    patiently(lambda: lock.write(path, npz_bytes({**arrays, **labels})))
    return arrays


def _solution_labels(name: str) -> dict[str, str]:
    """Stores go on with the preparation that they began with, whichever release solved it."""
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


def solution(
    point: Point,
    name: str,
    results: Results,
    keep_waiting: Callable[[], bool],
    checkpoint_seconds: float = 60,
    say: Callable[[str], None] | None = None,
    run_token: Path | None = None,
) -> Arrays:
    """Read it, or else solve and keep it. Raises StoppedError if a pilot is stopped by `keep_waiting`."""
    path = results.solution(point, name)
    experiment = experiment_of(point)
    # A solver may keep Python from renewing the lock. Its result must outlast that loss, or no one would ever finish.
    solve = cache(lambda: experiment.solve(name, point))
    while (solved := cached_solution(point, name, results)) is None:
        with suppress(LockLostError), locked(path.with_suffix(".lock"), keep_waiting, say, run_token) as lock:
            if (solved := cached_solution(point, name, results)) is not None:
                break
            solved = solve()
            if name == PREPARATION and (pilot := experiment.new_pilot(point, solved)):
                _finish_pilot(pilot, point, results, lock, keep_waiting, checkpoint_seconds)
                solved = solved | pilot.findings()
            solved = _save(path, solved, _solution_labels(name), lock)
            if name == PREPARATION:
                _forget_pilot(point, results, lock)
            break
    return solved


def cached_reduction(job: Job, results: Results) -> Arrays | None:
    """None if the store has changed since, so that it is read again, and so checked again."""
    reduced, labels = _load(results.reduction(job))
    if labels.get(_VERSION) != code_version():
        return None
    store = Store(results.store(job))
    untouched = labels[_DATES] == patiently(store.hash_of_dates)
    return reduced if untouched or labels[_CONTENT] == patiently(store.hash_of_content) else None


def reduction(job: Job, rows: Snapshot, results: Results, lock: Lock) -> Arrays:
    """The job's estimates by replica. Read them, or else compute and keep them. `lock` is the store's."""
    reduced = cached_reduction(job, results)
    if reduced is not None:
        return reduced
    with threadpool_limits(1):
        reduced = experiment_of(job.point).reduce(job.point, rows, job.blocks)
    store = Store(results.store(job))
    labels = {_VERSION: code_version(), _DATES: store.hash_of_dates(), _CONTENT: store.hash_of_content()}
    return _save(results.reduction(job), reduced, labels, lock)
