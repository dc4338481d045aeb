"""Snakemake deletes a job's log just before it runs the job. Keep what earlier attempts wrote there."""

from contextlib import suppress
from pathlib import Path


def _aside(log: Path) -> Path:
    return log.with_suffix(".earlier.log")


def set_aside(log: Path) -> None:
    with suppress(OSError):  # Most jobs have no log yet, and none is worth ending a run for.
        if text := log.read_bytes():
            with _aside(log).open("ab") as earlier:
                earlier.write(text)
            log.unlink()


def bring_back(log: Path) -> None:
    """Call it as the job begins."""
    with suppress(OSError):
        _aside(log).replace(log)
