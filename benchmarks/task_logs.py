"""The CPU seconds that a run's logs record."""

import re
from collections import defaultdict
from pathlib import Path


def _seconds(log: Path, words: str) -> list[float]:
    return [float(number) for number in re.findall(rf"([\d.]+) {words}", log.read_text())]


def _name(log: Path) -> str:
    return log.stem if log.parent.name == "logs" else f"{log.parent.name}/{log.name.split('.')[0]}"


def task_seconds(results: Path) -> dict[str, float]:
    """Of each task on a worker, by `<point>/<groundwork, references or seed>`, or by `<name>.<stage>`."""
    found = defaultdict(list)
    for log in sorted(results.glob("logs/**/*.log")):  # A job's extension has a log of its own.
        found[_name(log)] += _seconds(log, "in all")
    return {name: sum(seconds) for name, seconds in found.items() if seconds}


def serial_seconds(results: Path) -> dict[str, float]:
    """Of each stage in Snakemake's own process, and of that whole process under `run`."""
    return {log.stem: sum(_seconds(log, "in Snakemake's process")) for log in results.glob("logs/*.log")}


def start_seconds(results: Path) -> tuple[float, float]:
    """Of Snakemake's process and of a worker, each before its first task."""
    (own,) = _seconds(results / "logs" / "run.log", "before the first task")
    return own, min(each for log in results.glob("logs/*/*.log") for each in _seconds(log, "in this worker"))
