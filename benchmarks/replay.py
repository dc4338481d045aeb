"""The high-precision example on 64 workers, replayed from task times that are measured here.

All seeds of a point do equal work, so one is run. Each worker's compiling counts as part of the serial start,
and the datasets, tables, figures and page as the serial end.
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.on_paper import Overheads, steps_of, wall_time
from benchmarks.task_logs import serial_seconds, task_seconds
from benchmarks.workflow import snakemake
from noisychain.experiments.jobs import forecast_plan
from noisychain.project import initialise
from noisychain.report.text_tables import Table
from noisychain.studies.registry import load_plan

WORKERS = 64
STAND_IN_SEEDS = 16


def _run(folder: Path, sweeps: dict[str, Any]) -> tuple[float, Path]:
    (folder / "config.yaml").write_text(json.dumps({"results": "-".join(sweeps), "sweeps": sweeps}))
    return snakemake(folder), folder / "-".join(sweeps)


def _stage_seconds(results: Path) -> dict[str, float]:
    """Of each output, wherever it was made."""
    on_workers = task_seconds(results)
    return {name: own + on_workers.get(name, 0) for name, own in serial_seconds(results).items() if name != "run"}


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
                run_plan = forecast_plan(row.point)
                time = run_plan.time(run_plan.length(row.request))
                one_seed[name].append(row.point.parameters | {"seeds": 1, "time": time})
        _, results = _run(folder, one_seed)
        seconds = {name: each for name, each in task_seconds(results).items() if "/" in name}
        seconds |= {name: seconds[f"{name.split('/')[0]}/seed0"] for name in plan.jobs}
        stages = _stage_seconds(results)

        # Tiny jobs show what starting costs, and what each further job costs Snakemake's process.
        tiny = {"N": list(range(13, 22)), "gamma": 1, "time": 100}
        start_up, few = _run(folder, {"few": tiny | {"seeds": 1}})
        _, many = _run(folder, {"many": tiny | {"seeds": STAND_IN_SEEDS}})
        more_serial = serial_seconds(many)["run"] - serial_seconds(few)["run"]
        with_few = _stage_seconds(few)
        with_many = _stage_seconds(many)
    more_jobs = len(tiny["N"]) * (STAND_IN_SEEDS - 1)
    pooling = max(0, with_many["many.dataset"] - with_few["few.dataset"]) / more_jobs * len(plan.jobs)
    start = graph + start_up - sum(with_few.values())
    serial = Overheads(start, per_task=more_serial / more_jobs, end=sum(stages.values()) + pooling)

    steps = steps_of(plan, seconds, {})
    alone, together = wall_time(steps, serial._replace(per_task=0), 1), wall_time(steps, serial, WORKERS)
    row = [f"{each:.3g}" for each in (serial.start, serial.per_task, serial.end)]
    row += [f"{alone:.0f}", f"{together:.0f}", f"{alone / together / WORKERS:.0%}"]
    headers = ["start (s)", "per task (s)", "end (s)", "1 worker (s)", f"{WORKERS} workers (s)", "efficiency"]
    yield Table("A replay of the high-precision example", headers, [row])
