"""Keep as many Slurm allocations as the tasks need.

Dask's own `adapt` never replaces an allocation that held several workers, or one that died before it connected.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping

from noisychain.basics.errors import UserError
from noisychain.cluster.slurm_answers import Listed
from noisychain.cluster.slurm_commands import SlurmError, SlurmJobs

# Slurm is asked often while an allocation is lacking, and ever less often while nothing changes.
SHORTEST_POLL_SECONDS = 2.0
LONGEST_POLL_SECONDS = 60.0
LINGER_SECONDS = 30.0  # A lull between tasks must not cost the place in the queue.
DOUBT_SECONDS = 30.0  # For so long, bad news from squeue may be only a passing state of the controller.
STALL_SECONDS = 120.0  # Longer than the turns of jobs that share a node, which are 30 s by default.
_MOST_STILLBORN = 3


class _Durations:
    """How long each of a changing set of things has been in it."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}

    def lasting(self, present: list[str], seconds: float) -> list[str]:
        now = time.monotonic()
        self._since = {each: self._since.get(each, now) for each in present}
        return [each for each, since in self._since.items() if now - since >= seconds]


class Allocations:
    def __init__(
        self,
        slurm: SlurmJobs,
        script: str,
        cores_each: int,
        most: int,
        say: Callable[[str], None],
        connect_seconds: float = 3600,
    ) -> None:
        self._connect_seconds = connect_seconds
        self._slurm = slurm
        self._script = script
        self._cores_each = cores_each
        self._most = most
        self._say = say
        self._said: set[str] = set()
        self._demand: deque[tuple[float, int]] = deque()
        self._listed: dict[str, Listed] = {}  # Those that have not ended.
        self._ended: set[str] = set()
        self._connected: set[str] = set()
        self._has_had_workers = False
        self._accepted = 0
        self._unlisted = 0  # Submitted since the last listing.
        self._accounted_for: set[str] = set()  # Allocations that have connected, or that were not needed.
        self._forgiven = 0
        self._refusal: SlurmError | None = None
        self._missing, self._stalled, self._hopeless = _Durations(), _Durations(), _Durations()
        self._silent = _Durations()
        self._last_change = time.monotonic()
        self._last_poll = -math.inf

    @property
    def are_queued(self) -> bool:
        """Whether it is Slurm that keeps us waiting. That may take days, and is no fault."""
        if jobs := self._listed.values():
            return not any(job.running for job in jobs) and not all(job.keys_at_fault for job in jobs)
        return self._refusal is not None and self._refusal.will_pass

    @property
    def state(self) -> str:
        """Slurm's own reasons for whatever is not running."""
        pending = [job for job in self._listed.values() if not job.running]
        parts = []
        if pending:
            reasons = ", ".join(sorted({job.hindrance for job in pending} - {""}))
            parts.append(f"{len(pending)} queued ({reasons or 'no reason given yet'})")
        if starts := [job.start for job in pending if job.state == "PENDING" and job.start[:1].isdigit()]:
            parts.append(f"expected to start at {min(starts)}")
        if at_fault := {job.keys_at_fault for job in pending if job.keys_at_fault}:
            parts.append(f"which cannot start as asked: check the cluster's {', '.join(sorted(at_fault))}")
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
            self._has_had_workers = True
            self._accounted_for |= connected
            self._forgiven = self._never_connected()
            self._last_change = time.monotonic()

    def _is_time_to_ask(self, wanted: int) -> bool:
        now = time.monotonic()
        pause = min(max((now - self._last_change) / 4, SHORTEST_POLL_SECONDS), LONGEST_POLL_SECONDS)
        running = {number for number, job in self._listed.items() if job.running}
        if self._connected == running and len(running) == len(self._listed) == wanted:
            self._refusal = None
            self._last_change = now
            pause = LONGEST_POLL_SECONDS  # Only Slurm can tell of a suspension.
        return now >= self._last_poll + pause

    def adjust(self, tasks: int, busy: Mapping[str, int]) -> None:
        """Release what is not needed, and ask for what is. `busy` counts the tasks on each connected job number."""
        wanted = self._wanted(tasks)
        self._note_connected(set(busy))
        if not self._is_time_to_ask(wanted):
            return
        self._last_poll = time.monotonic()
        try:
            if not self._believe(self._slurm.listed()):
                return
            self._refusal = None
            self._release_stalled()
            self._release_silent()
            self._release_idle(len(self._listed) - wanted, busy)
            self._give_up_if_none_can_start()
            if self._workers_can_start():
                self._submit(wanted - len(self._listed))
        except SlurmError as error:  # A controller that does not answer says nothing about the jobs.
            self._refusal = error
            self._say_once(str(error), f"warning: Slurm says: {error}. Trying again.")
        for job in self._listed.values():
            if job.stuck:
                replaced = f"It is replaced if that lasts {STALL_SECONDS:g} s."
                state = f"held ({job.reason})" if job.state == "PENDING" else job.hindrance
                self._say_once(job.number, f"warning: Slurm allocation {job.number} is {state}. {replaced}")
            elif job.hindrance and not job.running:
                self._say_once(job.hindrance, f"Waiting for Slurm: {self.state}.")

    def _believe(self, listing: list[Listed]) -> bool:
        """Slurm lists a job for some minutes after its end. A listing that lacks one is more likely incomplete."""
        found = sum(not job.ended or job.number not in self._ended for job in listing)
        missing = ["some"] if found < len(self._listed) + self._unlisted else []
        if self._missing.lasting(missing, DOUBT_SECONDS) != missing:
            return False
        self._listed = {job.number: job for job in listing if not job.ended}
        self._ended = {job.number for job in listing if job.ended}
        self._unlisted = 0
        return True

    def _release(self, job: Listed) -> None:
        self._slurm.cancel(job)
        self._ended.add(job.number)
        del self._listed[job.number]

    def _release_stalled(self) -> None:
        """They would keep their stores locked, and their places from allocations that work."""
        deserted = self._accounted_for - self._connected
        stalled = [number for number, job in self._listed.items() if job.stuck or (job.running and number in deserted)]
        for number in self._stalled.lasting(stalled, STALL_SECONDS):
            job = self._listed[number]
            self._release(job)
            self._say(f"Cancelled Slurm allocation {number}: {job.hindrance if job.stuck else 'its workers are gone'}.")

    def _release_silent(self) -> None:
        """Those that run, but whose workers have never connected."""
        silent = [number for number, job in self._listed.items() if job.running and number not in self._accounted_for]
        for number in self._silent.lasting(silent, STALL_SECONDS):
            waiting = f"Waiting for the workers of Slurm allocation {number}, for up to {self._connect_seconds:g} s."
            self._say_once(f"silent {number}", waiting)
        for number in self._silent.lasting(silent, self._connect_seconds):
            self._release(self._listed[number])
            self._say(f"Cancelled Slurm allocation {number}: its workers never connected.")

    def _release_idle(self, count: int, busy: Mapping[str, int]) -> None:
        idle = [job for job in self._listed.values() if not busy.get(job.number)]
        idle.sort(key=lambda job: (job.running, -int(job.number)))  # The last in the queue goes first.
        for job in idle[: max(0, count)]:
            self._release(job)
            self._accounted_for.add(job.number)

    def _give_up_if_none_can_start(self) -> None:
        """If the same request has started before, the site may lift its limit again, so worker_timeout decides."""
        hopeless = [number for number, job in self._listed.items() if job.keys_at_fault]
        lasting = self._hopeless.lasting(hopeless, DOUBT_SECONDS)
        if lasting and len(lasting) == len(self._listed) and not self._has_had_workers:
            raise UserError(f"Slurm has {self.state}")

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
            try:
                self._slurm.submit(self._script)
            except SlurmError as error:
                if not self._accepted and not error.will_pass:
                    raise UserError(f"Slurm refuses the workers' batch script: {error}") from None
                raise
            self._accepted += 1
            self._unlisted += 1

    def close(self) -> None:
        self._slurm.cancel_all(self._say)
