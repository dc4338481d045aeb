"""Progress of a run: a live bar on a terminal, and plain lines in a batch log."""

import contextlib
import threading
import time
from collections.abc import Iterable
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as Bar

from noisychain.basics.errors import UnreachableError
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Job, surprise
from noisychain.experiments.plans import RunPlan

_TRUST_IN_FORECAST = 3  # The forecast speed counts as much as so many seconds of measured speed.


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """rich would end the calling thread, which may be the one that cancels the allocations."""
        self.quiet = True


class Progress:
    def __init__(self, jobs: Iterable[Job], line_seconds: float, cores: int = 1) -> None:
        self._jobs = {job.name: job for job in jobs}
        self._weights = {name: job.seconds() for name, job in self._jobs.items()}
        self._names_by_point: dict[Point, list[str]] = {}
        for name, job in self._jobs.items():
            self._names_by_point.setdefault(job.point, []).append(name)
        self._total = sum(self._weights.values())
        self._fractions: dict[str, float] = {}
        self._finished: set[str] = set()
        self.remark = ""
        self._done = self._inherited = 0.0
        self._started = self._last_line = time.monotonic()
        self._line_seconds = line_seconds
        self._cores = cores
        self._first_gain: tuple[float, float] | None = None  # When, and how much.
        self._lock = threading.Lock()
        self._console = _Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._bar: Bar | None = None
        if self._console.is_terminal and self._jobs:
            self._bar = Bar(
                BarColumn(20), TextColumn("{task.description}", markup=False), console=self._console, auto_refresh=False
            )
            self._task = self._bar.add_task("starting", total=self._total)
            self._bar.start()

    @property
    def unfinished(self) -> int:
        return len(self._jobs) - len(self._finished)

    @property
    def gained(self) -> float:
        """The work of this run, in estimated seconds."""
        return self._done - self._inherited

    def say(self, message: str) -> None:
        with contextlib.suppress(OSError):  # The terminal may be gone.
            self._console.print(message)

    def advance(self, name: str, fraction: float) -> None:
        if name not in self._jobs:
            return
        with self._lock:
            fraction = min(1.0, fraction)
            if name not in self._fractions:  # A job first reports what earlier runs did, which says nothing of speed.
                self._inherited += fraction * self._weights[name]
            gain = max(0.0, fraction - self._fractions.setdefault(name, 0.0))
            self._fractions[name] += gain
            self._done += gain * self._weights[name]

    def revise(self, point: Point, plan: RunPlan) -> None:
        """Replace the forecasts of a point's jobs, before they start, by those of its plan."""
        with self._lock, contextlib.suppress(UnreachableError):  # The jobs will say so.
            names = self._names_by_point.pop(point, [])
            forecast = sum(self._weights[name] for name in names)
            for name in names:
                seconds = self._jobs[name].seconds(plan)
                self._total += seconds - self._weights[name]
                self._weights[name] = seconds
            if warning := surprise(point, forecast, sum(self._weights[name] for name in names)):
                self.say(f"warning: {warning}.")

    def reopen(self, job: Job, seconds: float) -> None:
        """A job goes on after an amendment. Its first report will count what it had done before as inherited."""
        with self._lock:
            unspent = self._weights.get(job.name, 0) * (1 - self._fractions.pop(job.name, 0))
            self._total += seconds - unspent
            # New dictionaries, since another thread may be reading them.
            self._jobs, self._weights = self._jobs | {job.name: job}, self._weights | {job.name: seconds}
            self._finished.discard(job.name)

    def expect_solving(self, seconds: float) -> None:
        with self._lock:
            self._total += seconds

    def count_solving(self, seconds: float, *, was_cached: bool) -> None:
        with self._lock:
            self._done += seconds
            if was_cached:
                self._inherited += seconds

    def finish(self, job: Job) -> None:
        self.advance(job.name, 1)
        with self._lock:
            if job.name in self._jobs:
                self._finished.add(job.name)

    def _seconds_left(self) -> float:
        """The speed counts from the first gain, since starting, queueing and compiling say nothing of it."""
        now = time.monotonic()
        since, gained_by_then = self._first_gain or (now, self.gained)
        busy = min(self._cores, len(self._jobs) or self._cores)
        speed = ((self.gained - gained_by_then) / busy + _TRUST_IN_FORECAST) / (now - since + _TRUST_IN_FORECAST)
        longest = max((each * (1 - self._fractions.get(name, 0)) for name, each in self._weights.items()), default=0)
        return min(max((self._total - self._done) / busy, longest) / speed, 1e9)

    def _line(self) -> str:
        line = f"{self._done / (self._total or 1):.0%} done"
        line += f", {len(self._finished)}/{len(self._jobs)} jobs" if self._jobs else ""
        line += f", {timedelta(seconds=round(time.monotonic() - self._started))} elapsed"
        if self.gained > 0 and (self.unfinished or not self._jobs):
            line += f", about {timedelta(seconds=round(self._seconds_left()))} remaining"
        return f"{line}; {self.remark}" if self.remark else line

    def show(self) -> None:
        if self.gained > 0 and not self._first_gain:
            self._first_gain = time.monotonic(), self.gained
        if bar := self._bar:
            with contextlib.suppress(OSError):
                bar.update(self._task, total=self._total, completed=self._done, description=self._line(), refresh=True)
        elif (
            self._jobs or self._done < 0.999 * self._total
        ) and time.monotonic() - self._last_line >= self._line_seconds:
            self._last_line = time.monotonic()
            self.say(f"progress: {self._line()}")

    def close(self) -> None:
        with self._lock:
            bar = self._bar
            self._bar = None
            if bar:
                bar.update(self._task, completed=self._done, description=self._line())
                with contextlib.suppress(OSError):
                    bar.stop()
