"""Keep as many Slurm allocations as the tasks need.

Dask's own `adapt` never replaces an allocation that held several workers, or one that died before it connected.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping

from noisychain.basics.errors import UserError
from noisychain.cluster.slurm_commands import Listed, SlurmError, SlurmJobs

# Slurm is asked only while an allocation is lacking, and ever less often while nothing changes.
SHORTEST_POLL_SECONDS = 2.0
LONGEST_POLL_SECONDS = 60.0
LINGER_SECONDS = 30.0  # A lull between tasks must not cost the place in the queue.
_MOST_STILLBORN = 3
_LAST_SUBMISSION_SECONDS = 2


class Allocations:
    def __init__(self, slurm: SlurmJobs, cores_each: int, most: int, say: Callable[[str], None]) -> None:
        self._slurm = slurm
        self._cores_each = cores_each
        self._most = most
        self._say = say
        self._said: set[str] = set()
        self._demand: deque[tuple[float, int]] = deque()
        self._listed: dict[str, Listed] = {}
        self._connected: set[str] = set()
        self._accepted = 0
        self._accounted_for: set[str] = set()  # Allocations that have connected, or that we have released.
        self._forgiven = 0
        self._refusal: SlurmError | None = None
        self._last_change = 0.0
        self._next_poll = 0.0
        self._submitting = threading.Lock()
        self._closed = False

    @property
    def are_queued(self) -> bool:
        """Whether it is Slurm that keeps us waiting. That may take days, and is no fault."""
        if self._listed:
            return not any(job.running for job in self._listed.values())
        return self._refusal is not None and self._refusal.will_pass

    @property
    def state(self) -> str:
        """Slurm's own reasons for whatever is not running yet."""
        pending = [job for job in self._listed.values() if not job.running and job.reason != "None"]
        parts = []
        if pending:
            reasons = ", ".join(sorted({job.reason for job in pending}))
            parts.append(f"{len(pending)} queued ({reasons})")
        if starts := [job.start for job in pending if job.start[:1].isdigit()]:
            parts.append(f"expected to start at {min(starts)}")
        if self._refusal:
            parts.append(str(self._refusal))
        return ", ".join(parts)

    def _say_once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self._say(message)

    def _wanted(self, tasks: int) -> int:
        now = time.monotonic()
        self._demand.append((now, tasks))
        while self._demand[0][0] < now - LINGER_SECONDS:
            self._demand.popleft()
        busiest = max(count for _, count in self._demand)
        return min(self._most, math.ceil(busiest / self._cores_each))

    def _never_connected(self) -> int:
        return self._accepted - len(self._accounted_for | set(self._listed))

    def _note_connected(self, connected: set[str]) -> None:
        if connected != self._connected:
            self._connected = connected
            self._accounted_for |= connected
            self._forgiven = self._never_connected()
            self._last_change = time.monotonic()
            self._next_poll = min(self._next_poll, self._last_change + SHORTEST_POLL_SECONDS)

    def adjust(self, tasks: int, busy: Mapping[str, int]) -> None:
        """Release what is not needed, and ask for what is. `busy` counts the tasks on each connected job number."""
        wanted = self._wanted(tasks)
        self._note_connected(set(busy))
        now = time.monotonic()
        running = {number for number, job in self._listed.items() if job.running}
        settled = self._connected == running and len(running) == len(self._listed) == wanted
        if settled:
            self._refusal = None
            self._last_change = now
        if settled or now < self._next_poll:
            return
        pause = (now - self._last_change) / 4 if self._last_change else 0
        self._last_change = self._last_change or now
        self._next_poll = now + min(max(pause, SHORTEST_POLL_SECONDS), LONGEST_POLL_SECONDS)
        try:
            self._listed = self._slurm.listed()
            self._refusal = None
            self._release(len(self._listed) - wanted, busy)
            if self._workers_can_start():
                self._submit(wanted - len(self._listed))
        except SlurmError as error:  # A controller that does not answer says nothing about the jobs.
            self._refusal = error
            self._say_once(str(error), f"warning: Slurm says: {error}. Trying again.")
        for reason in {job.reason for job in self._listed.values() if not job.running} - {"None"}:
            self._say_once(reason, f"Waiting for Slurm: {self.state}.")

    def _release(self, count: int, busy: Mapping[str, int]) -> None:
        idle = [job for job in self._listed.values() if not busy.get(job.number)]
        idle.sort(key=lambda job: (job.running, -int(job.number)))  # The last in the queue goes first.
        for job in idle[: max(0, count)]:
            self._slurm.cancel(job)
            self._accounted_for.add(job.number)
            del self._listed[job.number]

    def _workers_can_start(self) -> bool:
        if self._never_connected() - self._forgiven < _MOST_STILLBORN:
            return True
        problem = "Slurm allocations keep ending before their workers connect; see the workers' logs"
        if not self._connected and not any(job.running for job in self._listed.values()):
            raise UserError(problem)
        if self._connected:
            self._say_once(problem, f"warning: {problem}. Going on with those that have connected.")
        return False

    def _submit(self, count: int) -> None:
        for _ in range(count):
            with self._submitting:
                if self._closed:
                    return
                try:
                    self._slurm.submit()
                except SlurmError as error:
                    if not self._accepted and not error.will_pass:
                        raise UserError(f"Slurm refuses the workers' batch script: {error}") from None
                    raise
                self._accepted += 1

    def close(self) -> None:
        self._closed = True
        if self._submitting.acquire(timeout=_LAST_SUBMISSION_SECONDS):
            self._submitting.release()
        self._slurm.cancel_all()
