"""Have each output made, by a free worker or else here, and write it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from noisychain.cluster.live_run import LiveRun
from noisychain.config.plan import Plan
from noisychain.config.settings import REPORT
from noisychain.datasets.aggregate import Aggregator
from noisychain.datasets.files import load_dataset, write_zarr_files
from noisychain.outputs import making
from noisychain.outputs.on_workers import Caches, Make
from noisychain.report.claims import verdict_lines
from noisychain.report.page import printed_gaps
from noisychain.report.verdicts import Claim, counted_once
from noisychain.storage import out_of_date, seals
from noisychain.storage.file_system import read_file
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.studies.base import DrawnStudy
from noisychain.studies.registry import claims_of


class Outputs:
    """Each `write_` method is one stage. It replaces the stage's outputs one by one, and then seals them."""

    def __init__(self, plan: Plan, as_typed: Results, live_run: LiveRun) -> None:
        self._plan = plan
        self._as_typed = as_typed
        self._results = Results(as_typed.root.absolute())
        self._run = live_run
        self._aggregator = Aggregator(plan, self._results, live_run.work)
        self._datasets: dict[str, xr.Dataset] = {}
        self._claims: dict[str, list[Claim]] = {}
        self._written: set[tuple[str, str]] = set()
        self._notice = patiently(lambda: out_of_date.Notice(self._results, plan.fingerprints, live_run.lock))

    def what_is_out_of_date(self) -> list[str]:
        """A line that says so, if anything is."""
        if outputs := self._notice.outputs:
            return [f"{out_of_date.summary(outputs)} {self._as_typed.notice} lists them."]
        return []

    def _write(self, name: str, stage: str, contents: Sequence[seals.Content | str]) -> None:
        lock = self._run.lock
        paths = self._results.outputs(name)[stage]
        encoded = [content.encode() if isinstance(content, str) else content for content in contents]
        for path, content in zip(paths, encoded, strict=True):
            if isinstance(content, Mapping):
                write_zarr_files(content, path, lock)
            else:
                lock.write(path, content)
        lock.write(self._results.seal(name, stage), seals.seal_of(encoded, self._plan.fingerprints[name]))
        self._written.add((name, stage))
        self._notice.strike_off(paths)

    def _dataset(self, name: str) -> xr.Dataset:
        if name not in self._datasets:
            self._datasets[name] = load_dataset(self._results.dataset(name))
        return self._datasets[name]

    def _all_claims(self) -> list[Claim]:
        for name in self._plan.config.studies:
            if name not in self._claims:
                self._claims[name] = claims_of(self._dataset(name))
        return counted_once([claim for name in self._plan.config.studies for claim in self._claims[name]])

    def _by_a_worker(self, name: str, stage: str, make: Callable[[], Any]) -> Any:
        return self._run.offer(Make(name, stage, make)).get("made")

    def _made(self, name: str, stage: str, make: Callable[[], Any]) -> Any:
        return self._by_a_worker(name, stage, make) or make()

    def write_dataset(self, name: str) -> None:
        product = self._plan.products[name]
        self._run.work.wait_for_references(product.solved_points)
        from_caches = Aggregator(Plan(self._plan.config, {name: product}), self._results, Caches(self._results))
        made = self._by_a_worker(name, "dataset", partial(making.pooled, from_caches, name))
        self._datasets[name], files, warnings = made or making.pooled(self._aggregator, name)
        self._write(name, "dataset", [files])
        for warning in warnings:
            self._run.warn(name, "dataset", warning)

    def write_summary(self, name: str) -> None:
        self._write(name, "summary", self._made(name, "summary", partial(making.summary, self._dataset(name))))

    def write_grid(self, name: str) -> None:
        content, why_flat = self._made(name, "grid", partial(making.grid, self._dataset(name)))
        if why_flat:
            self._run.warn(name, "grid", f"warning: {why_flat}. {self._as_typed.grid(name)} has a row for each point.")
        self._write(name, "grid", [content])

    def write_sweep_table(self, name: str) -> None:
        texts = self._made(name, "table", partial(making.sweep_table, name, self._dataset(name)))
        self._write(name, "table", texts)

    def write_figure(self, name: str) -> None:
        images, self._claims[name] = self._made(name, "figure", partial(making.figure_and_claims, self._dataset(name)))
        self._write(name, "figure", images)

    def write_page(self) -> None:
        """It comes last and alone, so a worker would gain nothing."""
        datasets = {name: self._dataset(name) for name in self._plan.products}
        pngs = {name: read_file(self._results.figures(name)[0]) for name in self._plan.drawn}
        contents = making.report(datasets, self._plan.tabulated, self._all_claims(), pngs)
        self._write(REPORT, "page", contents)

    def closing_text(self, *, succeeded: bool) -> str:
        """What the terminal shows last. Outputs of another plan are left out."""

        def is_current(name: str, stage: str) -> bool:
            fingerprint = self._plan.fingerprints[name]
            return (name, stage) in self._written or seals.is_sound(self._results, name, stage, fingerprint)

        paths = self._as_typed
        lines = []
        for name in self._plan.tabulated:
            _, markdown, _ = paths.tables(name)
            if is_current(name, "table"):
                lines += [f"## {name}\n", markdown.read_text(encoding="utf-8")]
        for name, product in self._plan.products.items():
            if isinstance(product.study, DrawnStudy) and is_current(name, "summary"):
                sentences = product.study.conclusions(self._dataset(name))
                lines += [f"## Fits of {name}\n", *sentences, ""] if sentences else []
        lines.append(f"Tables are in {paths.tables('any')[0].parent}, datasets in {paths.dataset('any').parent}.")
        if name_shown := next((name for name in self._plan.products if is_current(name, "summary")), None):
            folder = "" if paths.root == Path("results") else f", results={str(paths.root)!r}"
            call = f"noisychain.summary({name_shown!r}{folder})"
            lines.append(f"The main results are in {paths.summaries('any')[0].parent}. In Python: {call}")
        if succeeded and is_current(REPORT, "page"):
            lines.append(f"Claims and figures are in {paths.report}.")
            lines += printed_gaps(map(self._dataset, self._plan.config.sweeps))
            lines += verdict_lines(self._all_claims())
        return "\n".join(lines + self.what_is_out_of_date())
