"""The cost of Snakemake, Dask, the stores and aggregation, on two cores."""

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.in_process import InThisProcess
from noisychain.datasets.aggregate import Aggregator
from noisychain.project import initialise
from noisychain.report.text_tables import Table
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan


def snakemake(folder: Path, *arguments: str) -> float:
    """The wall time of one command."""
    start = time.monotonic()
    command = [str(Path(sys.executable).with_name("snakemake")), "--cores", "2", *arguments]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.monotonic() - start


def configure(folder: Path, **grid: Any) -> None:
    (folder / "config.yaml").write_text(json.dumps({"sweeps": {"sweep": {"nu2": 0.25, "gamma": 1} | grid}}))


def aggregate(folder: Path) -> float:
    plan = load_plan([folder / "config.yaml"])
    results = Results(folder / "results")
    start = time.monotonic()
    Aggregator(plan, results, InThisProcess(results)).dataset("sweep")
    return time.monotonic() - start


def aggregation_megabytes(folder: Path) -> float:
    """With the stores reduced anew, as the workers do it."""
    for reduction in folder.glob("results/runs/*/*.reduced*"):
        reduction.unlink()
    tracemalloc.start()
    aggregate(folder)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run() -> Iterator[Table]:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        initialise(folder := Path(scratch))
        for points in (100, 10_000):
            configure(folder, N=100, gamma=[0.1 + i / points for i in range(points)], seeds=10_000 // points)
            rows.append([f"dry run of 10,000 jobs at {points:,} points", f"{snakemake(folder, '-n'):.1f} s"])

        tiny = {"N": list(range(13, 23)), "time": 1000}
        configure(folder, **tiny, seeds=100)
        rows.append(["1,000 tiny jobs end to end", f"{snakemake(folder, 'tables') / 1000:.3f} s a job"])
        for seeds in (10, 100):
            configure(folder, **tiny, seeds=seeds)
            rows.append([f"aggregating {10 * seeds:,} jobs", f"{aggregate(folder) / seeds * 100:.1f} ms a job"])

        for factor in (1, 10):
            configure(folder, N=100, nu2=0, gamma=0.1, target_error=0.003 / factor**0.5)
            snakemake(folder, "tables")
            rows.append(
                [f"aggregating the first row at {factor} × its length", f"{aggregation_megabytes(folder):.1f} MB"]
            )
    yield Table("Workflow", ["task", "cost"], rows)
