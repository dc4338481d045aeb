"""How far a plan has come. Nothing here writes, so it is safe beside a live run."""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress

from noisychain.basics.array_types import Arrays, Record
from noisychain.basics.errors import UnreachableError
from noisychain.basics.naming import with_error
from noisychain.config.plan import Plan
from noisychain.experiments.amendments import record_or_amended
from noisychain.experiments.interface import PREPARATION, REFERENCES, Point
from noisychain.experiments.jobs import Row
from noisychain.experiments.plans import Length, RunPlan
from noisychain.experiments.registry import experiment_of, flag_text, simulation_of, with_parameters_kept
from noisychain.report.series import describe
from noisychain.report.text_tables import Table
from noisychain.storage.amendments import as_recorded
from noisychain.storage.caches import cached_solution, known_plan
from noisychain.storage.results_folder import Results
from noisychain.storage.run_plans import OtherPlanError, plan_of_store
from noisychain.storage.store import DamagedStoreError, Snapshot, Store

_AMENDED = {"extension": "extended", "recovery": "at half the step, after a blow-up"}


def _shown(row: Row) -> str:
    """The first result that the row's target names, or else its first. Empty if it has none."""
    results = experiment_of(row.point).results
    if not row.seeds:
        return ""
    return next((name for name in results if getattr(row.request.target, name, None)), results[0] if results else "")


def _record_so_far(
    row: Row, plan: RunPlan, stores: list[tuple[Snapshot, int, Length]], solved: Arrays, *, is_finished: bool
) -> tuple[Record | None, bool]:
    """The record for the one length that uses most of the stores' rows, or None after a blow-up.

    The flag says whether it is the table's: the stores are finished, and call for no amendment.
    """
    simulation = simulation_of(row.point)

    def covering(length: Length) -> list[tuple[Snapshot, int]]:
        return [(snapshot, seed) for snapshot, seed, reached in stores if reached.covers(length)]

    length = max((reached for *_, reached in stores), key=lambda each: each.bins * len(covering(each)))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # The first blocks leave much undefined.
        jobs = [simulation.reduce(row.point, plan, length, snapshot, seed) for snapshot, seed in covering(length)]
        if simulation.recovery(plan, row.request, jobs):
            return None, False
        record = simulation.summarise(row.point, plan, length, jobs, solved, row.request.target)
        if is_finished and plan.may_be_amended:
            is_finished = not isinstance(record_or_amended(row, plan, jobs, solved), Row)
    return with_parameters_kept([record], [row.point.chain])[0], is_finished


def _estimate(record: Record, name: str) -> str:
    best = f"{name}_corrected"
    if best not in record:
        return with_error(record[name], record[f"{name}_err"])
    if math.isnan(record[best]) and not math.isnan(record[name]):
        return f"{with_error(record[name], record[f'{name}_err'])} †"
    return with_error(record[best], record[f"{best}_err"])


def _flags(record: Record, *, is_finished: bool) -> list[str]:
    """The flags of a record so far, in words. A run cannot miss its target before it has finished."""
    text = flag_text(record | {"too_short": False, "misses_target": is_finished and record.get("misses_target")})
    return list(filter(None, ["too short to trust" if record.get("too_short") else "", text]))


def _exact_status(point: Point, results: Results) -> list[str]:
    solved = cached_solution(point, REFERENCES, results)
    current = f"current = {solved['current']:#.6g}" if solved and "current" in solved else ""
    return ["no jobs", "100%" if solved else "0%", current, flag_text(solved or {})]


def _simulated_status(row: Row, results: Results) -> list[str]:
    point, seeds = row.point, len(row.seeds)
    if not (plan := known_plan(point, results)):
        return [f"0/{seeds}", "0%", "", "in its pilot" if results.pilot_checkpoints(point) else ""]
    row = as_recorded(row, plan, results)
    try:
        length = row.jobs[0].length(plan)
    except UnreachableError:
        return [f"0/{seeds}", "0%", "", "its target cannot be met"]
    fractions, stores, damaged, estimate = [], [], 0, ""
    remarks = [_AMENDED[each.kind] for each in row.request.amendments]
    for job in row.jobs:
        store = Store(results.store(job))
        snapshot, problems = store.last_sound()
        if problems:  # A live job may just have replaced the checkpoint that was being read.
            snapshot, problems = store.last_sound()
        damaged += bool(problems)
        try:
            plan_of_store(plan, snapshot)
        except OtherPlanError:
            remarks.append(f"seed {job.seed} has another run plan")
            continue
        reached = length.within(snapshot.checkpoint.length)
        is_done = reached.covers(length)
        fractions.append(1 if is_done else min(0.99, snapshot.checkpoint.site_steps / plan.site_steps(length)))
        stores += [(snapshot, job.seed, reached)] if reached.bins else []
    if damaged:
        remarks.append(f"{damaged} damaged; will be recomputed")
    solutions = {name: cached_solution(point, name, results) for name in experiment_of(point).solvers}
    if stores and _shown(row) and solutions.get(PREPARATION, {}) is not None:
        solved = {name: value for solution in solutions.values() for name, value in (solution or {}).items()}
        with suppress(DamagedStoreError):  # A live job has replaced a chunk.
            is_finished = fractions.count(1) == seeds
            record, is_final = _record_so_far(row, plan, stores, solved, is_finished=is_finished)
            if record is None:
                remarks.append("blew up; will recover at half the step")
            else:
                estimate = _estimate(record, _shown(row))
                remarks += ["will be extended"] * (is_finished and not is_final) + _flags(record, is_finished=is_final)
    return [f"{fractions.count(1)}/{seeds}", f"{sum(fractions) / seeds:.0%}", estimate, "; ".join(remarks)]


def _row_status(row: Row, results: Results) -> list[str]:
    status = _simulated_status(row, results) if row.seeds else _exact_status(row.point, results)
    return [str(row.point.chain.N), ", ".join(describe(row.point.parameters)), *status]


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
            shown = dict.fromkeys(filter(None, map(_shown, rows)))
            headers = ["N", "setting", "jobs done", "progress", f"{' or '.join(shown) or 'result'} so far", "remarks"]
            cells = [_row_status(row, results) for row in rows]
            yield Table(name, headers, cells, _notes([estimate for *_, estimate, _ in cells]))
