"""How far a plan has come. Nothing here writes, so it is safe beside a live run."""

import math
from collections.abc import Iterable

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.basics.errors import UnreachableError
from noisychain.config.plan import Plan
from noisychain.experiments.interface import PREPARATION, REFERENCES, Point
from noisychain.experiments.jobs import Row
from noisychain.experiments.registry import experiment_of, flag_text
from noisychain.experiments.targets import Goal
from noisychain.report.series import describe
from noisychain.report.text_tables import Table, with_error
from noisychain.stats.replicas import pooled, weighted_mean
from noisychain.storage.caches import cached_solution
from noisychain.storage.results_folder import Results
from noisychain.storage.store import DamagedStoreError, Store


def _so_far(point: Point, jobs: list[Arrays], weights: list[int], solved: Arrays, *, is_solved: bool) -> str:
    """As the table will give it. Jobs count by how long they ran: their own errors would favour the low ones."""
    experiment = experiment_of(point)
    record: Record = {}
    name = experiment.first_result(point)
    counts = [len(job[str(name)]) for job in jobs]
    if sum(counts) < 2:
        return ""
    for each, values in pooled(jobs).items():
        record[each], record[f"{each}_err"] = weighted_mean(values, np.repeat(np.divide(weights, counts), counts))
    if is_solved and not math.isnan((best := experiment.corrected_first_result(point, record, solved)).value):
        return with_error(*best)
    return f"{with_error(record[str(name)], record[f'{name}_err'])} †"


def _exact_status(point: Point, results: Results) -> list[str]:
    solved = cached_solution(point, REFERENCES, results)
    current = f"current = {solved['current']:#.6g}" if solved and "current" in solved else ""
    cells = [str(point.chain.N), ", ".join(describe(point.parameters))]
    return [*cells, "no jobs", "100%" if solved else "0%", current, flag_text(solved or {})]


def _row_status(row: Row, results: Results) -> list[str]:
    if not row.seeds:
        return _exact_status(row.point, results)
    experiment = experiment_of(row.point)
    fractions = []
    finished = 0
    damaged = 0
    samples = []
    weights = []
    remarks = []
    jobs = row.jobs
    if isinstance(row.blocks, Goal) and (prepared := cached_solution(row.point, PREPARATION, results)):
        try:
            jobs = [job.settled(prepared) for job in jobs]
        except UnreachableError:
            remarks.append("its target cannot be met")
    for job in jobs:
        store = Store(results.store(job))
        snapshot, problems = store.last_sound()
        if problems:  # A live job may just have replaced the checkpoint that was being read.
            snapshot, problems = store.last_sound()
        blocks = experiment.held(job.point, job.blocks, snapshot.checkpoint.blocks, snapshot.checkpoint.rows)
        fractions.append(1 if blocks == job.blocks else min(0.99, snapshot.checkpoint.site_steps / job.site_steps))
        if blocks == job.blocks:
            finished += 1
        if blocks and experiment.results:
            try:
                samples.append(experiment.reduce_first_result(job.point, snapshot, blocks))
                weights.append(experiment.entries(blocks))
            except DamagedStoreError as error:
                problems.append(str(error))
        if problems:
            damaged += 1
    if damaged:
        remarks.append(f"{damaged} damaged; will be recomputed")
    solutions = [cached_solution(row.point, name, results) for name in experiment.solvers] if samples else []
    solved = {name: value for solution in solutions for name, value in (solution or {}).items()}
    if weights and experiment.is_too_short(row.point, sum(weights), solved):
        remarks.append("too short to trust")
    if results.pilot_checkpoints(row.point):
        remarks.append("in its pilot")
    estimate = _so_far(row.point, samples, weights, solved, is_solved=None not in solutions) if samples else ""
    cells = [str(row.point.chain.N), ", ".join(describe(row.point.parameters))]
    return [*cells, f"{finished}/{len(fractions)}", f"{np.mean(fractions):.0%}", estimate, "; ".join(remarks)]


def _notes(estimates: list[str]) -> list[str]:
    notes = []
    if any("±" in estimate and "†" not in estimate for estimate in estimates):
        notes.append("Values are for continuous time. Each ± is a standard error, with an allowance for any bias left.")
    if any("†" in estimate for estimate in estimates):
        notes.append("† With its standard error, but with no correction or allowance for the time step.")
    return notes


def status_tables(plan: Plan, results: Results) -> Iterable[Table]:
    seen: set[Row] = set()
    for name, product in plan.products.items():
        rows = [row for row in product.rows if product.kind == "sweep" or row not in seen]
        seen.update(rows)
        if rows:
            shown = dict.fromkeys(filter(None, (experiment_of(row.point).first_result(row.point) for row in rows)))
            headers = ["N", "setting", "jobs done", "progress", f"{' or '.join(shown) or 'result'} so far", "remarks"]
            cells = [_row_status(row, results) for row in rows]
            yield Table(name, headers, cells, _notes([estimate for *_, estimate, _ in cells]))
