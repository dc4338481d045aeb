"""The default config from nothing, on two cores, and the share of its CPU time that is numerical work."""

import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.workflow import snakemake
from noisychain.project import initialise
from noisychain.report.text_tables import Table


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compile_seconds() -> float:
    """What each of the two workers spends in the compiler, inside its first job."""
    script = (
        "import time; from noisychain import Chain, simulate; start = time.process_time();"
        "simulate(Chain(N=20, gamma=1), time=1, estimator='direct'); print(time.process_time() - start)"
    )
    return float(subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout)


def run() -> Iterator[Table]:
    rows = []
    compiling = 2 * compile_seconds()
    for target in ("tables", "all"):
        with tempfile.TemporaryDirectory() as scratch:
            initialise(folder := Path(scratch))
            start = children_cpu_seconds()
            wall = snakemake(folder, target)
            total = children_cpu_seconds() - start
            logs = "".join(path.read_text() for path in folder.glob("results/logs/*/*.log"))
        numerical = sum(map(float, re.findall(r"([\d.]+) (?:setting up|in the kernel)", logs))) - compiling
        rows.append([target, f"{wall:.0f}", f"{total:.0f}", f"{numerical:.0f}", f"{numerical / total:.1%}"])
    note = "Numerical: the exact solver and the kernels, as the jobs' logs give them. Compiling is not counted."
    yield Table("The default config", ["target", "wall (s)", "CPU (s)", "numerical (s)", "share"], rows, [note])
