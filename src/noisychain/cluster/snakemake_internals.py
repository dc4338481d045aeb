"""Every use of a part of Snakemake that is not its documented interface."""

import heapq
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from typing import Any


def jobs_by_output(workflow: Any) -> dict[str, Any]:
    """Snakemake's jobs that are to run, each under its first output."""
    return {str(job.output[0]): job for job in workflow.dag.needrun_jobs() if job.output}


def waker(workflow: Any) -> Callable[[], None]:
    """A call that has Snakemake look again for jobs to start."""
    return workflow.scheduler._open_jobs.release


def hold_back(workflow: Any, waiting: Mapping[Any, Future[Any] | None]) -> None:
    """Give each of these jobs no core until the task that it waits for is done.

    A rule for that task would do the same, but Snakemake stats the inputs of all ready jobs whenever one job ends.
    """
    scheduler = workflow.scheduler
    select = scheduler.job_selector

    def may_start(job: Any) -> bool:
        task = waiting[job]
        return task is None or task.done()

    def select_among_ready(jobs: Collection[Any]) -> Any:
        others = [job for job in jobs if job not in waiting]
        ready = [job for job in jobs if job in waiting and may_start(job)]
        # Snakemake's own choice takes a pass over all candidates for each job that it picks.
        free_cores = min(scheduler.resources["_cores"], workflow.cores)
        candidates = others + heapq.nlargest(free_cores, ready, key=lambda job: job.priority)
        return select(candidates) if candidates else []

    scheduler.job_selector = select_among_ready
