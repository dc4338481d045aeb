"""Snakemake deletes a job's log just before it runs the job. Keep what earlier attempts wrote there."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from noisychain.storage.file_system import names_in, read_file
from noisychain.storage.locks import Lock


class EarlierLogs:
    def __init__(self, logs: Iterable[Path], lock: Lock) -> None:
        """`logs` are those of the jobs that are to run."""
        self._lock = lock
        self._texts: dict[Path, bytes] = {}
        due = set(logs)
        for folder in {log.parent for log in due}:
            with suppress(OSError):  # No log is worth ending a run for.
                present = due.intersection(folder / name for name in names_in(folder))
                self._texts |= {log: read_file(log) for log in present}

    def begin(self, log: Path) -> None:
        """Put a job's log back as it begins, or make an empty one.

        Snakemake has just looked for it, so this host might not see one that a worker made, and would fail to make it.
        """
        self._lock.write(log, self._texts.get(log, b""))
