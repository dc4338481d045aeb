"""Notice when tasks have no workers, or workers that freeze, or only workers that end before they get anything done."""

import math
import time
from collections.abc import Callable, Mapping

from noisychain.basics.errors import UserError

START_SECONDS = 300.0  # Allowed for a cluster's start, however short the timeout.
_FRUITLESS_GENERATIONS = 3
_QUIET_SECONDS = 20  # Workers may take this long to start.
_FROZEN_SECONDS = 60


class WorkerWatch:
    def __init__(self, timeout: float, say: Callable[[str], None]) -> None:
        self._timeout = timeout
        self._say = say
        self._all_well_at = self._starting_since = time.monotonic()
        self._is_wait_told = False
        self._heartbeats: dict[tuple[str, float], float] = {}
        self._workers: set[str] = set()
        self._dead: list[str] = []
        self._counted: set[str] = set()
        self._most_at_once = 1
        self._lost = 0
        self._achieved: object = None

    def check_start(self, *, is_starting: bool) -> None:
        """While there is no cluster. A local one waits for all its workers, and one of them may have frozen."""
        now = self._all_well_at = time.monotonic()
        limit = max(self._timeout, START_SECONDS)
        if not is_starting:
            self._starting_since = now
        elif now - self._starting_since > limit:
            raise UserError(
                f"the Dask cluster has not started in {limit:g} s; to wait longer, raise cluster.worker_timeout"
            )
        elif now - self._starting_since > _QUIET_SECONDS and not self._is_wait_told:
            self._is_wait_told = True
            self._say("Waiting for the Dask cluster to start.")

    def check_presence(self, *, all_well: bool, remark: str = "") -> None:
        waited = time.monotonic() - self._all_well_at
        if all_well:
            self._all_well_at = time.monotonic()
            self._is_wait_told = False
        elif waited > self._timeout:
            advice = remark or "check that workers start, and that they can reach the scheduler"
            raise UserError(
                f"no Dask worker has been connected for {self._timeout:g} s (cluster.worker_timeout); {advice}"
            )
        elif waited > _QUIET_SECONDS and not self._is_wait_told:
            self._is_wait_told = True
            self._say(f"Waiting for a Dask worker to connect, for up to {self._timeout:g} s (cluster.worker_timeout).")

    def check_heartbeats(self, last_seen: Mapping[str, float]) -> None:
        """The times are on the scheduler's clock, so only their changes mean something here."""
        now = time.monotonic()
        self._heartbeats = {beat: self._heartbeats.get(beat, now) for beat in last_seen.items()}
        frozen = [beat for beat, since in self._heartbeats.items() if now - since >= _FROZEN_SECONDS]
        if frozen:
            self._heartbeats |= dict.fromkeys(frozen, math.inf)  # Each is named once.
            self._say(
                f"warning: no word for {_FROZEN_SECONDS} s from {', '.join(worker for worker, _ in frozen)}. "
                "Dask hands a silent worker's jobs to another after its worker-ttl, which is 5 minutes by default."
            )

    def note_death(self, worker: str) -> None:
        """A worker may come and go between two checks."""
        self._dead.append(worker)

    def check_turnover(self, workers: set[str], achieved: object) -> None:
        """`achieved` is anything that changes whenever work gets done."""
        seen = self._workers | {self._dead.pop() for _ in range(len(self._dead))}
        gone = seen - workers - self._counted
        self._lost += len(gone)
        self._counted |= gone
        self._workers = workers
        if achieved != self._achieved:
            self._achieved = achieved
            self._lost = 0
            self._most_at_once = 1
        self._most_at_once = max(self._most_at_once, len(workers))
        if self._lost >= _FRUITLESS_GENERATIONS * self._most_at_once:
            self._say(
                f"warning: {self._lost} workers have ended with no progress in between. A new worker first compiles "
                "for 10 s or more; check the workers' wall time, lifetime and memory."
            )
            self._lost = 0
