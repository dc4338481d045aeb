"""Which tasks a run needs, and in what order: preparation, jobs and amendments, with the references beside them."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from noisychain.basics.array_types import Arrays
from noisychain.cluster.dispatch import Dispatcher
from noisychain.cluster.progress import Progress
from noisychain.cluster.tasks import Simulate, Solve
from noisychain.config.plan import Plan
from noisychain.experiments.amendments import in_words
from noisychain.experiments.interface import PREPARATION, REFERENCES, Point, Simulation
from noisychain.experiments.jobs import Job, Row, folder_name
from noisychain.experiments.plans import RunPlan
from noisychain.experiments.registry import experiment_of, simulation_of
from noisychain.storage.amendments import is_recorded, write_amendments
from noisychain.storage.caches import cached_reduction, cached_solution, is_solved
from noisychain.storage.file_system import make_folder
from noisychain.storage.locks import Lock
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.run_plans import stored_plan

MOST_SIDE_TASKS = 64  # Tasks at a time that are no Snakemake job. A thread waits for each.


class Work:
    """A file that a worker wrote may show late here, as on NFS. A worker is then asked for its content."""

    def __init__(self, plan: Plan, results: Results, lock: Lock, dispatcher: Dispatcher, progress: Progress) -> None:
        self._plan = plan
        self._results = results
        self._lock = lock
        self._dispatcher = dispatcher
        self._progress = progress
        self._side_tasks = min(dispatcher.cores, MOST_SIDE_TASKS)
        self._threads = ThreadPoolExecutor(self._side_tasks)
        self._solving: dict[str, Future[Any]] = {}
        self._job_threads = ThreadPoolExecutor(dispatcher.cores)
        self._amended: dict[Job, Future[None]] = {}
        self._amending = threading.Lock()
        self._store_locks: dict[str, threading.Lock] = {}

    def begin(self, simulated: Iterable[Point], pooled: Sequence[Point]) -> None:
        """Set about the solutions that the coming jobs and datasets will need."""
        prepared = [point for point in simulated if simulation_of(point).has_pilot or not self._is_prepared(point)]
        with_jobs = [point for point in pooled if isinstance(experiment_of(point), Simulation)]
        prepared += [point for point in with_jobs if not self._is_prepared(point)]
        referenced = [point for point in pooled if REFERENCES in experiment_of(point).solvers]
        for task in self._costliest_first(prepared, PREPARATION) + self._costliest_first(referenced, REFERENCES):
            self._progress.expect_solving(task.seconds)
            self._solving[task.name] = self._threads.submit(self._solve_if_missing, task)

    def _is_prepared(self, point: Point) -> bool:
        return self._results.solution(point, PREPARATION).exists() and self._results.plan(point).exists()

    def _costliest_first(self, points: Iterable[Point], solution: str) -> list[Solve]:
        wanted = {folder_name(each): each for each in points}
        tasks = [Solve(each, solution, self._plan.config.checkpoint_seconds) for each in wanted.values()]
        return sorted(tasks, key=lambda task: -task.priority)

    def _solve_if_missing(self, task: Solve) -> None:
        was_cached = is_solved(task.point, task.solution, self._results)
        if not was_cached:
            # This host has looked for the folder, and might not see one that a worker made.
            patiently(lambda: make_folder(self._results.solution(task.point, task.solution).parent))
            self._dispatcher.run(task)
        self._progress.count_solving(task.seconds, was_cached=was_cached)
        if task.solution == PREPARATION and simulation_of(task.point).has_pilot:
            self._progress.revise(task.point, self._read_plan(task.point))

    def preparation_of(self, job: Job) -> Future[Any] | None:
        """The task that the job has to wait for, if any."""
        return self._solving.get(f"{folder_name(job.point)}/{PREPARATION}")

    def _run(self, job: Job, send_back: Job | None = None) -> dict[str, Any]:
        self._wait_for(job.point, PREPARATION)
        task = Simulate(job, self._plan.config.checkpoint_seconds, self._dispatcher.latency_seconds, send_back)
        return self._dispatcher.run(task)

    def simulate(self, job: Job) -> None:
        self._results.mark_done(job, self._run(job)["sizes"], self._lock)

    def _revisit(self, job: Job, *, send_back: bool) -> Arrays:
        """Run a job whose store has its marker already. The other requests on that store are reduced anew with it."""
        planned = self._plan.jobs[job.name]
        with self._store_locks.setdefault(job.name, threading.Lock()):  # The marker must list the last visit's files.
            outcome = self._run(planned.covering(job), job if send_back else None)
            self._results.renew_marker(planned, outcome["sizes"], self._lock)
        return dict(outcome.get("arrays", {}))

    def amend(self, rows: Sequence[Row]) -> None:
        """Record the rows' amendments, and run their jobs, the longest first."""
        seconds: dict[Job, float] = {}
        for row in rows:
            plan = self.plan(row.point)
            if not is_recorded(row, plan, self._results):
                write_amendments(row, plan, self._results, self._lock)
                message = f"{folder_name(row.point)}, {row.request.target}: {in_words(row, plan)}."
                self._results.write_log("run", message)
                if not row.request.is_extended:  # An extension is routine.
                    self._progress.say(message)
            missing = [job for job in row.jobs if cached_reduction(job, plan, self._results) is None]
            seconds |= {job: job.seconds(plan) for job in missing}
        with self._amending:  # Several datasets may share a row.
            for job in sorted(seconds, key=seconds.__getitem__, reverse=True):
                if job not in self._amended:
                    self._progress.reopen(job, seconds[job])
                    self._amended[job] = self._job_threads.submit(self._run_amended, job)
        for job in seconds:
            self._amended[job].exception()  # Let the others finish before one's failure ends the run.
        for job in seconds:
            self._amended[job].result()

    def _run_amended(self, job: Job) -> None:
        self._revisit(job, send_back=False)
        self._progress.finish(job)

    def _wait_for(self, point: Point, name: str) -> None:
        if solving := self._solving.get(f"{folder_name(point)}/{name}"):
            solving.result()

    def wait_for_references(self, points: Iterable[Point]) -> None:
        for point in points:
            self._wait_for(point, REFERENCES)

    def solution(self, point: Point, name: str) -> Arrays:
        self._wait_for(point, name)
        solved = cached_solution(point, name, self._results)
        return dict(self._ask(point, name)["arrays"]) if solved is None else solved

    def _ask(self, point: Point, name: str) -> dict[str, Any]:
        return self._dispatcher.run(Solve(point, name, self._plan.config.checkpoint_seconds, send_back=True))

    def plan(self, point: Point) -> RunPlan:
        self._wait_for(point, PREPARATION)
        return self._read_plan(point)

    def _read_plan(self, point: Point) -> RunPlan:
        plan: RunPlan = stored_plan(point, self._results) or self._ask(point, PREPARATION)["plan"]
        return plan

    def reductions(self, jobs: Sequence[Job]) -> Iterator[Arrays]:
        """The reductions, in order. Missing ones are asked for early, so that many workers make them at once."""
        ahead: deque[Arrays | Future[Arrays]] = deque()

        def take() -> Arrays:
            first = ahead.popleft()
            return first.result() if isinstance(first, Future) else first

        for job in jobs:
            plan = stored_plan(job.point, self._results)
            reduced = cached_reduction(job, plan, self._results) if plan else None
            if reduced is None:
                ahead.append(self._threads.submit(self._revisit, job, send_back=True))
            else:
                ahead.append(reduced)
            if len(ahead) > 2 * self._side_tasks:
                yield take()
        while ahead:
            yield take()

    def close(self) -> None:
        for threads in (self._threads, self._job_threads):
            threads.shutdown(wait=False, cancel_futures=True)
