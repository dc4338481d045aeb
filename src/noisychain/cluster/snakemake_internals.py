"""Every use of a part of Snakemake that is not its documented interface.

A later Snakemake may rename any. Without a `_needed` one the run is refused; without a `_helpful` one it goes on.
"""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

from noisychain.basics.errors import UserError, exit_on_user_error

TESTED_SERIES = "9.27"
_CHANGED = (AttributeError, KeyError, TypeError)


@contextlib.contextmanager
def _needed() -> Iterator[None]:
    with exit_on_user_error():
        try:
            yield
        except _CHANGED as error:
            raise UserError(
                f"Snakemake {version('snakemake')} lacks a part that noisychain needs ({error}). "
                f"Snakemake {TESTED_SERIES} works: pip install 'snakemake=={TESTED_SERIES}.*'"
            ) from None


@contextlib.contextmanager
def _helpful(loss: str) -> Iterator[None]:
    try:
        yield
    except _CHANGED:
        print(f"note: with Snakemake {version('snakemake')}, unlike {TESTED_SERIES}, {loss}.", file=sys.stderr)


@_needed()
def cores_and_latency(workflow: Any) -> tuple[int, float]:
    """--cores and --latency-wait."""
    return workflow.cores, workflow.execution_settings.latency_wait


@_needed()
def jobs_by_output(workflow: Any) -> dict[str, Any]:
    """Snakemake's jobs that are to run, each under its first output."""
    return {str(job.output[0]): job for job in workflow.dag.needrun_jobs() if job.output}


@_helpful("jobs take up --cores while they wait for their preparation")
def hold_back(workflow: Any, waiting: Mapping[Any, Future[Any] | None]) -> None:
    """Give each of these jobs no core until the task that it waits for is done.

    A rule for that task would do the same, but Snakemake stats the inputs of all ready jobs whenever one job ends.
    """
    scheduler = workflow.scheduler
    select = scheduler.job_selector
    look_again = scheduler._open_jobs.release
    ours = set(waiting)
    by_priority = sorted(ours, key=lambda job: -job.priority)

    def may_start(job: Any) -> bool:
        task = waiting[job]
        return task is None or task.done()

    def select_among_ready(jobs: set[Any]) -> Any:
        ready = (job for job in by_priority if job in jobs and may_start(job))
        # Snakemake's own choice takes a pass over all candidates for each job that it picks.
        candidates = (jobs - ours).union(islice(ready, workflow.cores))
        return select(candidates) if candidates else []

    for task in set(waiting.values()):
        if task:
            task.add_done_callback(lambda _: look_again())
    scheduler.job_selector = select_among_ready


@_helpful("a run that has lost its lock may delete a marker or a log of its successor's")
def before_starting_jobs(workflow: Any, check: Callable[[], None]) -> None:
    """Snakemake deletes a job's outputs and its log as it starts the job, and knows nothing of our lock."""
    select = workflow.scheduler.job_selector

    def select_and_check(jobs: set[Any]) -> Any:
        selected = select(jobs)
        check()
        return selected

    workflow.scheduler.job_selector = select_and_check


@_needed()
def current_workflow() -> Any:
    """The workflow whose Snakefile is being read. Snakefiles that `init` has copied do not pass it on."""
    return sys.modules["snakemake.workflow"].workflow


@_needed()
def command_line_config(workflow: Any) -> tuple[list[Path], dict[str, Any]]:
    """--configfile and --config."""
    return list(workflow.config_settings.configfiles), dict(workflow.config_settings.config)


@_needed()
def module_config(workflow: Any) -> dict[str, Any] | None:
    """The config that a `module` statement gives this workflow, if it does."""
    with _helpful("a module's prefix goes unnoticed; choose the folder with the `results` key"):
        paths = workflow.modifier.path_modifier
        if paths.prefix or paths._prefix_replacements:
            raise UserError("as a module, noisychain takes its folder from the `results` key, and not from a prefix")
    return dict(workflow.config) if workflow.modifier.skip_configfile else None


@_needed()
def force(workflow: Any, output: str) -> None:
    """Have this output made anew, with all that depends on it. Call it while the graph of jobs is built."""
    workflow.dag.forcefiles.add(output)


@_needed()
def is_forced(workflow: Any, output: str) -> bool:
    """Whether --force or --forcerun names this file."""
    return output in workflow.dag.forcefiles


@_needed()
def around_run(
    workflow: Any, prepare: Callable[[], None], start: Callable[[], None], finish: Callable[[bool], None]
) -> None:
    """Like `onstart`, `onsuccess` and `onerror`, which Snakemake ignores in a module, and keeps only one each of.

    `prepare` comes before the graph of jobs is built. A dry run calls none of them.
    """
    execute = workflow.execute
    has_started = False

    @_needed()
    def hook_into_start(executor_plugin: Any = None, *_: Any, **__: Any) -> None:
        executor = executor_plugin.common_settings
        if executor.dryrun_exec or executor.touch_exec:
            return
        _insist_on_threads(workflow, is_local=executor.local_exec)
        _let_cores_decide(workflow)
        prepare()
        settings = workflow.execution_settings
        theirs, no_hooks = workflow._onstart, settings.no_hooks

        def both(log: Any) -> None:
            nonlocal has_started
            settings.no_hooks = no_hooks
            start()
            has_started = True
            if not no_hooks:
                theirs(log)

        settings.no_hooks = False
        workflow._onstart = both

    def execute_with_hooks(*arguments: Any, **keywords: Any) -> Any:
        hook_into_start(*arguments, **keywords)
        succeeded = False
        try:
            outcome = execute(*arguments, **keywords)
            succeeded = True
            return outcome
        finally:
            if has_started:
                finish(succeeded)

    workflow.execute = execute_with_hooks


def _insist_on_threads(workflow: Any, *, is_local: bool) -> None:
    if not is_local or workflow.remote_execution_settings.immediate_submit:
        raise UserError(
            "a Snakemake profile or --executor would send each job to a cluster of its own accord. Add "
            "--executor local or --profile none, and choose a cluster with the config's `cluster` key"
        )
    if not workflow.execution_settings.use_threads:
        raise UserError("jobs must run inside the main Snakemake process: keep the settings of profiles/default")


@_helpful("a profile's `jobs` may replace --cores as the limit")
def _let_cores_decide(workflow: Any) -> None:
    """Snakemake lets `jobs` replace --cores as its limit, also when it comes from a site's profile."""
    was_typed = any(word.startswith(("-j", "--jobs")) for word in sys.argv)
    if workflow.nodes is not None and (not was_typed or workflow.nodes > workflow.cores):
        print(f"Ignoring `jobs: {workflow.nodes}`: --cores {workflow.cores} is the limit.", file=sys.stderr)
        workflow.global_resources["_nodes"] = None


@_helpful("limits below --cores go unnoticed")
def warn_of_limits(workflow: Any, job: Any, say: Callable[[str], None]) -> None:
    """Say what else keeps Snakemake from having --cores such jobs in flight."""
    for resource, available in workflow.scheduler.global_resources.items():
        needed = job.scheduler_resources.get(resource)
        if needed and available // needed < workflow.cores:
            cause = {"_cores": "set-threads", "_nodes": "--jobs"}.get(resource, f"the resource {resource}")
            say(f"warning: {cause} allows only {available // needed} jobs in flight, not --cores {workflow.cores}")


@_helpful("jobs may start more slowly")
def drop_throttles(workflow: Any) -> None:
    """They spare a batch system, which our jobs never reach. The rate limiter also leaks a thread for each job."""
    workflow.scheduler.job_rate_limiter = None
    workflow.scheduler.subsample = None


@_helpful("a results folder that holds links may give an error after the run")
def bear_with_links(workflow: Any) -> None:
    """Snakemake removes empty output folders at the end, and fails on one that is a link."""
    clean_up = workflow.dag.cleanup_workdir

    def clean_up_what_can_be() -> None:
        with contextlib.suppress(NotADirectoryError):
            clean_up()

    workflow.dag.cleanup_workdir = clean_up_what_can_be


@_needed()
def logs_of(jobs: Iterable[Any]) -> list[Path]:
    return [Path(log) for job in jobs for log in job.log]


@_helpful("a file dated in the future fails the job that reads it")
def disregard_dates(workflow: Any, jobs: Iterable[Any]) -> None:
    """Snakemake deletes a job's outputs if they are dated before an input, as by another server's clock."""
    check = workflow.dag.check_output_mtime
    ours = set(jobs)

    async def check_only_others(job: Any, *arguments: Any, **keywords: Any) -> None:
        if job not in ours:
            await check(job, *arguments, **keywords)

    workflow.dag.check_output_mtime = check_only_others
