"""What the Snakemake rules call: the plan's targets, and one method for the body of each rule."""

import gc
import logging
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisychain.basics.errors import exit_on_user_error
from noisychain.basics.terminal import spell_out_what_cannot_be_shown
from noisychain.cluster import snakemake_internals
from noisychain.cluster.order import priorities
from noisychain.cluster.slurm_commands import notes_on_allocations
from noisychain.cluster.stopping import exit_at_once, listen_for_stop
from noisychain.config.command_line import as_typed, refuse_repeated_flags
from noisychain.config.mistakes import ConfigSource
from noisychain.config.plan import Plan
from noisychain.config.settings import REPORT
from noisychain.experiments.jobs import Job
from noisychain.storage import seals
from noisychain.storage.late_names import late_names, wait_until_seen
from noisychain.storage.out_of_date import on_notice, summary
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan, plan_from

if TYPE_CHECKING:
    from noisychain.cluster.live_run import LiveRun
    from noisychain.outputs.writing import Outputs


def _texts(paths: Iterable[Path]) -> list[str]:
    return [str(path) for path in paths]


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _is_news(record: logging.LogRecord) -> bool:
    """Snakemake prints lines for every job that would bury the progress display. --quiet also hides the job counts."""
    routine = getattr(record, "event", None) in ("job_started", "job_finished", "progress")
    message = str(record.msg)
    is_told_already = "TaskFailedError in file" in message  # The run has said why, and this adds only a traceback.
    # A rule that only declares an output always finds it made.
    is_expected = message.startswith(("Select jobs to execute", "Warning: the following output files of rule"))
    return not (routine or is_told_already or is_expected)


def _plan_of(workflow: Any, config_files: Sequence[Path] | None, overrides: Mapping[str, Any] | None) -> Plan:
    given = snakemake_internals.module_config(workflow)
    if given is not None:
        refuse_repeated_flags(sys.argv[1:])
        return plan_from(ConfigSource([("the module's config", given)]))
    if overrides is None:
        config_files, overrides = snakemake_internals.command_line_config(workflow)
    files, overrides = as_typed(sys.argv[1:], [str(file) for file in config_files or ()], overrides)
    return load_plan([Path(file) for file in files or ["config.yaml"]], overrides)


class Pipeline:
    """Heavy libraries are imported inside the methods, so that a dry run loads none of them."""

    _live_run: LiveRun
    _outputs: Outputs

    def __init__(self, config_files: Sequence[Path] | None = None, overrides: Mapping[str, Any] | None = None) -> None:
        """By default, those of Snakemake's command line. Some Snakefiles that `init` has copied pass them."""
        gc.set_threshold(50_000)  # Imports and the graph make little garbage, and all workers wait for them.
        os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")  # threadpoolctl cannot limit the BLAS of macOS.
        spell_out_what_cannot_be_shown()
        self._workflow = snakemake_internals.current_workflow()
        with exit_on_user_error():
            self._plan = _plan_of(self._workflow, config_files, overrides)
        # Snakemake sees the folder as it was typed. Workers have another working directory.
        self.paths = Results(Path(self._plan.config.results).expanduser())
        self._results = Results(self.paths.root.absolute())
        self.sweeps = self._plan.tabulated
        self.names = list(self._plan.products)
        self._fingerprints = self._plan.fingerprints
        self.drawn = self._plan.drawn
        self._priorities = priorities(self._plan.jobs.values())
        self._checked: set[Path] = set()
        self._on_notice = [self.paths.root / output for output in on_notice(self.paths)]
        if self._on_notice and any(word.startswith("--report") for word in sys.argv):  # A run says so by itself.
            _tell(f"warning: {summary(_texts(self._on_notice))}")
        for note in notes_on_allocations(self._results):
            _tell(note)
        snakemake_internals.around_run(self._workflow, self._wait_for_late_names, self._start, self._finish)

    def _of_sweeps(self) -> list[str]:
        return self.tables(self.sweeps) + _texts(map(self.paths.grid, self.sweeps))

    def table_targets(self) -> list[str]:
        return self._sources(self.sweeps) + self.summaries(self.sweeps) + self._of_sweeps()

    def all_targets(self) -> list[str]:
        report = [*self.tables(["claims"]), str(self.paths.report)]
        of_all = self._sources(self.names) + self.summaries(self.names)
        return of_all + self._of_sweeps() + self.figures(self.drawn) + report

    def _redo_if(self, is_false: Callable[[], bool], file: Path) -> str:
        """A seal or a marker, for a rule's input. Snakemake makes it anew if it is false, with all that follows it."""
        if file not in self._checked:
            self._checked.add(file)
            if is_false():
                snakemake_internals.force(self._workflow, str(file))
        return str(file)

    def checked_seal(self, name: str, stage: str) -> str:
        def is_false() -> bool:
            # A config that was changed and changed back needs a run too, if only to take its outputs off the notice.
            outputs = self.paths.outputs(name)[stage]
            is_on_notice = any(output in self._on_notice for output in outputs)
            is_forced = any(snakemake_internals.is_forced(self._workflow, str(output)) for output in outputs)
            return is_on_notice or is_forced or not seals.is_sound(self.paths, name, stage, self._fingerprints[name])

        return self._redo_if(is_false, self.paths.seal(name, stage))

    def _markers(self, name: str) -> dict[Path, Job]:
        jobs = (self._plan.jobs[job.name] for job in self._plan.products[name].jobs)
        return {self.paths.marker(job): job for job in jobs}

    def checked_markers(self, name: str) -> list[str]:
        markers = self._markers(name).items()
        return [self._redo_if(partial(self.paths.is_marker_false, job), marker) for marker, job in markers]

    def _sources(self, names: Iterable[str]) -> list[str]:
        """The datasets of these names, and all that they need: Snakemake only misses files that are asked for."""
        sources = []
        for name in names:
            sources += _texts([*self._markers(name), self.paths.dataset(name)])
        return sources

    def summaries(self, names: Iterable[str]) -> list[str]:
        return _texts(path for name in names for path in self.paths.summaries(name))

    def tables(self, names: Iterable[str]) -> list[str]:
        return _texts(path for name in names for path in self.paths.tables(name))

    def figures(self, names: Iterable[str]) -> list[str]:
        return _texts(path for name in names for path in self.paths.figures(name))

    def caption(self, name: str) -> str:
        study = self._plan.products[name].study
        return getattr(study, "caption", "The figure of a sweep.")

    def priority(self, job: str) -> int:
        return round(1000 * self._priorities[job])

    def _wait_for_late_names(self) -> None:
        markers = [self.paths.marker(job) for job in self._plan.jobs.values()]
        stages = [(name, stage) for name in self._fingerprints for stage in self.paths.outputs(name)]
        wait_until_seen(late_names(markers + [self.paths.seal(*each) for each in stages]), _tell)

    def _start(self) -> None:
        listen_for_stop(exit_at_once)  # The imports take seconds.
        from threadpoolctl import threadpool_limits

        from noisychain.cluster.limits import Needs, check_limits
        from noisychain.cluster.live_run import LiveRun
        from noisychain.outputs.letter_case import refuse_names_alike
        from noisychain.outputs.writing import Outputs
        from noisychain.report.advice import advice

        threadpool_limits(1)  # The cores belong to the workers, and tables must not depend on their number.
        logging.getLogger("snakemake.logging").addFilter(_is_news)
        workflow = self._workflow
        due = snakemake_internals.jobs_by_output(workflow)
        markers = {str(self.paths.marker(job)): job for job in self._plan.jobs.values()}
        pending = {due[marker]: job for marker, job in markers.items() if marker in due}
        products = [each for name, each in self._plan.products.items() if str(self.paths.seal(name, "dataset")) in due]
        ours = [job for output, job in due.items() if Path(output).is_relative_to(self.paths.root)]
        logs = [log.absolute() for log in snakemake_internals.logs_of(ours)]
        cores, latency_seconds = snakemake_internals.cores_and_latency(workflow)
        with exit_on_user_error():
            check_limits(Needs(self._plan.config.cluster, len(due)), cores)
            self._live_run = LiveRun(self._plan, self._results, cores, latency_seconds, list(pending.values()), logs)
        with self._live_run.fatal_errors():
            refuse_names_alike(self._plan, self._results)
            self._outputs = Outputs(self._plan, self.paths, self._live_run)
        for line in advice(self._plan, self.paths) + self._outputs.what_is_out_of_date():
            self._live_run.progress.say(line)
        work = self._live_run.work
        work.begin(
            simulated=[job.point for job in pending.values()],
            pooled=[point for product in products for point in product.solved_points],
        )
        snakemake_internals.hold_back(workflow, {waiting: work.preparation_of(job) for waiting, job in pending.items()})
        snakemake_internals.before_starting_jobs(workflow, self._live_run.end_if_lock_is_lost)
        snakemake_internals.drop_throttles(workflow)
        snakemake_internals.bear_with_links(workflow)
        snakemake_internals.disregard_dates(workflow, ours)
        if pending:
            snakemake_internals.warn_of_limits(workflow, next(iter(pending)), self._live_run.progress.say)

    def _finish(self, succeeded: bool) -> None:
        self._live_run.close()
        self._live_run.log_cpu_time()
        print(self._outputs.closing_text(succeeded=succeeded), flush=True)
        gc.freeze()  # Python would search all objects for garbage as it exits.
        if not succeeded:
            _tell("Some jobs failed; see above for why. Running again retries only them.")

    def simulate(self, job: str) -> None:
        self._live_run.run(self._plan.jobs[job])

    def aggregate(self, name: str) -> None:
        self._live_run.step(name, "dataset", lambda: self._outputs.write_dataset(name))

    def summarise(self, name: str) -> None:
        self._live_run.step(name, "summary", lambda: self._outputs.write_summary(name))

    def export(self, name: str) -> None:
        self._live_run.step(name, "grid", lambda: self._outputs.write_grid(name))

    def tabulate(self, name: str) -> None:
        self._live_run.step(name, "table", lambda: self._outputs.write_sweep_table(name))

    def draw(self, name: str) -> None:
        self._live_run.step(name, "figure", lambda: self._outputs.write_figure(name))

    def write_report(self) -> None:
        self._live_run.step(REPORT, "page", self._outputs.write_page)
