"""What a plan will cost, and how far it has come. Nothing here writes, so it is safe beside a live run."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from noisychain import schedule
from noisychain.layout import FIRST_MODE, REPLICAS, SLOW_MODES
from noisychain.point import Point
from noisychain.report.formats import Table, with_error
from noisychain.report.series import describe
from noisychain.stats.observables import energy_fluctuations
from noisychain.stats.replicas import Estimate, mean
from noisychain.sweep.jobs import Job
from noisychain.sweep.plan import Plan, Row
from noisychain.sweep.results import Results
from noisychain.sweep.store import DamagedStoreError, Store, chunk_rows
from noisychain.theory.relaxation import correlation_time

_COMPRESSION = 0.87
_FILES_BESIDE_ARRAYS = 8  # The store's folder, metadata and checkpoint; the job's marker, lock and log.
_FILES_PER_DATASET = 330
_BLOCK_BYTES = 4096


def _array_shapes(job: Job) -> dict[str, tuple[int, int]]:
    """The rows of each array in the job's store, and the bytes of a row."""
    subject, sites = job.subject, job.subject.chain.N
    if not isinstance(subject, Point):
        row = 8 * len(subject.times) * subject.cells * REPLICAS
        return {"stretch_profile": (job.blocks, row), "energy_profile": (job.blocks, row)}
    sizes = dict.fromkeys(("temperature", "momentum4", "current"), 4 * sites)
    sizes["energy_moments"] = 8 * (FIRST_MODE + SLOW_MODES * (subject.estimator == "martingale")) ** 2
    sizes["cell_moments"] = 8 * (subject.cells + 1) ** 2 * (subject.cells > 1)
    sizes["function_moments"] = 16 * len(subject.functions)
    blocked = {name: (job.blocks, size * REPLICAS) for name, size in sizes.items() if size}
    return blocked | {"energy": (schedule.entries_in(job.blocks), 4 * REPLICAS)}


@dataclass
class Cost:
    jobs: int = 0
    seconds: float = 0
    longest: float = 0
    disk: float = 0
    files: int = 0

    @classmethod
    def of(cls, jobs: Iterable[Job], datasets: int) -> "Cost":
        cost = cls(files=datasets * _FILES_PER_DATASET)
        for job in jobs:
            shapes, chain = _array_shapes(job), job.subject.chain
            cost.jobs += 1
            cost.seconds += job.seconds
            cost.longest = max(cost.longest, job.seconds)
            cost.disk += _COMPRESSION * sum(rows * size for rows, size in shapes.values())
            cost.disk += REPLICAS * (8 * chain.sites + 24 * chain.N)  # The checkpoint.
            chunks = sum(math.ceil(rows / chunk_rows(name, size)) for name, (rows, size) in shapes.items())
            cost.files += _FILES_BESIDE_ARRAYS + 3 * len(shapes) + chunks
        cost.disk += cost.files * _BLOCK_BYTES
        return cost

    def cells(self) -> list[str]:
        hours, longest = f"{self.seconds / 3600:.3g}", f"{self.longest / 60:.3g}"
        return [f"{self.jobs:,}", hours, longest, f"{self.disk / 1e6:,.0f}", f"{self.files:,}"]


def plan_table(plan: Plan, results: Results) -> Table:
    rows = [
        [name, str(len(product.rows)), *Cost.of((job for row in product.rows for job in row.jobs), 1).cells()]
        for name, product in plan.products.items()
    ]
    left = [job for job in plan.jobs.values() if not results.marker(job.name, job.blocks).exists()]
    rows.append(["total", "", *Cost.of(plan.jobs.values(), len(plan.products)).cells()])
    rows.append(["unfinished", "", *Cost.of(left, 0).cells()])
    headers = ["name", "points", "jobs", "core-hours", "longest job (min)", "disk (MB)", "files"]
    note = "Estimates, for an AVX-512 core. Jobs that several names share count once in the total."
    return Table("plan", headers, rows, [note])


def _row_status(row: Row, results: Results) -> list[str]:
    fractions, finished, damaged = [], 0, 0
    samples, weights, time = [], [], 0.0
    for job in row.jobs:
        store = Store(results.store(job))
        snapshot, problems = store.last_sound()
        if problems:  # A live job may just have replaced the checkpoint that was being read.
            snapshot, problems = store.last_sound()
        blocks = min(job.blocks, snapshot.checkpoint.blocks)
        fractions.append(min(1.0, snapshot.checkpoint.site_steps / job.site_steps))
        finished += blocks == job.blocks
        if blocks and isinstance(job.subject, Point):
            try:
                samples.append(mean(energy_fluctuations(job.subject, snapshot, blocks)["s_N"]))
                weights.append(schedule.measured_time(job.subject, blocks))
                time += weights[-1] / correlation_time(job.subject.chain)
            except DamagedStoreError as error:
                problems.append(str(error))
        damaged += bool(problems)
    remarks = [f"{damaged} damaged; will be recomputed"] * bool(damaged)
    remarks += ["too short to trust"] * (0 < time < schedule.TRUSTED_LENGTH * 0.999)
    estimate = with_error(*_weighted(samples, weights)) if samples else ""
    point = [str(row.subject.chain.N), ", ".join(describe(row.subject.parameters))]
    return [*point, f"{finished}/{len(fractions)}", f"{np.mean(fractions):.0%}", estimate, "; ".join(remarks)]


def _weighted(estimates: list[Estimate], weights: list[float]) -> Estimate:
    """Jobs count by how long they ran; their own error bars would favour those that came out low."""
    (values, errors), shares = np.transpose(estimates), np.divide(weights, sum(weights))
    return Estimate(float(shares @ values), float(np.linalg.norm(shares * errors)))


def status_tables(plan: Plan, results: Results) -> Iterable[Table]:
    headers = ["N", "setting", "jobs done", "progress", "s_N so far", "remarks"]
    seen: set[Row] = set()
    for name, product in plan.products.items():
        rows = [row for row in product.rows if product.kind == "sweep" or row not in seen]
        seen.update(rows)
        if rows:
            yield Table(name, headers, [_row_status(row, results) for row in rows])
