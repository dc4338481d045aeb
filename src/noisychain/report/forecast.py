"""What a plan will cost."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from noisychain.basics.array_types import REPLICAS
from noisychain.basics.errors import UnreachableError
from noisychain.config.plan import Plan
from noisychain.experiments.interface import REFERENCES, Point, Simulation
from noisychain.experiments.jobs import Job, Row, by_store, forecast_plan
from noisychain.experiments.plans import RunPlan
from noisychain.experiments.registry import ARRAYS, experiment_of, simulation_of
from noisychain.model.masses.sources import MassFile
from noisychain.report.advice import advice
from noisychain.report.text_tables import Table
from noisychain.storage.amendments import as_recorded
from noisychain.storage.caches import cached_solution, known_plan
from noisychain.storage.results_folder import Results
from noisychain.storage.store import chunk_rows

_COMPRESSION = 0.87
_FILES_PER_POINT = 7  # Two folders, the plan, and two solutions with their logs.
_FILES_PER_EXACT_POINT = 4
_FILES_BESIDE_ARRAYS = 8  # The store's folder, metadata and checkpoint; the job's marker, reduction and log.
_FILES_BESIDE_CHUNKS = 3  # An array's folder and metadata.
_FILES_PER_DATASET = 390
_BLOCK_BYTES = 4096


class Forecaster:
    """CPU seconds, from a point's pilot where that has finished, and from rough models elsewhere."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._plans: dict[Point, RunPlan | None] = {}
        self.refusals: dict[str, None] = {}

    def piloted_plan(self, point: Point) -> RunPlan | None:
        if point not in self._plans:
            experiment = experiment_of(point)
            has_pilot = isinstance(experiment, Simulation) and experiment.has_pilot
            self._plans[point] = known_plan(point, self._results) if has_pilot else None
        return self._plans[point]

    def job(self, job: Job) -> float:
        try:
            return job.seconds(self.piloted_plan(job.point))
        except UnreachableError as error:
            self.refusals[f"warning: N = {job.point.chain.N}: {error}."] = None
            return 0

    def jobs_of(self, rows: Iterable[Row]) -> list[Job]:
        """One for each store, with the amendments that are on record."""
        jobs: list[Job] = []
        for row in rows:
            plan = self.piloted_plan(row.point)
            jobs += (as_recorded(row, plan, self._results) if plan else row).jobs
        return list(by_store(jobs).values())

    def set_up(self, point: Point) -> float:
        """The time of its preparation, and again of its references."""
        return 0 if self.piloted_plan(point) else experiment_of(point).solver_seconds(point)


@dataclass
class Cost:
    jobs: int = 0
    seconds: float = 0
    longest: float = 0
    data_bytes: float = 0
    files: int = 0

    @classmethod
    def of(cls, jobs: Iterable[Job], datasets: int, forecaster: Forecaster, exact: Collection[Point] = ()) -> Cost:
        cost = cls(files=datasets * _FILES_PER_DATASET + len(exact) * _FILES_PER_EXACT_POINT)
        cost.seconds = sum(map(forecaster.set_up, exact))
        points = set()
        for job in jobs:
            cost._add(job, forecaster.job(job))
            points.add(job.point)
        cost.seconds += 2 * sum(map(forecaster.set_up, points))
        cost.files += _FILES_PER_POINT * len(points)
        return cost

    def _add(self, job: Job, seconds: float) -> None:
        chain = job.point.chain
        self.jobs += 1
        self.seconds += seconds
        self.longest = max(self.longest, seconds)
        self.data_bytes += REPLICAS * (8 * chain.sites + 24 * chain.N)  # The checkpoint.
        self.files += _FILES_BESIDE_ARRAYS
        plan = forecast_plan(job.point)
        for name, (rows, *row_shape) in (
            simulation_of(job.point).stored_shapes(job.point, plan, job.length(plan)).items()
        ):
            row_bytes = math.prod(row_shape) * np.dtype(ARRAYS[name].dtype).itemsize
            self.data_bytes += _COMPRESSION * rows * row_bytes
            self.files += _FILES_BESIDE_CHUNKS + math.ceil(rows / chunk_rows(name, row_bytes))

    def cells(self) -> list[str]:
        megabytes = (self.data_bytes + self.files * _BLOCK_BYTES) / 1e6
        hours = f"{self.seconds / 3600:.3g}"
        longest = f"{self.longest / 60:.3g}"
        return [f"{self.jobs:,}", hours, longest, f"{megabytes:,.0f}", f"{self.files:,}"]


def _is_finished(job: Job, plan: Plan, results: Results) -> bool:
    """The marker vouches for the first part. An amendment is done once it has been reduced."""
    amended = [part for part in job.parts() if any(request.amendments for request in part.requests)]
    return results.marker(plan.jobs[job.name]).exists() and all(results.reduction(part).exists() for part in amended)


def plan_table(plan: Plan, results: Results) -> Table:
    rows = []
    forecaster = Forecaster(results)
    for name, product in plan.products.items():
        jobs = [job for row in product.rows for job in forecaster.jobs_of([row])]
        rows.append([name, str(len(product.rows)), *Cost.of(jobs, 1, forecaster, product.exact_points).cells()])
    jobs = forecaster.jobs_of(row for product in plan.products.values() for row in product.rows)
    left = [job for job in jobs if not _is_finished(job, plan, results)]
    exact = {point for product in plan.products.values() for point in product.exact_points}
    unsolved = [point for point in exact if cached_solution(point, REFERENCES, results) is None]
    rows.append(["total", "", *Cost.of(jobs, len(plan.products), forecaster, exact).cells()])
    rows.append(["unfinished", "", *Cost.of(left, 0, forecaster, unsolved).cells()])
    headers = ["name", "points", "jobs", "core-hours", "longest job (min)", "disk (MB)", "files"]
    note = "Estimates for a slow AVX2 core; a recent one is up to three times as fast. Shared jobs count once."
    if any(simulation_of(job.point).has_pilot and not forecaster.piloted_plan(job.point) for job in left):
        note += " Until its pilot has run, a chain that is not the paper's may take three times more or less,"
        note += " and far more with deep wells, or a current that is nearly stopped."
    cores = [_usable_cores(left, forecaster)] if plan.jobs else []
    if exact:
        cores.append(f"Exact points have no jobs. Of {len(exact):,}, {len(unsolved):,} are still to be solved.")
    notes = [note, *cores, *_mass_files(plan), *advice(plan, results), *forecaster.refusals]
    return Table("plan", headers, rows, notes)


def _mass_files(plan: Plan) -> list[str]:
    chains = (row.point.chain for product in plan.products.values() for row in product.rows)
    sources = (source for chain in chains for source in (chain.given_masses, *dict(chain.constants).values()))
    return list(dict.fromkeys(source.summary for source in sources if isinstance(source, MassFile)))


def _usable_cores(jobs: list[Job], forecaster: Forecaster) -> str:
    """However many cores there are, the run lasts as long as its longest job and that job's set-up."""
    if not jobs:
        return "Every job is finished."
    with_set_up = {job: forecaster.job(job) + forecaster.set_up(job.point) for job in jobs}
    longest, seconds = max(with_set_up.items(), key=lambda item: item[1])
    cores = max(1, min(len(jobs), round(Cost.of(jobs, 0, forecaster).seconds / (seconds or 1))))
    return (
        f"The longest job, {longest.name}, takes about {seconds:.0f} s with its set-up, so what is left can keep "
        f"about {cores:,} cores busy. To use more, raise `seeds`: under `target_error` or `replicas`, that splits the "
        "same work into shorter jobs, and each pays one more burn-in. Under `time`, lower `time` as well."
    )
