"""What the Snakemake rules call: the plan's targets, and one method for the body of each rule."""

import logging
import sys
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisychain.basics.errors import UserError, exit_on_user_error
from noisychain.basics.naming import digest
from noisychain.cluster import snakemake_internals
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import write_whole
from noisychain.studies.registry import all_claims, kind_of, load_plan

if TYPE_CHECKING:
    from noisychain.cluster.live_run import LiveRun
    from noisychain.datasets.aggregate import Aggregator


def _texts(paths: Iterable[Path]) -> list[str]:
    return [str(path) for path in paths]


def _is_news(record: logging.LogRecord) -> bool:
    """Snakemake prints lines for every job that would bury the progress display. --quiet also hides the job counts."""
    routine = getattr(record, "event", None) in ("job_started", "job_finished", "progress")
    return not routine and not str(record.msg).startswith("Select jobs to execute")


class Pipeline:
    """Heavy libraries are imported inside the methods, so that a dry run loads none of them."""

    _started: "LiveRun | None" = None
    _aggregator: "Aggregator"

    def __init__(self, config_files: Sequence[Path], overrides: Mapping[str, Any]) -> None:
        with exit_on_user_error():
            self._plan = load_plan(config_files or [Path("config.yaml")], overrides)
        # Snakemake sees the folder as it was typed. Workers have another working directory.
        self.paths = Results(Path(self._plan.config.results).expanduser())
        self._results = Results(self.paths.root.absolute())
        self._drawing = threading.Lock()  # Matplotlib is not thread-safe.
        self._datasets: dict[str, Any] = {}
        self.sweeps = list(self._plan.config.sweeps)
        self.names = list(self._plan.products)
        self._fingerprints = {name: product.fingerprint for name, product in self._plan.products.items()}
        borrowed = {sweep for study in self._plan.config.studies.values() for sweep in getattr(study, "sweeps", ())}
        self.drawn = [name for name in self.names if name not in borrowed]
        self._fingerprints["report"] = digest([list(self._fingerprints.items()), self.drawn])[:16]
        for job in self._plan.jobs.values():
            self._results.drop_marker_if_false(job)

    @property
    def _live_run(self) -> "LiveRun":
        if self._started is None:
            raise UserError(
                "jobs must run inside the main Snakemake process: keep the settings of profiles/default, "
                "and choose a cluster with the `cluster` key, not with --executor"
            )
        return self._started

    def table_targets(self) -> list[str]:
        return self._sources(self.sweeps) + self.tables(self.sweeps)

    def all_targets(self) -> list[str]:
        report = [self.stamp("report"), *self.tables(["claims"]), str(self.paths.report)]
        return self._sources(self.names) + self.tables(self.sweeps) + self.figures(self.drawn) + report

    def stamp(self, name: str) -> str:
        return str(self.paths.stamp(name, self._fingerprints[name]))

    def markers(self, name: str) -> list[str]:
        wanted = dict.fromkeys(job.name for job in self._plan.products[name].jobs)
        return _texts(self.paths.marker(job, self._plan.jobs[job].blocks) for job in wanted)

    def _sources(self, names: Iterable[str]) -> list[str]:
        """The datasets of these names, and all that they need: Snakemake only misses files that are asked for."""
        sources = []
        for name in names:
            sources += [self.stamp(name), *self.markers(name), str(self.paths.dataset(name))]
        return sources

    def tables(self, names: Iterable[str]) -> list[str]:
        return _texts(path for name in names for path in self.paths.tables(name))

    def figures(self, names: Iterable[str]) -> list[str]:
        return _texts(path for name in names for path in self.paths.figures(name))

    def priority(self, job: str) -> int:
        """Longest first."""
        return round(1000 * self._plan.jobs[job].seconds)

    def start(self, workflow: Any) -> None:
        from threadpoolctl import threadpool_limits

        from noisychain.cluster.live_run import LiveRun
        from noisychain.datasets.aggregate import Aggregator

        threadpool_limits(1)  # The cores belong to the workers, and tables must not depend on their number.
        logging.getLogger("snakemake.logging").addFilter(_is_news)
        due = snakemake_internals.jobs_by_output(workflow)
        markers = {str(self.paths.marker(job.name, job.blocks)): job for job in self._plan.jobs.values()}
        pending = {due[marker]: job for marker, job in markers.items() if marker in due}
        products = [product for name, product in self._plan.products.items() if str(self.paths.dataset(name)) in due]
        with exit_on_user_error():
            self._started = LiveRun(self._plan, self._results, workflow.cores, list(pending.values()))
        work = self._started.work
        self._aggregator = Aggregator(self._plan, self._results, work)
        work.begin(
            simulated=[job.subject for job in pending.values()],
            pooled=[row.subject for product in products for row in product.rows],
            on_groundwork=snakemake_internals.waker(workflow),
        )
        snakemake_internals.hold_back(workflow, {waiting: work.groundwork_of(job) for waiting, job in pending.items()})

    def finish(self, *, succeeded: bool) -> None:
        self._live_run.close()
        self._live_run.log_cpu_time()
        for name in self.sweeps:
            _, markdown, _ = self.paths.tables(name)
            if markdown.exists() and Path(self.stamp(name)).exists():
                print(markdown.read_text(encoding="utf-8"), flush=True)
        print(f"Tables are in {self.paths.tables('any')[0].parent}, datasets in {self.paths.dataset('any').parent}.")
        if succeeded and self.paths.report.exists():
            print(f"Claims and figures are in {self.paths.report}.")
        if not succeeded:
            print("Some jobs failed; see above. Run the same command again to retry them.", file=sys.stderr)

    def simulate(self, job: str) -> None:
        self._live_run.run(self._plan.jobs[job])

    def renew_stamp(self, name: str) -> None:
        with self._live_run.fatal_errors():
            self._results.renew_stamp(name, self._fingerprints[name])

    def aggregate(self, name: str) -> None:
        from noisychain.datasets.aggregate import write_dataset

        with self._live_run.step(name, "dataset"):
            dataset = self._datasets[name] = self._aggregator.dataset(name)
            write_dataset(dataset, self._results.dataset(name))
            if "too_short" in dataset:
                from noisychain.report.tables import flag_warnings

                for warning in flag_warnings(dataset):
                    self._live_run.warn(name, "dataset", warning)

    def tabulate(self, name: str) -> None:
        from noisychain.report.tables import sweep_frame, sweep_table

        with self._live_run.step(name, "table"):
            frame = sweep_frame(self._dataset(name))
            self._write_table(name, frame, sweep_table(name, frame))

    def draw(self, name: str) -> None:
        with self._drawing, self._live_run.step(name, "figure"):
            from noisychain.report.plotting import encoded, style_context

            with style_context():
                dataset = self._dataset(name)
                figure = kind_of(dataset).figure(dataset)
                for path in self._results.figures(name):
                    write_whole(path, encoded(figure, path.suffix[1:]))

    def write_report(self) -> None:
        from noisychain.report.page import report_page
        from noisychain.report.verdicts import claims_frame, claims_table

        with self._live_run.step("report", "page"):
            datasets = {name: self._dataset(name) for name in self.names}
            claims = all_claims(datasets.values())
            self._write_table("claims", claims_frame(claims), claims_table(claims))
            figures = {}
            for name in self.drawn:
                png, _ = self._results.figures(name)
                figures[name] = png.read_bytes(), kind_of(datasets[name]).caption
            write_whole(self._results.report, report_page(datasets, claims, figures))

    def _dataset(self, name: str) -> Any:
        from noisychain.datasets.opening import load_dataset

        if name not in self._datasets:
            self._datasets[name] = load_dataset(self._results.dataset(name))
        return self._datasets[name]

    def _write_table(self, name: str, frame: Any, table: Any) -> None:
        contents = frame.to_csv(index=False, float_format="%.10g"), table.markdown(), table.latex()
        for path, content in zip(self._results.tables(name), contents, strict=True):
            write_whole(path, content)
