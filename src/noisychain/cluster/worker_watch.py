"""Notice when tasks have no workers, or only workers that end before they get anything done."""

import time
from collections.abc import Callable

from noisychain.basics.errors import UserError

_FRUITLESS_GENERATIONS = 3


class WorkerWatch:
    def __init__(self, timeout: float, say: Callable[[str], None]) -> None:
        self._timeout = timeout
        self._say = say
        self._all_well_at = time.monotonic()
        self._workers: set[str] = set()
        self._most_at_once = 1
        self._lost = 0
        self._achieved: object = None

    def check_presence(self, *, all_well: bool, remark: str = "") -> None:
        if all_well:
            self._all_well_at = time.monotonic()
        elif time.monotonic() - self._all_well_at > self._timeout:
            advice = remark or "check that workers start, and that they can reach the scheduler"
            raise UserError(
                f"no Dask worker has been connected for {self._timeout:g} s (cluster.worker_timeout); {advice}"
            )

    def check_turnover(self, workers: set[str], achieved: object) -> None:
        """`achieved` is anything that changes whenever work gets done."""
        self._lost += len(self._workers - workers)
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
