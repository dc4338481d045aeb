"""Hand tasks to one shared Dask client, and see them through the loss of workers."""

import contextlib
import errno
import math
import pickle
import threading
import time
import uuid
from pathlib import Path
from typing import Any

import cloudpickle
from distributed import KilledWorker

from noisychain.basics.errors import UserError
from noisychain.basics.versions import code_version
from noisychain.cluster import worker_handshake
from noisychain.cluster.connect import connect
from noisychain.cluster.progress import Progress
from noisychain.cluster.slurm_allocations import Allocations
from noisychain.cluster.tasks import Task
from noisychain.config.clusters import SlurmCluster
from noisychain.config.settings import Config
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import STARTED

_FRUITLESS_DEATHS = 5  # Workers that may die on one task, one after another, with no new checkpoint.
_CHECKPOINT_GRACE_SECONDS = 2


class TaskFailedError(Exception):
    """This task failed, and the others go on."""


class Dispatcher:
    def __init__(self, config: Config, results: Results, cores: int, holder: str, progress: Progress) -> None:
        self._config = config
        self._results = results
        self._cores = cores
        self._holder = holder
        self._progress = progress
        self._topic = f"noisychain-{uuid.uuid4().hex}"
        self._cleanup = contextlib.ExitStack()
        self._lock = threading.Lock()
        self._slots = threading.Semaphore(cores)
        self._client: Any = None
        self._allocations: Allocations | None = None
        self._closed = False
        self._futures: set[Any] = set()
        self._workers_seen = time.monotonic()

    def _connected(self) -> Any:
        """The cluster starts with the first task, so that rebuilding a table needs none."""
        with self._lock:
            if self._closed:
                raise UserError("the run is stopping")
            if self._client is None:
                cloudpickle.register_pickle_by_value(worker_handshake)
                self._client = connect(self._config.cluster, self._cores, self._results, self._cleanup)
                self._client.subscribe_topic(self._topic, self._hear)
                if isinstance(slurm := self._config.cluster, SlurmCluster):
                    most = slurm.max_allocations or math.ceil(self._cores / slurm.cores)
                    self._allocations = Allocations(self._client, slurm.cores, most)
                self._progress.say(f"Dask dashboard: {self._client.dashboard_link}")
            return self._client

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        message = event[1]
        if "notice" in message:
            self._progress.say(f"warning: {message['notice']}")
        else:
            self._progress.advance(message["job"], message["site_steps"])

    def _attempt(self, task: Task) -> dict[str, Any]:
        payload = pickle.dumps((task, self._results, self._topic))
        arguments = code_version(), str(self._results.holder), self._holder, payload
        key = f"{task.label}-{uuid.uuid4().hex}"
        future = self._connected().submit(worker_handshake.run_task, *arguments, key=key, priority=task.priority)
        self._futures.add(future)
        try:
            return dict(future.result())
        finally:
            self._futures.discard(future)

    def _traces(self, task: Task) -> tuple[list[Path], int]:
        """Its checkpoints, and how often a worker has begun on it. A scheduler may retry without telling us."""
        log = self._results.log(task.log_name)
        starts = log.read_bytes().count(STARTED.encode()) if log.exists() else 0
        return task.checkpoints(self._results), starts

    def run(self, task: Task) -> dict[str, Any]:
        """The task's answer. At most `cores` tasks are with the cluster at a time."""
        with self._slots:
            outcome = self._outlast_deaths(task)
        if "fatal" in outcome:
            raise UserError(outcome["fatal"])
        if "disk_full" in outcome:
            raise OSError(errno.ENOSPC, "a worker found the disk full")
        if "failed" in outcome:
            self._results.write_log(task.log_name, f"gave up: {outcome['failed']}")
            raise TaskFailedError(f"{task.name} failed: {outcome['failed']} (see {self._results.log(task.log_name)})")
        return outcome

    def _outlast_deaths(self, task: Task) -> dict[str, Any]:
        deaths = 0
        while deaths < _FRUITLESS_DEATHS:
            checkpoints, starts = self._traces(task)
            try:
                return self._attempt(task)
            except KilledWorker:
                new_checkpoints, new_starts = self._traces(task)
                # A task that had not begun was only waiting its turn on that worker.
                deaths = 0 if new_checkpoints != checkpoints else deaths + new_starts - starts
            except UserError:
                raise
            except Exception as error:
                raise UserError(f"lost the Dask cluster: {type(error).__name__}: {error}") from None
        return {"failed": f"{deaths} workers died on it in a row; check memory, wall time and checkpoint_seconds"}

    def tend_workers(self) -> None:
        """Keep Slurm's allocations in step with the jobs, and raise if jobs have long had no worker at all."""
        if self._allocations and not self._closed:
            with contextlib.suppress(OSError, RuntimeError):  # A passing failure is retried at the next check.
                self._allocations.adjust(len(self._futures))
        limit = self._config.cluster.worker_timeout
        client = self._client
        present = not self._futures
        with contextlib.suppress(Exception):  # An unreachable scheduler has no workers either.
            present = present or bool(client.sync(client.scheduler.ncores, callback_timeout=5))
        if present:
            self._workers_seen = time.monotonic()
        elif time.monotonic() - self._workers_seen > limit:
            raise UserError(
                f"no Dask worker has been connected for {limit:g} s (cluster.worker_timeout); "
                "check that workers start, and that they can reach the scheduler"
            )

    def close(self) -> None:
        """Cancel what is running, give it a moment to checkpoint, and let go of the cluster."""
        self._closed = True
        with self._lock, contextlib.suppress(Exception), self._cleanup:
            if futures := list(self._futures):
                self._client.cancel(futures)
                deadline = time.monotonic() + _CHECKPOINT_GRACE_SECONDS
                while self._client.cluster and time.monotonic() < deadline and self._busy():
                    time.sleep(0.1)

    def _busy(self) -> bool:
        return any(self._client.run(lambda dask_worker: dask_worker.state.executing_count).values())
