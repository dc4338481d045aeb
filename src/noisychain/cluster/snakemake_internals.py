"""Every use of a part of Snakemake that is not its documented interface."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from itertools import islice
from pathlib import Path
from typing import Any

from noisychain.basics.errors import UserError, exit_on_user_error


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
    ours = set(waiting)
    by_priority = sorted(ours, key=lambda job: -job.priority)

    def may_start(job: Any) -> bool:
        task = waiting[job]
        return task is None or task.done()

    def select_among_ready(jobs: set[Any]) -> Any:
        ready = (job for job in by_priority if job in jobs and may_start(job))
        # Snakemake's own choice takes a pass over all candidates for each job that it picks.
        free_cores = min(scheduler.resources["_cores"], workflow.cores)
        candidates = (jobs - ours).union(islice(ready, free_cores))
        return select(candidates) if candidates else []

    scheduler.job_selector = select_among_ready


def current_workflow() -> Any:
    """The workflow whose Snakefile is being read. Snakefiles that `init` has copied do not pass it on."""
    return sys.modules["snakemake.workflow"].workflow


def module_config(workflow: Any) -> dict[str, Any] | None:
    """The config that a `module` statement gives this workflow, if it does."""
    paths = workflow.modifier.path_modifier
    if paths.prefix or paths._prefix_replacements:
        raise UserError("as a module, noisychain takes its folder from the `results` key, and not from a prefix")
    return dict(workflow.config) if workflow.modifier.skip_configfile else None


def force(workflow: Any, output: str) -> None:
    """Have this output made anew, with all that depends on it. Call it while the graph of jobs is built."""
    workflow.dag.forcefiles.add(output)


def around_run(workflow: Any, start: Callable[[], None], finish: Callable[[bool], None]) -> None:
    """Like `onstart`, `onsuccess` and `onerror`, which Snakemake ignores in a module, and keeps only one each of."""
    execute = workflow.execute

    def add_hook(name: str, ours: Callable[[], None], keep_theirs: bool) -> None:
        theirs = getattr(workflow, name)

        def both(log: Any) -> None:
            ours()
            if keep_theirs:
                theirs(log)

        setattr(workflow, name, both)

    def execute_with_hooks(executor_plugin: Any, **arguments: Any) -> Any:
        executor = executor_plugin.common_settings
        if not executor.dryrun_exec and not executor.touch_exec:
            with exit_on_user_error():
                _insist_on_threads(workflow, is_local=executor.local_exec)
            _let_cores_decide(workflow)
            wants_hooks = not workflow.execution_settings.no_hooks
            workflow.execution_settings.no_hooks = False
            add_hook("_onstart", start, wants_hooks)
            add_hook("_onsuccess", lambda: finish(True), wants_hooks)
            add_hook("_onerror", lambda: finish(False), wants_hooks)
        return execute(executor_plugin=executor_plugin, **arguments)

    workflow.execute = execute_with_hooks


def _insist_on_threads(workflow: Any, *, is_local: bool) -> None:
    if not is_local or workflow.remote_execution_settings.immediate_submit:
        raise UserError(
            "a Snakemake profile or --executor would send each job to a cluster of its own accord. Add "
            "--executor local or --profile none, and choose a cluster with the config's `cluster` key"
        )
    if not workflow.execution_settings.use_threads:
        raise UserError("jobs must run inside the main Snakemake process: keep the settings of profiles/default")


def _let_cores_decide(workflow: Any) -> None:
    """Snakemake lets `jobs` replace --cores as its limit, also when it comes from a site's profile."""
    was_typed = any(word.startswith(("-j", "--jobs")) for word in sys.argv)
    if workflow.nodes is not None and (not was_typed or workflow.nodes > workflow.cores):
        print(f"Ignoring `jobs: {workflow.nodes}`: --cores {workflow.cores} is the limit.", file=sys.stderr)
        workflow.global_resources["_nodes"] = None


def limits_below_cores(workflow: Any, job: Any) -> Iterator[str]:
    """Say what else keeps Snakemake from having --cores such jobs in flight."""
    for resource, available in workflow.scheduler.global_resources.items():
        needed = job.scheduler_resources.get(resource)
        if needed and available // needed < workflow.cores:
            cause = {"_cores": "set-threads", "_nodes": "--jobs"}.get(resource, f"the resource {resource}")
            yield f"{cause} allows only {available // needed} jobs in flight, not --cores {workflow.cores}"


def drop_throttles(workflow: Any) -> None:
    """They spare a batch system, which our jobs never reach. The rate limiter also leaks a thread for each job."""
    workflow.scheduler.job_rate_limiter = None
    workflow.scheduler.subsample = None


def bear_with_links(workflow: Any) -> None:
    """Snakemake removes empty output folders at the end, and fails on one that is a link."""
    clean_up = workflow.dag.cleanup_workdir

    def clean_up_what_can_be() -> None:
        with contextlib.suppress(NotADirectoryError):
            clean_up()

    workflow.dag.cleanup_workdir = clean_up_what_can_be


def date_back_inputs(jobs: Iterable[Any]) -> None:
    """Snakemake fails a job whose output is older than an input, as it is if that input is dated in the future."""
    now = time.time()
    for path in {Path(path) for job in jobs for path in job.input}:
        for dated in (path, path / ".snakemake_timestamp"):
            with contextlib.suppress(OSError):
                if dated.stat().st_mtime > now:
                    os.utime(dated)
