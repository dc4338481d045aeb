"""Hand tasks to one shared Dask client, and see them through the loss of workers."""

import contextlib
import errno
import inspect
import pickle
import threading
import time
import uuid
from functools import partial
from typing import Any

from distributed import KilledWorker

from noisychain.basics.errors import UserError
from noisychain.basics.versions import code_version
from noisychain.cluster import slurm, worker_handshake
from noisychain.cluster.connect import connect
from noisychain.cluster.progress import Progress
from noisychain.cluster.slurm_allocations import Allocations
from noisychain.cluster.stopping import finishes_within
from noisychain.cluster.tasks import Task
from noisychain.cluster.worker_watch import WorkerWatch
from noisychain.config.settings import Config
from noisychain.storage.file_system import is_disk_full, make_folder, read_file
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import write_whole

_FRUITLESS_DEATHS = 5  # Workers that may die on one task, one after another, with no new checkpoint.
_CHECKPOINT_GRACE_SECONDS = 5
_HEARTBEAT_CHECK_SECONDS = 10
_OFFER_SECONDS = 10
# Dask would send a function by its name, and a worker that cannot import that name dies.
_HANDSHAKE_SOURCE = inspect.getsource(worker_handshake)
_RUN_HANDSHAKE = "exec(source, module := {}) or module['run_task'](*arguments)"


class TaskFailedError(Exception):
    """This task failed, and the others go on."""


def _new_signature() -> str:
    return f"taken up by a worker (attempt {uuid.uuid4().hex[:8]})"


class Dispatcher:
    def __init__(
        self, config: Config, results: Results, cores: int, latency_seconds: float, progress: Progress
    ) -> None:
        self._config = config
        self._results = results
        self.cores = cores
        self.latency_seconds = latency_seconds
        self._progress = progress
        self._topic = f"noisychain-{uuid.uuid4().hex}"
        self._token = results.token(self._topic)
        self._cleanup = contextlib.ExitStack()
        self._lock = threading.Lock()
        self._slots = threading.Semaphore(cores)
        self._client: Any = None
        self._allocations: Allocations | None = None
        self._closed = False
        self._futures: dict[Any, bool] = {}  # Whether each is only an offer.
        self._workers = 0
        self._answers = 0
        self._deaths_at_work = 0
        self._heartbeats_checked = 0.0
        self._refusal: UserError | None = None
        self._watch = WorkerWatch(config.cluster.worker_timeout, progress.say)

    def _ensure_connected(self) -> None:
        """The cluster starts with the first task, so that rebuilding a table needs none."""
        with self._lock:
            if self._closed:
                raise UserError("the run is stopping")
            if self._refusal:
                raise self._refusal
            if self._client is None:
                self._connect()

    def _connect(self) -> None:
        patiently(lambda: write_whole(self._token, self._topic))
        self._cleanup.callback(self._token.unlink, missing_ok=True)
        try:
            connection = connect(self._config.cluster, self.cores, self._results, self._progress.say, self._cleanup)
        except UserError as error:
            self._refusal = error  # The other tasks need not each wait to hear it.
            raise
        self._allocations, self._client = connection
        self._client.subscribe_topic(self._topic, self._hear)
        self._results.write_log("run", f"connected; CPU seconds: {time.process_time():.3f} before the first task")

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        message = event[1]
        if "notice" in message:
            self._progress.say(f"warning: {message['notice']}")
        else:
            self._progress.advance(message["job"], message["fraction"])

    def _attempt(self, task: Task, signature: str, *, is_offer: bool = False) -> dict[str, Any]:
        """A worker writes `signature` into the task's log as it begins."""
        if self._closed:
            raise UserError("the run is stopping")
        payload = pickle.dumps((task, self._results, self._topic, self._token))
        log = self._results.log(task.log_name)
        make_folder(log.parent)  # Here, since two hosts that make one folder may then not both see it.
        arguments = code_version(), str(self._token), self._topic, self.latency_seconds, str(log), signature, payload
        names = {"source": _HANDSHAKE_SOURCE, "arguments": arguments}
        key = f"{task.label}-{uuid.uuid4().hex}"
        future = self._client.submit(eval, _RUN_HANDSHAKE, names, key=key, priority=task.priority)
        self._futures[future] = is_offer
        try:
            if is_offer:
                with contextlib.suppress(TimeoutError):
                    return dict(future.result(timeout=_OFFER_SECONDS))
                if not self._starts(task, signature):  # The free worker has left, or has been given something else.
                    future.cancel()
                    return {}
            return dict(future.result())
        finally:
            del self._futures[future]

    def _starts(self, task: Task, signature: str) -> int:
        """How often a worker has begun on an attempt. A scheduler may retry without telling us."""
        try:
            return patiently(lambda: read_file(self._results.log(task.log_name))).count(signature.encode())
        except FileNotFoundError:
            return 0

    def run(self, task: Task) -> dict[str, Any]:
        """The task's answer. At most `cores` tasks are with the cluster at a time."""
        self._ensure_connected()
        with self._slots:
            outcome = self._outlast_deaths(task)
        self._answers += 1
        if "fatal" in outcome:
            raise UserError(outcome["fatal"])
        if "disk_full" in outcome:
            raise OSError(errno.ENOSPC, "a worker found the disk full")
        if "failed" in outcome:
            self._results.write_log(task.log_name, f"gave up: {outcome['failed']}")
            raise TaskFailedError(f"{task.name} failed: {outcome['failed']} (see {self._results.log(task.log_name)})")
        return outcome

    def offer(self, task: Task) -> dict[str, Any]:
        """For a task that the caller can do itself, and must if the answer lacks what it wants.

        It starts no cluster, waits for no allocation, and waits behind other tasks for some seconds at the most.
        """
        busy = min(len(self._futures), self.cores - 1)  # Once this task has a slot.
        if self._workers > busy and self._slots.acquire(timeout=_OFFER_SECONDS):
            try:
                with contextlib.suppress(Exception):
                    return self._attempt(task, _new_signature(), is_offer=True)
            finally:
                self._slots.release()
        if self._closed:
            raise UserError("the run is stopping")
        return {}

    def _withdraw_offers(self) -> None:
        for future, is_offer in list(self._futures.items()):
            if is_offer:
                future.cancel()

    def _outlast_deaths(self, task: Task) -> dict[str, Any]:
        deaths = idle_deaths = 0
        deaths_at_work = self._deaths_at_work
        while max(deaths, idle_deaths) < _FRUITLESS_DEATHS:
            checkpoints = patiently(lambda: task.checkpoints(self._results))
            signature = _new_signature()
            try:
                # Even a worker's imports may meet a stale file.
                return patiently(partial(self._attempt, task, signature))
            except KilledWorker as death:
                self._watch.note_death(death.last_worker.address)
                has_saved = patiently(lambda: task.checkpoints(self._results)) != checkpoints
                starts = self._starts(task, signature)
                deaths = 0 if has_saved else deaths + starts
                # A task that had not begun was only in the queue, unless workers die before they begin any.
                self._deaths_at_work += has_saved or starts > 0
                idle_deaths = idle_deaths + 1 if self._deaths_at_work == deaths_at_work else 0
                deaths_at_work = self._deaths_at_work
            except UserError:
                raise
            except Exception as error:
                if is_disk_full(error):
                    raise
                raise UserError(f"lost the Dask cluster: {type(error).__name__}: {error}") from None
        deaths = max(deaths, idle_deaths)
        return {"failed": f"{deaths} workers died on it in a row; check memory, wall time and checkpoint_seconds"}

    def tend_workers(self) -> None:
        """Keep Slurm's allocations in step with the tasks, and speak up if workers are lacking."""
        client = self._client
        if client is None or self._closed:
            self._watch.check_start(is_starting=self._lock.locked() and not self._closed)
            return
        workers: set[str] = set()
        with contextlib.suppress(Exception):  # An unreachable scheduler has no workers either.
            workers = set(client.sync(client.scheduler.ncores, callback_timeout=5))
            self._check_heartbeats()
            if not workers:
                self._withdraw_offers()
        self._workers = len(workers)
        all_well = bool(workers) or not self._futures
        remark = ""
        if allocations := self._allocations:
            # Jobs that still wait for their preparation count too: their workers have a queue to get through.
            tasks = max(len(self._futures), min(self.cores, self._progress.unfinished))
            try:
                allocations.adjust(tasks, slurm.tasks_by_allocation(client.cluster))
            except (OSError, RuntimeError) as error:  # A passing failure is retried at the next check.
                if is_disk_full(error):
                    raise
            all_well = all_well or allocations.are_queued
            remark = f"Slurm: {allocations.state}" if allocations.state else ""
        self._progress.remark = remark
        self._watch.check_presence(all_well=all_well, remark=remark)
        self._watch.check_turnover(workers, achieved=(self._answers, self._progress.gained))

    def _check_heartbeats(self) -> None:
        if time.monotonic() - self._heartbeats_checked >= _HEARTBEAT_CHECK_SECONDS:
            self._heartbeats_checked = time.monotonic()
            workers = self._client.sync(self._client.scheduler.identity, callback_timeout=5)["workers"]
            last_seen = {f"worker {each['name']} on {each['host']}": each["last_seen"] for each in workers.values()}
            self._watch.check_heartbeats(last_seen)

    def close(self) -> None:
        """Cancel what is running, give it a moment to checkpoint, and let go of the cluster."""
        self._closed = True
        with self._lock, contextlib.suppress(Exception), self._cleanup:
            finishes_within(_CHECKPOINT_GRACE_SECONDS, self._cancel_tasks)

    def _cancel_tasks(self) -> None:
        if futures := list(self._futures):
            self._client.cancel(futures)
            while self._client.cluster and self._busy():
                time.sleep(0.1)

    def _busy(self) -> bool:
        return any(self._client.run(lambda dask_worker: dask_worker.state.executing_count, on_error="ignore").values())
