"""What is kept beside the stores so that it is computed once: a point's solutions, and each job's reduction."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Arrays
from noisychain.basics.versions import code_version
from noisychain.config.jobs import Job, Subject
from noisychain.kinds import GROUNDWORK, subject_kind
from noisychain.storage.locks import locked
from noisychain.storage.results_folder import Results
from noisychain.storage.store import Snapshot, Store
from noisychain.storage.whole_files import load_arrays, save_arrays

_KEY = "made_from"


def _load(path: Path, key: str) -> Arrays | None:
    arrays = load_arrays(path)
    if arrays is None or str(arrays.pop(_KEY, "")) != key:
        return None
    return arrays


def _save(path: Path, key: str, arrays: Arrays) -> Arrays:
    """Returns the arrays as `_load` will: sums depend in their last bits on the layout in memory."""
    arrays = {name: np.array(values, order="A") for name, values in arrays.items()}
    save_arrays(path, arrays | {_KEY: key} if key else arrays)
    return arrays


def _solution_key(name: str) -> str:
    """Stores go on with the groundwork that they began with, whichever release solved it."""
    return "" if name == GROUNDWORK else code_version()


def cached_solution(subject: Subject, name: str, results: Results) -> Arrays | None:
    return _load(results.solution(subject, name), _solution_key(name))


def solution(subject: Subject, name: str, results: Results, keep_waiting: Callable[[], bool]) -> Arrays:
    """Read it, or else solve and keep it."""
    solved = cached_solution(subject, name, results)
    if solved is not None:
        return solved
    path = results.solution(subject, name)
    with locked(path.with_suffix(".lock"), keep_waiting):
        solved = cached_solution(subject, name, results)
        if solved is not None:
            return solved
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            solved = subject_kind(subject).solvers[name](subject)
        return _save(path, _solution_key(name), solved)


def _reduction_key(job: Job, results: Results) -> str:
    """A store that anything has written to is read again, and so checked again."""
    return f"{code_version()} {Store(results.store(job)).signature()}"


def cached_reduction(job: Job, results: Results) -> Arrays | None:
    return _load(results.reduction(job), _reduction_key(job, results))


def reduction(job: Job, rows: Snapshot, results: Results) -> Arrays:
    """The job's estimates by replica. Read them, or else compute and keep them. The caller holds the store's lock."""
    reduced = cached_reduction(job, results)
    if reduced is not None:
        return reduced
    with threadpool_limits(1):
        reduced = subject_kind(job.subject).per_replica(job.subject, rows, job.blocks)
    return _save(results.reduction(job), _reduction_key(job, results), reduced)
