"""The CPU seconds that a run's logs record."""

import re
from pathlib import Path


def _seconds(log: Path, pattern: str) -> float:
    return sum(map(float, re.findall(pattern, log.read_text())))


def task_seconds(results: Path) -> dict[str, float]:
    """Of each task on a worker, by `<point>/<groundwork, references or seed>`."""
    logs = sorted(results.glob("logs/*/*.log"))
    return {f"{log.parent.name}/{log.name.split('.')[0]}": _seconds(log, r"([\d.]+) in all") for log in logs}


def serial_seconds(results: Path) -> dict[str, float]:
    """Of each step in Snakemake's own process, and of that whole process under `run`."""
    return {log.stem: _seconds(log, r"([\d.]+) in Snakemake's process") for log in results.glob("logs/*.log")}
