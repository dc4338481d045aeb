"""Write what a run derives from its stores: datasets, tables, figures and the report."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from noisychain.config.plan import Plan
from noisychain.config.settings import REPORT
from noisychain.datasets.aggregate import Aggregator
from noisychain.datasets.files import load_dataset, write_dataset
from noisychain.datasets.grid import netcdf_bytes, why_no_grid
from noisychain.report.claims import claims_frame, claims_tables, verdict_lines
from noisychain.report.page import Picture, printed_gaps, report_page
from noisychain.report.plotting import drawn, encoded, import_matplotlib_without_backend
from noisychain.report.sweep_frame import flag_warnings, sweep_csv, sweep_frame
from noisychain.report.tables import sweep_tables
from noisychain.report.text_tables import Table, as_latex, as_markdown
from noisychain.report.verdicts import Claim
from noisychain.storage import seals
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import write_whole
from noisychain.studies.registry import all_claims, kind_of


class Outputs:
    """Each `write_` method returns the paths that it wrote. `warn` takes a name, a stage and a message."""

    def __init__(
        self, plan: Plan, as_typed: Results, aggregator: Aggregator, warn: Callable[[str, str, str], None]
    ) -> None:
        self._plan = plan
        self._as_typed = as_typed
        self._results = Results(as_typed.root.absolute())
        self._aggregator = aggregator
        self._warn = warn
        self._datasets: dict[str, xr.Dataset] = {}

    def _dataset(self, name: str) -> xr.Dataset:
        if name not in self._datasets:
            self._datasets[name] = load_dataset(self._results.dataset(name))
        return self._datasets[name]

    def write_dataset(self, name: str) -> list[Path]:
        dataset = self._datasets[name] = self._aggregator.dataset(name)
        write_dataset(dataset, self._results.dataset(name))
        for warning in flag_warnings(dataset):
            self._warn(name, "dataset", warning)
        return [self._results.dataset(name)]

    def write_grid(self, name: str) -> list[Path]:
        dataset = self._dataset(name)
        if reason := why_no_grid(dataset):
            self._warn(name, "grid", f"warning: {reason}. {self._as_typed.grid(name)} has a row for each point.")
        write_whole(self._results.grid(name), netcdf_bytes(dataset))
        return [self._results.grid(name)]

    def _write_tables(self, name: str, frame: pd.DataFrame, tables: Sequence[Table]) -> list[Path]:
        contents = frame.to_csv(index=False, float_format="%.10g"), as_markdown(tables), as_latex(name, tables)
        for path, content in zip(self._results.tables(name), contents, strict=True):
            write_whole(path, content)
        return self._results.tables(name)

    def write_sweep_table(self, name: str) -> list[Path]:
        frame = sweep_frame(self._dataset(name))
        return self._write_tables(name, sweep_csv(frame), sweep_tables(frame))

    def write_figure(self, name: str) -> list[Path]:
        import_matplotlib_without_backend()
        dataset = self._dataset(name)
        figure = drawn(kind_of(dataset).figure, dataset)
        for path in self._results.figures(name):
            write_whole(path, encoded(figure, path.suffix[1:]))
        return self._results.figures(name)

    @cached_property
    def _claims(self) -> list[Claim]:
        return all_claims(map(self._dataset, self._plan.products))

    def write_page(self) -> list[Path]:
        datasets = {name: self._dataset(name) for name in self._plan.products}
        self._write_tables("claims", claims_frame(self._claims), claims_tables(self._claims))
        pictures = {}
        for name in self._plan.drawn:
            png, _ = self._results.figures(name)
            kind = kind_of(datasets[name])
            pictures[name] = Picture(png.read_bytes(), kind.title, kind.caption)
        write_whole(self._results.report, report_page(datasets, self._claims, pictures))
        return self._results.derived(REPORT)

    def closing_text(self, *, succeeded: bool) -> str:
        """What the terminal shows last. Outputs of another plan are left out."""

        def is_current(name: str, output: Path) -> bool:
            return output.exists() and seals.are_sound(self._results, name, self._plan.fingerprints[name])

        paths = self._as_typed
        lines = []
        for name in self._plan.config.sweeps:
            _, markdown, _ = paths.tables(name)
            if is_current(name, markdown):
                lines += [f"## {name}\n", markdown.read_text(encoding="utf-8")]
        lines.append(f"Tables are in {paths.tables('any')[0].parent}, datasets in {paths.dataset('any').parent}.")
        if succeeded and is_current(REPORT, paths.report):
            lines.append(f"Claims and figures are in {paths.report}.")
            lines += printed_gaps(map(self._dataset, self._plan.config.sweeps))
            lines += verdict_lines(self._claims)
        return "\n".join(lines)
