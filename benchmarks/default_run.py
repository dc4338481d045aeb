"""The default config from nothing, on two cores, and the share of its CPU time that is numerical work."""

import re
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.workflow import snakemake
from noisychain.project import initialise
from noisychain.report.formats import Table


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run() -> Iterator[Table]:
    rows = []
    for target in ("tables", "all"):
        with tempfile.TemporaryDirectory() as scratch:
            initialise(folder := Path(scratch))
            start = children_cpu_seconds()
            wall = snakemake(folder, target)
            total = children_cpu_seconds() - start
            logs = "".join(path.read_text() for path in folder.glob("results/logs/*/*.log"))
        numerical = sum(map(float, re.findall(r"([\d.]+) (?:setting up|in the kernel)", logs)))
        rows.append([target, f"{wall:.0f}", f"{total:.0f}", f"{numerical:.0f}", f"{numerical / total:.1%}"])
    note = "Numerical: the exact solver and the kernels, as the jobs' logs give them. Compiling is not counted."
    yield Table("The default config", ["target", "wall (s)", "CPU (s)", "numerical (s)", "share"], rows, [note])
