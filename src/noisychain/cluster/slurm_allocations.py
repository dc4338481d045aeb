"""Keep as many Slurm allocations as the jobs in flight need.

Dask's own `adapt` never replaces an allocation that held several workers, or one that died before it connected.
"""

import math
import subprocess
import time
from collections import deque
from typing import Any

from noisychain.basics.errors import UserError

_POLL_SECONDS = 5  # Between questions to Slurm, which are asked only while an allocation has no workers.
_LINGER_SECONDS = 30  # A lull between jobs must not cost the place in the queue.
_SUBMISSION_SECONDS = 60
_MOST_STILLBORN = 3


def _queued_or_running() -> set[str] | None:
    try:
        command = ["squeue", "--me", "--noheader", "--format=%i"]
        return set(subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout.split())
    except (OSError, subprocess.SubprocessError):
        return None  # A controller that does not answer says nothing about the jobs.


class Allocations:
    def __init__(self, client: Any, cores_each: int, most: int) -> None:
        self._client = client
        self._cluster = client.cluster
        self._cores_each = cores_each
        self._most = most
        self._demand: deque[tuple[float, int]] = deque()
        self._first_seen: dict[str, float] = {}
        self._has_connected: set[str] = set()
        self._stillborn = 0
        self._next_poll = 0.0

    def _wanted(self, tasks: int) -> int:
        self._demand.append((now := time.monotonic(), tasks))
        while self._demand[0][0] < now - _LINGER_SECONDS:
            self._demand.popleft()
        return min(self._most, math.ceil(max(count for _, count in self._demand) / self._cores_each))

    def _tasks_by_allocation(self) -> dict[str, int]:
        """Of the allocations that have a worker connected."""
        processing = self._client.processing()
        tasks = dict[str, int]()
        for address, worker in self._client.scheduler_info(n_workers=-1)["workers"].items():
            name = worker["name"] if worker["name"] in self._cluster.worker_spec else worker["name"].rpartition("-")[0]
            tasks[name] = tasks.get(name, 0) + len(processing.get(address, ()))
        return tasks

    def _ended(self, silent: list[str]) -> list[str]:
        now = time.monotonic()
        if not silent or now < self._next_poll:
            return []
        self._next_poll = now + _POLL_SECONDS
        job_ids = {name: getattr(self._cluster.workers.get(name), "job_id", None) for name in silent}
        if (alive := _queued_or_running()) is None:
            return []
        overdue = {name for name in silent if now - self._first_seen.setdefault(name, now) > _SUBMISSION_SECONDS}
        return [name for name, job_id in job_ids.items() if job_id not in alive and (job_id or name in overdue)]

    def adjust(self, tasks: int) -> None:
        """Forget the allocations that have ended, release idle ones that are not needed, and ask for more."""
        wanted = self._wanted(tasks)
        names = list(self._cluster.worker_spec)
        connected = self._tasks_by_allocation()
        self._has_connected |= set(connected)
        ended = self._ended([name for name in names if name not in connected])
        self._stillborn = 0 if connected else self._stillborn + len(set(ended) - self._has_connected)
        if self._stillborn >= _MOST_STILLBORN:
            raise UserError("Slurm allocations keep ending before their workers connect; see the workers' logs")
        idle = sorted(
            (name for name in names if not connected.get(name) and name not in ended), key=connected.__contains__
        )
        if dropped := ended + idle[: max(0, len(names) - len(ended) - wanted)]:
            self._cluster.sync(self._cluster.scale_down, dropped)
            for name in dropped:  # Dask reuses names.
                self._first_seen.pop(name, None)
                self._has_connected.discard(name)
        if len(self._cluster.worker_spec) < wanted:
            self._cluster.scale(jobs=wanted)
