"""The high-precision example on 64 workers, replayed from task times that are measured here.

All seeds of a point do equal work, so one is run. Snakemake's own process is one more server, through which
each task passes, and whose start and last steps nothing overlaps.
"""

import heapq
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.task_logs import serial_seconds, task_seconds
from benchmarks.workflow import snakemake
from noisychain.config.plan import Plan
from noisychain.experiments.paper.schedule import schedule
from noisychain.project import initialise
from noisychain.report.text_tables import Table
from noisychain.studies.registry import load_plan

WORKERS = 64
STAND_IN_SEEDS = 16


class Serial(NamedTuple):
    start: float  # Imports, the graph, the cluster, and each worker's compiling.
    per_task: float
    end: float  # Datasets, tables, figures and the page.


def replay(plan: Plan, seconds: dict[str, float], serial: Serial, workers: int) -> float:
    """The wall time. Solutions go first, and then the longest job whose preparation is done."""
    free = [serial.start] * workers
    server = serial.start

    def assign(duration: float, ready: float = 0) -> float:
        nonlocal server
        server = max(server, heapq.heappop(free), ready) + serial.per_task
        heapq.heappush(free, server + duration)
        return server + duration

    solved = {}
    for solution in ("groundwork", "references"):
        for name in sorted((name for name in seconds if name.endswith(solution)), key=lambda name: -seconds[name]):
            solved[name] = assign(seconds[name])
    waiting = [job.name.split("/")[0] for job in sorted(plan.jobs.values(), key=lambda job: -job.seconds)]
    while waiting:
        now = max(server, free[0])
        point = min(waiting, key=lambda point: max(now, solved[f"{point}/groundwork"]))
        waiting.remove(point)
        assign(seconds[f"{point}/seed0"], ready=solved[f"{point}/groundwork"])
    return max(free) + serial.end


def _run(folder: Path, sweeps: dict[str, Any]) -> tuple[float, Path]:
    (folder / "config.yaml").write_text(json.dumps({"results": "-".join(sweeps), "sweeps": sweeps}))
    return snakemake(folder), folder / "-".join(sweeps)


def run() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        initialise(folder)
        example = folder / "examples" / "high_precision.yaml"
        plan = load_plan([example])
        graph = snakemake(folder, "--dry-run", "--configfile", str(example))

        one_seed = {}
        for name, product in plan.products.items():
            one_seed[name] = []
            for row in product.rows:
                one_seed[name].append(row.point.parameters | {"seeds": 1, "time": schedule(row.point).time(row.blocks)})
        _, results = _run(folder, one_seed)
        seconds = task_seconds(results)
        steps = serial_seconds(results)
        steps.pop("run")

        # Tiny jobs show what starting costs, and what each further job costs Snakemake's process.
        tiny = {"N": list(range(13, 22)), "gamma": 1, "time": 100}
        start_up, few = _run(folder, {"few": tiny | {"seeds": 1}})
        _, many = _run(folder, {"many": tiny | {"seeds": STAND_IN_SEEDS}})
        with_few = serial_seconds(few)
        with_many = serial_seconds(many)
    more_jobs = len(tiny["N"]) * (STAND_IN_SEEDS - 1)
    per_task = (with_many["run"] - with_few["run"]) / more_jobs
    pooling = max(0, with_many["many.dataset"] - with_few["few.dataset"]) / more_jobs * len(plan.jobs)
    tiny_steps = sum(each for name, each in with_few.items() if name != "run")
    serial = Serial(graph + start_up - tiny_steps, per_task, sum(steps.values()) + pooling)

    alone, together = replay(plan, seconds, serial._replace(per_task=0), 1), replay(plan, seconds, serial, WORKERS)
    row = [f"{each:.3g}" for each in serial] + [f"{alone:.0f}", f"{together:.0f}", f"{alone / together / WORKERS:.0%}"]
    headers = ["start (s)", "per task (s)", "end (s)", "1 worker (s)", f"{WORKERS} workers (s)", "efficiency"]
    yield Table("A replay of the high-precision example", headers, [row])
