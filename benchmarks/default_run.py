"""The default config from nothing, on two cores."""

import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.task_logs import task_seconds
from benchmarks.workflow import snakemake
from noisychain.project import initialise
from noisychain.report.text_tables import Table


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        initialise(folder)
        start = children_cpu_seconds()
        wall = snakemake(folder)
        total = children_cpu_seconds() - start
        tasks = task_seconds(folder / "results").values()
        megabytes = sum(path.stat().st_blocks for path in (folder / "results").rglob("*")) * 512 / 1e6
    row = [f"{wall:.0f}", f"{total:.0f}", f"{sum(tasks) / total:.0%}", f"{max(tasks) / total:.1%}", f"{megabytes:.0f}"]
    yield Table("The default config", ["wall (s)", "CPU (s)", "in tasks", "in the longest task", "MB"], [row])
