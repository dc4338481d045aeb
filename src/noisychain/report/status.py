"""How far a plan has come. Nothing here writes, so it is safe beside a live run."""

import math
from collections.abc import Iterable

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.config.jobs import Row, Subject
from noisychain.config.plan import Plan
from noisychain.formats.stored_arrays import HALF_STEP
from noisychain.kinds import GROUNDWORK, REFERENCES
from noisychain.report.series import describe
from noisychain.report.text_tables import Table, with_error
from noisychain.stats.corrections import corrected_s
from noisychain.stats.general.observables import s_by_replica
from noisychain.stats.general.summary import corrected
from noisychain.stats.observables import energy_fluctuations
from noisychain.stats.replicas import Estimate, weighted_mean
from noisychain.stats.rows import Rows, time_average
from noisychain.stats.summary import pooled
from noisychain.storage.caches import cached_solution
from noisychain.storage.results_folder import Results
from noisychain.storage.store import DamagedStoreError, Store
from noisychain.subjects import schedule
from noisychain.subjects.ensemble import Ensemble
from noisychain.subjects.general_point import GeneralPoint
from noisychain.subjects.point import Point
from noisychain.theory.relaxation import correlation_time


def _s_by_replica(point: Point | GeneralPoint, rows: Rows, blocks: int) -> Arrays:
    if isinstance(point, Point):
        return {"s_N": energy_fluctuations(point, rows, blocks)["s_N"]}
    return {
        "s_N" + suffix: s_by_replica(point.chain, time_average(rows, "energy_powers" + suffix, blocks))
        for suffix in (("", HALF_STEP) if point.has_half_step else ("",))
    }


def _s_so_far(point: Point | GeneralPoint, jobs: list[Arrays], weights: list[int], results: Results) -> str:
    """As the table will give it. Jobs count by how long they ran: their own errors would favour the low ones."""
    record: Record = {}
    for name, values in pooled(jobs).items():
        record[name], record[f"{name}_err"] = weighted_mean(values, np.repeat(weights, schedule.REPLICAS))
    at_step = Estimate(record["s_N"], record["s_N_err"])
    groundwork = cached_solution(point, GROUNDWORK, results)
    references = cached_solution(point, REFERENCES, results)
    if groundwork is not None and references is not None:
        solved = groundwork | references
        best = corrected_s(point, at_step, solved) if isinstance(point, Point) else corrected(record | solved, "s_N")
        if not math.isnan(best.value):
            return with_error(*best)
    return f"{with_error(*at_step)} †"


def _correlation_times(subject: Subject, entries: int, results: Results) -> float:
    """How many of them so many entries span."""
    if isinstance(subject, Point):
        return entries * schedule.measured_time(subject, 1) / correlation_time(subject.chain)
    pilot = cached_solution(subject, GROUNDWORK, results)
    if pilot is None:
        return math.inf
    return float(entries * pilot["entry_steps"] * subject.dt * schedule.REPLICAS / pilot["correlation_time"])


def _row_status(row: Row, results: Results) -> list[str]:
    fractions = []
    finished = 0
    damaged = 0
    samples = []
    weights = []
    for job in row.jobs:
        store = Store(results.store(job))
        snapshot, problems = store.last_sound()
        if problems:  # A live job may just have replaced the checkpoint that was being read.
            snapshot, problems = store.last_sound()
        blocks = min(job.blocks, snapshot.checkpoint.blocks)
        fractions.append(min(1.0, snapshot.checkpoint.site_steps / job.site_steps))
        if blocks == job.blocks:
            finished += 1
        if blocks and not isinstance(job.subject, Ensemble):
            try:
                samples.append(_s_by_replica(job.subject, snapshot, blocks))
                weights.append(schedule.entries_in(blocks))
            except DamagedStoreError as error:
                problems.append(str(error))
        if problems:
            damaged += 1
    remarks = []
    if damaged:
        remarks.append(f"{damaged} damaged; will be recomputed")
    if weights and _correlation_times(row.subject, sum(weights), results) < schedule.TRUSTED_LENGTH * 0.999:
        remarks.append("too short to trust")
    if results.pilot_checkpoints(row.subject):
        remarks.append("in its pilot")
    estimate = (
        _s_so_far(row.subject, samples, weights, results) if samples and not isinstance(row.subject, Ensemble) else ""
    )
    point = [str(row.subject.chain.N), ", ".join(describe(row.subject.parameters))]
    return [*point, f"{finished}/{len(fractions)}", f"{np.mean(fractions):.0%}", estimate, "; ".join(remarks)]


def _notes(estimates: list[str]) -> list[str]:
    notes = []
    if any(estimate and "†" not in estimate for estimate in estimates):
        notes.append("s_N is for continuous time. Its ± is a standard error, with an allowance for any bias left.")
    if any("†" in estimate for estimate in estimates):
        notes.append("† At the time step dt, with its standard error: no correction is at hand.")
    return notes


def status_tables(plan: Plan, results: Results) -> Iterable[Table]:
    headers = ["N", "setting", "jobs done", "progress", "s_N so far", "remarks"]
    seen: set[Row] = set()
    for name, product in plan.products.items():
        rows = [row for row in product.rows if product.kind == "sweep" or row not in seen]
        seen.update(rows)
        if rows:
            cells = [_row_status(row, results) for row in rows]
            yield Table(name, headers, cells, _notes([estimate for *_, estimate, _ in cells]))
