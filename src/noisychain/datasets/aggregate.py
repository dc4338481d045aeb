"""Pool the jobs' reductions into the dataset of a sweep or a study."""

import json
import platform
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from itertools import islice
from typing import Any, Protocol

import numpy as np
import xarray as xr

from noisychain.basics.array_types import Arrays, Record
from noisychain.basics.versions import FORMAT_VERSION, KERNEL_VERSION, code_version
from noisychain.config.plan import Plan
from noisychain.config.study import Study
from noisychain.datasets.building import stacked_dataset
from noisychain.datasets.disorder import add_disorder_averages
from noisychain.experiments.amendments import record_or_amended
from noisychain.experiments.interface import REFERENCES, Point
from noisychain.experiments.jobs import Job, Row
from noisychain.experiments.plans import RunPlan
from noisychain.experiments.registry import experiment_of, simulation_of, with_parameters_kept
from noisychain.stats.replicas import estimates
from noisychain.storage.results_folder import Results

_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "snakemake")


def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {library: version(library) for library in _LIBRARIES}


class Supplier(Protocol):
    """Does the heavy part of making a dataset."""

    def solution(self, point: Point, name: str) -> Arrays: ...

    def plan(self, point: Point) -> RunPlan: ...

    def reductions(self, jobs: Sequence[Job]) -> Iterator[Arrays]: ...

    def amend(self, rows: Sequence[Row]) -> None:
        """Record these rows' amendments, and bring their stores to the new lengths."""


def _by_seed(values: Sequence[Any], row: Row, slots: dict[int, int]) -> Any:
    blank = "" if isinstance(values[0], str) else np.nan
    spread = [np.full_like(values[0], blank).tolist()] * len(slots)
    for seed, value in zip(row.seeds, values, strict=True):
        spread[slots[seed]] = value
    return np.array(spread)


class Aggregator:
    """Pools each row once, however many of its datasets use it."""

    def __init__(self, plan: Plan, results: Results, supplier: Supplier) -> None:
        self._plan = plan
        self._results = results
        self._supplier = supplier
        self._pooled: dict[Row, tuple[Record, list[Record]]] = {}

    def _outcome(self, row: Row, reductions: Sequence[Arrays]) -> Record | Row:
        point, experiment = row.point, experiment_of(row.point)
        solved: Arrays = {}
        for name in experiment.solvers:
            solved |= self._supplier.solution(point, name)
        if not row.seeds:
            return experiment.record(point, solved)
        return record_or_amended(row, self._supplier.plan(point), reductions, solved)

    def _of_one_seed(self, job: Job, reduced: Arrays) -> Record:
        store = self._results.store(job).relative_to(self._results.root)
        own = {name: values for name, values in reduced.items() if name in simulation_of(job.point).per_seed}
        return {"store": str(store)} | estimates(own, "_per_seed")

    def _pool_new(self, rows: Sequence[Row]) -> None:
        """In rounds, so that the amendments of all rows run at once."""
        pending = {row: row for row in rows if row not in self._pooled}  # Each with its amendments so far.
        while pending:
            reductions = self._supplier.reductions([job for row in pending.values() for job in row.jobs])
            amended = {}
            for row, asked in pending.items():
                reduced = list(islice(reductions, len(row.seeds)))
                if isinstance(outcome := self._outcome(asked, reduced), Row):
                    amended[row] = outcome
                else:
                    self._pooled[row] = outcome, list(map(self._of_one_seed, row.jobs, reduced, strict=True))
            self._supplier.amend(list(amended.values()))
            pending = amended

    def _record(self, row: Row, study: Study | None, slots: dict[int, int]) -> Record:
        pooled, alone = self._pooled[row]
        record = dict(pooled)
        for name in alone[0] if alone else ():  # A row that is only solved has no jobs.
            record[name] = _by_seed([each[name] for each in alone], row, slots)
        if study:
            record |= study.extra_variables(row.point, lambda other: self._supplier.solution(other, REFERENCES))
        return record

    def dataset(self, name: str) -> xr.Dataset:
        product = self._plan.products[name]
        seeds = sorted({seed for row in product.rows for seed in row.seeds})
        slots = {seed: slot for slot, seed in enumerate(seeds)}
        self._pool_new(product.rows)
        records = [self._record(row, product.study, slots) for row in product.rows]
        records = with_parameters_kept(records, [row.point.chain for row in product.rows])
        add_disorder_averages(records)
        if product.study:
            product.study.compare(product.rows, records)
        return stacked_dataset(records, seed=seeds).assign_attrs(
            summary=f"The main results are in summaries/{name}.nc, and noisychain.summary gives them",
            name=name,
            kind=product.kind,
            config=json.dumps(self._plan.config.model_dump(mode="json", exclude_unset=True)),
            noisychain_version=code_version(),
            versions=json.dumps(library_versions()),
            kernel_version=KERNEL_VERSION,
            format_version=FORMAT_VERSION,
        )
