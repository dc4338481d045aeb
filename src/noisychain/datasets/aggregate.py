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

    def _pool(self, row: Row, reductions: Sequence[Arrays]) -> tuple[Record, list[Record]]:
        """The pooled record, and one for each seed."""
        point, experiment = row.point, experiment_of(row.point)
        solved: Arrays = {}
        for name in experiment.solvers:
            solved |= self._supplier.solution(point, name)
        if not row.seeds:
            return experiment.record(point, solved), []
        simulation, plan = simulation_of(point), self._supplier.plan(point)
        alone = []
        for job, reduced in zip(row.jobs, reductions, strict=True):
            store = self._results.store(job).relative_to(self._results.root)
            own = {name: values for name, values in reduced.items() if name in simulation.per_seed}
            alone.append({"store": str(store)} | estimates(own, "_per_seed"))
        length = plan.length(row.request)
        return simulation.summarise(point, plan, length, reductions, solved, row.request.target), alone

    def _pool_new(self, rows: Sequence[Row]) -> None:
        new_rows = [row for row in rows if row not in self._pooled]
        reductions = self._supplier.reductions([job for row in new_rows for job in row.jobs])
        for row in new_rows:
            self._pooled[row] = self._pool(row, list(islice(reductions, len(row.seeds))))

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
