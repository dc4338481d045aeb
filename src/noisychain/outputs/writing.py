"""Have each output made, by a free worker or else here, and write it."""

from collections.abc import Callable, Sequence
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
from noisychain.storage import seals
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import write_whole
from noisychain.studies.registry import claims_of


def _write_each(paths: list[Path], contents: Sequence[bytes | str]) -> list[Path]:
    for path, content in zip(paths, contents, strict=True):
        write_whole(path, content)
    return paths


class Outputs:
    """Each `write_` method returns the paths that it wrote."""

    def __init__(self, plan: Plan, as_typed: Results, live_run: LiveRun) -> None:
        self._plan = plan
        self._as_typed = as_typed
        self._results = Results(as_typed.root.absolute())
        self._run = live_run
        self._aggregator = Aggregator(plan, self._results, live_run.work)
        self._datasets: dict[str, xr.Dataset] = {}
        self._claims: dict[str, list[Claim]] = {}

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

    def write_dataset(self, name: str) -> list[Path]:
        product = self._plan.products[name]
        self._run.work.wait_for_references(product.solved_points)
        from_caches = Aggregator(Plan(self._plan.config, {name: product}), self._results, Caches(self._results))
        made = self._by_a_worker(name, "dataset", partial(making.pooled, from_caches, name))
        self._datasets[name], files, warnings = made or making.pooled(self._aggregator, name)
        write_zarr_files(files, self._results.dataset(name))
        for warning in warnings:
            self._run.warn(name, "dataset", warning)
        return [self._results.dataset(name)]

    def write_grid(self, name: str) -> list[Path]:
        content, why_flat = self._made(name, "grid", partial(making.grid, self._dataset(name)))
        if why_flat:
            self._run.warn(name, "grid", f"warning: {why_flat}. {self._as_typed.grid(name)} has a row for each point.")
        return _write_each([self._results.grid(name)], [content])

    def write_sweep_table(self, name: str) -> list[Path]:
        texts = self._made(name, "table", partial(making.sweep_table, name, self._dataset(name)))
        return _write_each(self._results.tables(name), texts)

    def write_figure(self, name: str) -> list[Path]:
        images, self._claims[name] = self._made(name, "figure", partial(making.figure_and_claims, self._dataset(name)))
        return _write_each(self._results.figures(name), images)

    def write_page(self) -> list[Path]:
        """It comes last and alone, so a worker would gain nothing."""
        datasets = {name: self._dataset(name) for name in self._plan.products}
        pngs = {name: self._results.figures(name)[0].read_bytes() for name in self._plan.drawn}
        contents = making.report(datasets, self._plan.tabulated, self._all_claims(), pngs)
        return _write_each(self._results.derived(REPORT), contents)

    def closing_text(self, *, succeeded: bool) -> str:
        """What the terminal shows last. Outputs of another plan are left out."""

        def is_current(name: str, output: Path) -> bool:
            return output.exists() and seals.are_sound(self._results, name, self._plan.fingerprints[name])

        paths = self._as_typed
        lines = []
        for name in self._plan.tabulated:
            _, markdown, _ = paths.tables(name)
            if is_current(name, markdown):
                lines += [f"## {name}\n", markdown.read_text(encoding="utf-8")]
        lines.append(f"Tables are in {paths.tables('any')[0].parent}, datasets in {paths.dataset('any').parent}.")
        if succeeded and is_current(REPORT, paths.report):
            lines.append(f"Claims and figures are in {paths.report}.")
            lines += printed_gaps(map(self._dataset, self._plan.config.sweeps))
            lines += verdict_lines(self._all_claims())
        return "\n".join(lines)
