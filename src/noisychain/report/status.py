"""How far a plan has come. Nothing here writes, so it is safe beside a live run."""

from collections.abc import Iterable

import numpy as np

from noisychain.config.jobs import Row
from noisychain.config.plan import Plan
from noisychain.report.series import describe
from noisychain.report.text_tables import Table, with_error
from noisychain.stats.observables import energy_fluctuations
from noisychain.stats.replicas import Estimate, mean
from noisychain.storage.results_folder import Results
from noisychain.storage.store import DamagedStoreError, Store
from noisychain.subjects import schedule
from noisychain.subjects.point import Point
from noisychain.theory.relaxation import correlation_time


def _row_status(row: Row, results: Results) -> list[str]:
    fractions = []
    finished = 0
    damaged = 0
    samples = []
    weights = []
    time = 0.0
    for job in row.jobs:
        store = Store(results.store(job))
        snapshot, problems = store.last_sound()
        if problems:  # A live job may just have replaced the checkpoint that was being read.
            snapshot, problems = store.last_sound()
        blocks = min(job.blocks, snapshot.checkpoint.blocks)
        fractions.append(min(1.0, snapshot.checkpoint.site_steps / job.site_steps))
        if blocks == job.blocks:
            finished += 1
        if blocks and isinstance(job.subject, Point):
            try:
                samples.append(mean(energy_fluctuations(job.subject, snapshot, blocks)["s_N"]))
                weights.append(schedule.measured_time(job.subject, blocks))
                time += weights[-1] / correlation_time(job.subject.chain)
            except DamagedStoreError as error:
                problems.append(str(error))
        if problems:
            damaged += 1
    remarks = []
    if damaged:
        remarks.append(f"{damaged} damaged; will be recomputed")
    if 0 < time < schedule.TRUSTED_LENGTH * 0.999:
        remarks.append("too short to trust")
    estimate = with_error(*_weighted(samples, weights)) if samples else ""
    point = [str(row.subject.chain.N), ", ".join(describe(row.subject.parameters))]
    return [*point, f"{finished}/{len(fractions)}", f"{np.mean(fractions):.0%}", estimate, "; ".join(remarks)]


def _weighted(estimates: list[Estimate], weights: list[float]) -> Estimate:
    """Jobs count by how long they ran; their own error bars would favour those that came out low."""
    values, errors = np.transpose(estimates)
    shares = np.divide(weights, sum(weights))
    return Estimate(float(shares @ values), float(np.linalg.norm(shares * errors)))


def status_tables(plan: Plan, results: Results) -> Iterable[Table]:
    headers = ["N", "setting", "jobs done", "progress", "s_N so far", "remarks"]
    seen: set[Row] = set()
    for name, product in plan.products.items():
        rows = [row for row in product.rows if product.kind == "sweep" or row not in seen]
        seen.update(rows)
        if rows:
            yield Table(name, headers, [_row_status(row, results) for row in rows])
