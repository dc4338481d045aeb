"""The default config from nothing, on two cores, and replayed from its logs on 64 workers."""

import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from benchmarks.first_use import first_uses
from benchmarks.on_paper import FirstUse, Overheads, steps_of, wall_time
from benchmarks.replay import WORKERS
from benchmarks.task_logs import serial_seconds, start_seconds, task_seconds
from benchmarks.workflow import snakemake
from noisychain.cluster.connect import connect
from noisychain.config.clusters import LocalCluster
from noisychain.project import initialise
from noisychain.report.text_tables import Table
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan

MORE_WORKERS = 6


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _cluster_seconds(workers: int) -> float:
    start = time.process_time()
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as cleanup, ThreadPoolExecutor() as thread:
        arguments = LocalCluster(dashboard=False), 1, Results(Path(scratch)), print, cleanup
        _, client = thread.submit(connect, *arguments).result()  # It blocks Ctrl-C in its thread.
        cluster = client.cluster
        for count in range(2, workers + 1):  # One by one, so that each has a core to start on.
            cluster.scale(count)
            cluster.wait_for_workers(count)
    return time.process_time() - start


def seconds_per_worker() -> float:
    """What it costs the process that holds a local cluster to start and to end one more worker."""
    _cluster_seconds(1)  # For the imports.
    return (_cluster_seconds(1 + MORE_WORKERS) - _cluster_seconds(1)) / MORE_WORKERS


def replays(folder: Path, end: float, first_use: dict[str, FirstUse]) -> Iterator[Table]:
    """All that Snakemake's process did between its start and its end is charged to the tasks, in equal shares."""
    results = folder / "results"
    serial = serial_seconds(results)
    whole = serial.pop("run")
    steps = steps_of(load_plan([folder / "config.yaml"]), task_seconds(results), serial)
    start, worker_start = start_seconds(results)
    per_task = (whole - start - sum(step.serial for step in steps)) / len(steps)
    measured = start, seconds_per_worker(), per_task, end, worker_start
    headers = ["start", "per worker", "per task", "end", "a worker's start"]
    yield Table("Overheads (s)", headers, [[f"{each:.2g}" for each in measured]])
    rows = [[kind, *(f"{each:.1f}" for each in costs)] for kind, costs in first_use.items()]
    yield Table("A worker's first task of a kind (s)", ["kind", "empty cache", "filled cache"], rows)

    rows = []
    filled = {kind: costs._replace(compiling=costs.loading) for kind, costs in first_use.items()}
    for cache, costs in (("empty", first_use), ("filled", filled)):
        alone, together = (wall_time(steps, Overheads(*measured, costs), count) for count in (1, WORKERS))
        rows.append([cache, f"{alone:.0f}", f"{together:.1f}", f"{alone / together:.1f}"])
    yield Table("A replay", ["cache of kernels", "1 worker (s)", f"{WORKERS} workers (s)", "gain"], rows)


def run_in(folder: Path) -> Iterator[Table]:
    results = folder / "results"
    first_use = first_uses(load_plan([folder / "config.yaml"]))  # So the tasks' own times hold no compiling.
    start = children_cpu_seconds()
    wall = snakemake(folder)
    end = time.time() - (results / "report.html").stat().st_mtime
    total = children_cpu_seconds() - start
    tasks = task_seconds(results).values()
    shares = [f"{each / total:.1%}" for each in (sum(tasks), max(tasks), serial_seconds(results)["run"])]
    megabytes = sum(path.stat().st_blocks for path in results.rglob("*")) * 512 / 1e6
    headers = ["wall (s)", "CPU (s)", "in tasks", "in the longest task", "in Snakemake's process", "MB"]
    yield Table("The default config", headers, [[f"{wall:.0f}", f"{total:.0f}", *shares, f"{megabytes:.0f}"]])
    yield from replays(folder, end, first_use)


def run() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as scratch:
        initialise(folder := Path(scratch))
        yield from run_in(folder)
