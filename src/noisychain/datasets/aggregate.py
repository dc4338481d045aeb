"""From stores to the dataset of a sweep or a study. Stores are read a chunk at a time."""

import json
import platform
import shutil
from collections.abc import Callable, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from noisychain.basics.array_types import Array, Record
from noisychain.basics.versions import FORMAT_VERSION, KERNEL_VERSION, code_version
from noisychain.config.jobs import Job, Row
from noisychain.config.plan import Plan
from noisychain.config.study import Study
from noisychain.exact.references import references
from noisychain.formats.variables import stacked_dataset
from noisychain.lattice import cell_centres
from noisychain.stats import ensembles, observables, summary
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import shared_groundwork
from noisychain.storage.store import DamagedStoreError, Store
from noisychain.subjects.ensemble import Ensemble
from noisychain.subjects.point import Point

PER_SEED = ("s_N", "s_N_direct", "energy_mean", "current", "temperature")
_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "snakemake")


def _read(job: Job, results: Results) -> dict[str, Array]:
    rows = Store(results.store(job)).newest()
    if isinstance(job.subject, Point):
        return observables.per_replica(job.subject, rows, job.blocks)
    return ensembles.per_replica(rows, job.blocks)


def _by_seed(values: Sequence[Any], row: Row, slots: dict[int, int]) -> Any:
    blank = "" if isinstance(values[0], str) else np.nan
    spread = [np.full_like(values[0], blank).tolist()] * len(slots)
    for seed, value in zip(row.seeds, values, strict=True):
        spread[slots[seed]] = value
    return np.array(spread)


class Aggregator:
    """Reads each row once, however many datasets use it. `repair` is called with any job found damaged."""

    def __init__(self, plan: Plan, results: Results, repair: Callable[[Job], None]) -> None:
        self._plan = plan
        self._results = results
        self._repair = repair
        self._row_records = cache(self._summarise)

    def _per_replica(self, job: Job) -> dict[str, Array]:
        try:
            return _read(job, self._results)
        except DamagedStoreError:
            self._repair(job)
            return _read(job, self._results)

    def _summarise(self, row: Row) -> tuple[Record, list[Record]]:
        """The pooled record, and one for each seed."""
        jobs = [self._per_replica(job) for job in row.jobs]
        alone = [{"store": str(self._results.store(job).relative_to(self._results.root))} for job in row.jobs]
        if isinstance(row.subject, Ensemble):
            return ensembles.summarise(row.subject, row.blocks, jobs), alone
        for record, job in zip(alone, jobs, strict=True):
            record |= summary.estimates({name: job[name] for name in PER_SEED}, "_per_seed")
        solved = shared_groundwork(row.subject, self._results) | references(row.subject)
        return summary.summarise(row.subject, row.blocks, jobs, solved, row.target_error), alone

    def _record(self, row: Row, study: Study | None, slots: dict[int, int]) -> Record:
        pooled, alone = self._row_records(row)
        record = dict(pooled)
        for name in alone[0]:
            record[name] = _by_seed([each[name] for each in alone], row, slots)
        if study:
            record |= study.extra_variables(row.subject)
        return record

    def dataset(self, name: str) -> xr.Dataset:
        product = self._plan.products[name]
        seeds = sorted({seed for row in product.rows for seed in row.seeds})
        slots = {seed: slot for slot, seed in enumerate(seeds)}
        axes: dict[str, Any] = {"seed": seeds, "energy_bin": observables.ENERGY_BINS}
        if isinstance(first := product.rows[0].subject, Ensemble):
            axes |= {"t": first.times, "x": cell_centres(first.cells)}
        versions = {"python": platform.python_version()} | {library: version(library) for library in _LIBRARIES}
        records = [self._record(row, product.study, slots) for row in product.rows]
        return stacked_dataset(records, **axes).assign_attrs(
            name=name,
            kind=product.kind,
            config=json.dumps(self._plan.config.model_dump(mode="json", exclude_unset=True)),
            noisychain_version=code_version(),
            versions=json.dumps(versions),
            kernel_version=KERNEL_VERSION,
            format_version=FORMAT_VERSION,
        )


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    draft = path.with_name(path.name + ".partial")
    shutil.rmtree(draft, ignore_errors=True)
    # One chunk a variable spares inodes. Format 2 is the one that xarray opens without warnings.
    encoding = {name: {"chunks": variable.shape} for name, variable in dataset.variables.items()}
    dataset.to_zarr(draft, zarr_format=2, consolidated=True, encoding=encoding)
    shutil.rmtree(path, ignore_errors=True)
    draft.rename(path)
