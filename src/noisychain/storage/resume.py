"""Bring one job's store up to its length, from wherever an earlier attempt left it."""

import json
import time
from pathlib import Path
from typing import Any

from noisychain.basics.array_types import Arrays
from noisychain.basics.versions import KERNEL_VERSION, __version__
from noisychain.experiments.interface import PREPARATION
from noisychain.experiments.jobs import Job
from noisychain.experiments.plans import Length, RunPlan
from noisychain.experiments.registry import simulation_of
from noisychain.experiments.runs import Run
from noisychain.storage.caches import reduction, solution
from noisychain.storage.file_system import files_under, is_listed
from noisychain.storage.locks import Lock, LockHeldError, LockLostError, locked
from noisychain.storage.patience import patiently, wait_for
from noisychain.storage.results_folder import Results
from noisychain.storage.run_plans import plan_of_store
from noisychain.storage.store import CHUNK_BYTES, Snapshot, Store
from noisychain.storage.store_writer import StoreWriter

_MAX_PENDING_BYTES = 8 * CHUNK_BYTES
_DURABLE_AFTER_SECONDS = 5  # Less work than this is cheaper to redo than to sync.
_REPORT_SECONDS = 1


class Listener:
    """Whoever runs a job hears how it goes, and may stop it."""

    run_token: Path | None = None
    """The file that exists for as long as the job's run holds the results folder."""

    def progress(self, fraction: float) -> None:
        pass

    def notice(self, message: str) -> None:
        pass

    def wants_more(self) -> bool:
        return True


def _attributes(job: Job, plan: RunPlan) -> dict[str, Any]:
    attributes = job.point.parameters | {"seed": job.seed, "subject": json.dumps(job.point.model_dump(mode="json"))}
    attributes |= plan.attributes()
    return attributes | {"kernel_version": KERNEL_VERSION, "noisychain_version": __version__}


class Execution:
    """One worker's attempt at a job. Files from another machine may show up to `latency_seconds` late."""

    def __init__(
        self, job: Job, results: Results, checkpoint_seconds: float, listener: Listener, latency_seconds: float = 0
    ) -> None:
        self._job = job
        self._results = results
        self._listener = listener
        self._checkpoint_seconds = checkpoint_seconds
        self._store = Store(results.store(job))
        self._latency_seconds = latency_seconds
        self._commits = 0
        self.reductions: dict[Job, Arrays] = {}

    def run(self) -> dict[str, int] | None:
        """The sizes of the finished store's files, or None if the job was stopped first.

        It also reduces the store for each of the job's requests.
        """
        listener = self._listener
        try:
            with locked(
                self._store.path.with_suffix(".lock"), listener.wants_more, self._tell, listener.run_token
            ) as lock:
                return patiently(lambda: self._run_locked(lock), progress=lambda: self._commits)
        except LockHeldError, LockLostError:
            return None

    def _run_locked(self, lock: Lock) -> dict[str, int] | None:
        rows = self._resume(lock)
        if rows is None:
            return None
        for job in self._job.parts():
            self._reduce(job, rows, lock)
        return self._store.file_sizes()

    def _tell(self, message: str) -> None:
        self._results.write_log(self._job.log_name, message)
        self._listener.notice(message)

    def _reduce(self, job: Job, rows: Snapshot, lock: Lock) -> None:
        clock = time.thread_time()
        self.reductions[job] = reduction(job, self._plan, rows, self._results, lock)
        seconds = time.thread_time() - clock
        self._results.write_log(
            self._job.log_name, f"reduced {job.length(self._plan).blocks} blocks; CPU seconds: {seconds:.3f} reducing"
        )

    def _last_sound(self, length: Length) -> tuple[Snapshot, list[str]]:
        """The store's last sound commit. What seems damaged or missing may only be late, so wait for it first."""
        was_finished = is_listed(self._results.marker(self._job))
        deadline = time.monotonic() + self._latency_seconds
        while True:
            snapshot, problems = self._store.last_sound()
            falls_short = was_finished and not snapshot.checkpoint.length.covers(length)
            if not (problems or falls_short) or time.monotonic() >= deadline:
                return snapshot, problems
            time.sleep(1)
            files_under(self._store.path)  # Listing a folder refreshes this host's view of it.

    def _prepare(self) -> None:
        point, listener = self._job.point, self._listener
        files = self._results.solution(point, PREPARATION), self._results.plan(point)
        wait_for(lambda: all(map(is_listed, files)), self._latency_seconds)
        self._prepared, plan = solution(
            point,
            PREPARATION,
            self._results,
            listener.wants_more,
            self._checkpoint_seconds,
            self._tell,
            listener.run_token,
        )
        assert plan
        self._plan = plan

    def _resume(self, lock: Lock) -> Snapshot | None:
        """The rows of the finished store, or None if the job was stopped first."""
        self._prepare()
        job, plan = self._job, self._plan
        length = job.length(plan)
        snapshot, problems = self._last_sound(length)
        plan = plan_of_store(plan, snapshot)
        checkpoint = snapshot.checkpoint
        checkpoint.plan = plan.as_data()
        if problems:
            origin = f"its checkpoint at block {checkpoint.blocks}" if checkpoint.number else "the start"
            self._tell(f"damaged store: {'; '.join(problems)}. Recomputing from {origin}.")
        writer = StoreWriter(snapshot, _attributes(job, plan), lock)
        if checkpoint.length.covers(length):
            self._results.write_log(
                job.log_name, f"the store already holds {checkpoint.blocks} blocks; nothing to compute"
            )
            return snapshot
        verb, fraction = (
            "resuming" if checkpoint.number else "starting",
            checkpoint.site_steps / plan.site_steps(length),
        )
        blocks = length.blocks + length.fine_blocks
        self._results.write_log(job.log_name, f"new attempt: {verb} at {fraction:.1%} of {blocks} blocks")
        self._listener.progress(fraction)
        clock = time.thread_time()
        run = simulation_of(job.point).new_run(job.point, plan, job.seed, self._prepared)
        run.length = length
        if checkpoint.number:
            run.restore(checkpoint.state)
        set_up = time.thread_time() - clock
        kernel = self._advance(run, writer, lock, has_history=bool(checkpoint.number))
        done = run.is_finished
        times = f"CPU seconds: {set_up:.3f} setting up, {kernel:.3f} in the kernel"
        self._results.write_log(job.log_name, f"{'finished' if done else 'stopped'} at block {run.blocks}; {times}")
        return snapshot if done else None

    def _advance(self, run: Run, writer: StoreWriter, lock: Lock, *, has_history: bool) -> float:
        """Run and commit until the job is done or stopped. Returns the CPU time in the kernel."""
        started = committed = reported = time.monotonic()
        kernel_seconds = 0.0
        going = True
        is_first_slice = True
        while going:
            clock = time.thread_time()
            run.advance()
            kernel_seconds += time.thread_time() - clock
            lock.raise_if_known_lost()
            now = time.monotonic()
            going = not run.is_finished and self._listener.wants_more()
            if is_first_slice and not going and not run.is_finished:
                break  # The worker has only compiled. Saving its one slice would pass that off as progress.
            is_first_slice = False
            if not going or now - committed >= self._checkpoint_seconds or run.pending_bytes > _MAX_PENDING_BYTES:
                durable = has_history or now - started > _DURABLE_AFTER_SECONDS
                writer.commit(run.drain(), run.state(), run.blocks, run.site_steps, durable=durable)
                self._commits += 1
                committed = time.monotonic()
            if now - reported >= _REPORT_SECONDS:
                self._listener.progress(run.site_steps / self._plan.site_steps(run.length))
                reported = now
        return kernel_seconds
