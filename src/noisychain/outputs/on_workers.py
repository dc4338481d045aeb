"""The making of an output as a Dask task."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dask
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Arrays
from noisychain.cluster.tasks import AHEAD_OF_ALL_SECONDS, Task
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Job, Row
from noisychain.experiments.plans import RunPlan
from noisychain.storage.amendments import is_recorded
from noisychain.storage.caches import cached_reduction, cached_solution
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Listener
from noisychain.storage.run_plans import stored_plan

_ONE_AT_A_TIME = threading.Lock()  # The settings below, and matplotlib, belong to a worker's whole process.


class NotCachedError(Exception):
    """It is out of date, or shows late on this machine. Only Snakemake's process can ask for it."""


def _found[Kept](kept: Kept | None) -> Kept:
    if kept is None:
        raise NotCachedError
    return kept


@dataclass(frozen=True)
class Caches:
    """Supplies a dataset with what earlier tasks have left beside the stores."""

    results: Results

    def solution(self, point: Point, name: str) -> Arrays:
        return _found(cached_solution(point, name, self.results))

    def plan(self, point: Point) -> RunPlan:
        return _found(stored_plan(point, self.results))

    def reductions(self, jobs: Sequence[Job]) -> Iterator[Arrays]:
        return (_found(cached_reduction(job, self.plan(job.point), self.results)) for job in jobs)

    def amend(self, rows: Sequence[Row]) -> None:
        if not all(is_recorded(row, self.plan(row.point), self.results) for row in rows):
            raise NotCachedError


@dataclass(frozen=True)
class Make(Task):
    """It sends the content back and writes no output, so one that outlives its run does no harm."""

    product: str
    stage: str
    make: Callable[[], Any]
    priority = AHEAD_OF_ALL_SECONDS

    @property
    def name(self) -> str:
        return f"{self.product}.{self.stage}"

    @property
    def label(self) -> str:
        return self.stage

    def perform(self, results: Results, listener: Listener) -> dict[str, Any]:
        try:
            # Tables must not depend on the number of threads. On a worker, xarray would lock files through the cluster.
            with _ONE_AT_A_TIME, threadpool_limits(1), dask.config.set(scheduler="synchronous"):
                return {"made": self.make()}
        except NotCachedError:
            return {}
