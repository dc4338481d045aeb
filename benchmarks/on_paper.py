"""Schedule a run's measured tasks on any number of workers. Contention for memory and for the disk is left out."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from noisychain.cluster.order import priorities
from noisychain.config.plan import Plan
from noisychain.experiments.interface import PREPARATION, REFERENCES
from noisychain.experiments.jobs import Job, folder_name
from noisychain.experiments.registry import experiment_of


class Step(NamedTuple):
    name: str
    kind: str  # Steps of one kind import the same modules, and compile the same kernels.
    needs: Sequence[str]
    seconds: float
    serial: float = 0  # In Snakemake's process.


class FirstUse(NamedTuple):
    """What a worker's first step of a kind costs on top."""

    compiling: float
    loading: float  # If another worker has left the kernels in the cache.


class Overheads(NamedTuple):
    """Snakemake's process is one server, through which each step passes. Nothing overlaps its start and its end."""

    start: float = 0
    per_worker: float = 0
    per_task: float = 0
    end: float = 0
    worker_start: float = 0
    first_use: Mapping[str, FirstUse] = {}


def kind_of(job: Job) -> str:
    is_mixture = job.point.parameters.get("estimator") == "mixture"
    return f"{experiment_of(job.point).name}, {'mixture' if is_mixture else job.point.chain.model}"


def steps_of(plan: Plan, seconds: Mapping[str, float], serial: Mapping[str, float]) -> list[Step]:
    """Those that were measured, in the run's order of priority. That goes by forecasts, and not by hindsight."""
    steps = []
    for name, product in plan.products.items():
        references = [f"{folder_name(point)}/{REFERENCES}" for point in product.solved_points]
        steps.append((f"{name}.dataset", "outputs", references + [job.name for job in product.jobs]))
        steps.append((f"{name}.figure", "figures", [f"{name}.dataset"]))
        steps += [(f"{name}.{stage}", "outputs", [f"{name}.dataset"]) for stage in ("summary", "grid", "table")]
    shown = [f"{name}.{stage}" for name in plan.products for stage in ("dataset", "figure")]
    steps.append(("report.page", "in Snakemake's process", shown))

    points = {folder_name(point): point for product in plan.products.values() for point in product.solved_points}
    costliest = sorted(points, key=lambda name: -experiment_of(points[name]).solver_seconds(points[name]))
    steps += [(f"{point}/{solution}", "solving", []) for solution in (PREPARATION, REFERENCES) for point in costliest]
    priority = priorities(plan.jobs.values())
    for job in sorted(plan.jobs.values(), key=lambda job: -priority[job.name]):
        steps.append((job.name, kind_of(job), [f"{folder_name(job.point)}/{PREPARATION}"]))

    measured = seconds.keys() | serial.keys()
    return [
        Step(name, kind, [each for each in needs if each in measured], seconds.get(name, 0), serial.get(name, 0))
        for name, kind, needs in steps
        if name in measured
    ]


def wall_time(steps: Sequence[Step], overheads: Overheads, workers: int) -> float:
    """The worker that has been free the longest takes the first step that is ready."""
    server = overheads.start + workers * overheads.per_worker
    free = [server + overheads.worker_start] * workers
    warmed_up: set[tuple[int, str]] = set()
    cached: dict[str, float] = defaultdict(lambda: math.inf)
    done: dict[str, float] = {}
    waiting = list(steps)

    def ready(step: Step) -> float:
        return max([server, min(free), *(done.get(name, math.inf) for name in step.needs)])

    while waiting:
        step = min(waiting, key=ready)
        waiting.remove(step)
        worker = free.index(min(free))
        now = server = ready(step) + overheads.per_task + step.serial
        if (first_use := overheads.first_use.get(step.kind)) and (worker, step.kind) not in warmed_up:
            warmed_up.add((worker, step.kind))
            now += first_use.loading if cached[step.kind] <= now else first_use.compiling
        free[worker] = done[step.name] = now + step.seconds
        cached[step.kind] = min(cached[step.kind], free[worker])  # A job may compile until near its end.
    return max(free) + overheads.end
