"""Datasets from finished stores, with no cluster."""

from collections.abc import Iterator, Sequence

from noisychain.basics.array_types import Arrays
from noisychain.experiments.interface import PREPARATION, Point
from noisychain.experiments.jobs import Job, Row
from noisychain.experiments.plans import RunPlan
from noisychain.storage import caches
from noisychain.storage.locks import locked
from noisychain.storage.results_folder import Results
from noisychain.storage.store import Store


class InThisProcess:
    """A supplier that needs no cluster, for finished stores that no run is using."""

    def __init__(self, results: Results) -> None:
        self._results = results

    def solution(self, point: Point, name: str) -> Arrays:
        return caches.solution(point, name, self._results, keep_waiting=lambda: True)[0]

    def plan(self, point: Point) -> RunPlan:
        return caches.solution(point, PREPARATION, self._results, keep_waiting=lambda: True)[1]

    def reductions(self, jobs: Sequence[Job]) -> Iterator[Arrays]:
        for job in jobs:
            store = self._results.store(job)
            with locked(store.with_suffix(".lock")) as lock:
                reduced = caches.reduction(job, self.plan(job.point), Store(store).newest(), self._results, lock)
            yield reduced

    def amend(self, rows: Sequence[Row]) -> None:
        """Finished stores hold their extensions already."""
