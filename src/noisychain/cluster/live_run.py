"""One live run: it holds the results folder, runs jobs, and ends everything when it has to stop."""

import atexit
import contextlib
import logging
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NoReturn

import psutil

from noisychain.basics.errors import UserError
from noisychain.cluster.dispatch import Dispatcher, TaskFailedError
from noisychain.cluster.progress import Progress
from noisychain.cluster.slurm_commands import CANCEL_SECONDS, cancel_leftovers
from noisychain.cluster.stopping import finishes_within, listen_for_stop
from noisychain.cluster.work import Work
from noisychain.config.plan import Plan
from noisychain.experiments.jobs import Job
from noisychain.storage.earlier_logs import EarlierLogs
from noisychain.storage.file_system import is_disk_full, names_in
from noisychain.storage.holding import hold, lost_folder
from noisychain.storage.locks import LockLostError
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results

_SHUTDOWN_SECONDS = 12
_RESUME_HINT = "Run the same command again to resume."


class LiveRun:
    def __init__(
        self,
        plan: Plan,
        results: Results,
        cores: int,
        latency_seconds: float,
        pending: Sequence[Job],
        logs: Sequence[Path],
    ) -> None:
        """`logs` are those that Snakemake is about to delete."""
        self._results = results
        self._cleanup = contextlib.ExitStack()
        self._stopping = threading.Lock()
        self._closing = threading.Lock()
        self._over = threading.Event()
        self._failures: set[str] = set()
        self._shutdown_seconds = _SHUTDOWN_SECONDS + (CANCEL_SECONDS + 5 if plan.config.cluster.kind == "slurm" else 0)
        self.progress = Progress(pending, plan.config.progress_seconds, cores)
        atexit.register(self.close)
        listen_for_stop(self._stop)
        self._take_folder()
        self._earlier_logs = EarlierLogs(logs, self.lock)
        self._dispatcher = Dispatcher(plan.config, results, cores, latency_seconds, self.progress)
        self._cleanup.callback(self._dispatcher.close)
        self.offer = self._dispatcher.offer
        self.work = Work(plan, results, self.lock, self._dispatcher, self.progress)
        self._cleanup.callback(self.work.close)
        threading.Thread(target=self._watch, daemon=True).start()

    def _take_folder(self) -> None:
        root = self._results.root
        try:
            self.lock = hold(self._results, self._cleanup, self.progress.say)
            cancel_leftovers(self._results, self.lock, self.progress.say)
            for left_by_a_killed_run in names_in(self._results.private):
                with contextlib.suppress(OSError):
                    self.lock.remove(self._results.private / left_by_a_killed_run)
            self._results.note_use_of_runs()
        except LockLostError:
            raise UserError(lost_folder(self._results)) from None
        except OSError as error:
            reason = self._disk_full() if is_disk_full(error) else f"cannot write to {root}: {error.strerror}"
            raise UserError(reason) from None

    def _disk_full(self) -> str:
        return f"no space left for {self._results.root}: the disk or the quota is full. Make room."

    def _watch(self) -> None:
        try:
            while not self._over.wait(1):
                with self.fatal_errors():
                    self.lock.raise_if_known_lost()
                    self.progress.show()
                    self._dispatcher.tend_workers()
        except Exception:  # Unwatched, the run could wait for ever.
            if not self._over.is_set():
                self._fail(f"cannot watch the workers any longer:\n{traceback.format_exc()}")

    @contextlib.contextmanager
    def fatal_errors(self) -> Iterator[None]:
        """Turn what would fail every job alike into one message and the end of the run."""
        try:
            yield
        except UserError as error:
            self._fail(str(error))
        except LockLostError:
            if self._over.is_set():  # The run has let go of it.
                raise
            self._fail(lost_folder(self._results))
        except TaskFailedError as error:
            if str(error) not in self._failures:  # Many jobs may have waited for the same task.
                self._failures.add(str(error))
                self.progress.say(f"error: {error}")
            raise
        except OSError as error:
            if is_disk_full(error):
                self._fail(self._disk_full())
            raise

    def end_if_lock_is_lost(self) -> None:
        with self.fatal_errors(), contextlib.suppress(OSError):
            self.lock.confirm()

    def step(self, name: str, stage: str, action: Callable[[], None]) -> None:
        """A stage of the work on a dataset, with a log of its own."""
        clock = time.thread_time()
        with self.fatal_errors():
            patiently(lambda: self._earlier_logs.begin(self._results.log(f"{name}.{stage}")))
            try:
                patiently(action)
            except LockLostError:
                raise
            except Exception:
                if not self._stopping.locked():
                    self._results.write_log(f"{name}.{stage}", f"failed:\n{traceback.format_exc()}")
                raise
            seconds = time.thread_time() - clock
            self._results.write_log(f"{name}.{stage}", f"finished; CPU seconds: {seconds:.3f} in Snakemake's process")

    def warn(self, name: str, stage: str, message: str) -> None:
        self.progress.say(message)
        self._results.write_log(f"{name}.{stage}", message)

    def _fail(self, message: str) -> NoReturn:
        self._stop(f"error: {message}", 1)
        while True:  # Returning would have Snakemake report this job as well.
            threading.Event().wait()

    def _stop(self, message: str, status: int) -> None:
        """Shut down from a thread of its own: the caller may be a signal handler that interrupted anything."""
        if self._stopping.acquire(blocking=False):
            threading.Thread(target=self._shut_down, args=(message, status)).start()

    def _shut_down(self, message: str, status: int) -> None:
        try:
            logging.disable()
            finishes_within(1, lambda: self._say_farewell(message))  # Nobody may be reading.
            is_closed = finishes_within(self._shutdown_seconds, self.close)
            for child in () if is_closed else psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    child.kill()
        finally:
            os._exit(status)  # Snakemake would wait for its job threads, which wait for the cluster.

    def _say_farewell(self, message: str) -> None:
        self.progress.close()
        self.progress.say(f"{message}\n{_RESUME_HINT}")
        sys.stdout.flush()

    def run(self, job: Job) -> None:
        with self.fatal_errors():
            patiently(lambda: self._earlier_logs.begin(self._results.log(job.log_name)))
            self.work.simulate(job)
        self.progress.finish(job)

    def log_cpu_time(self) -> None:
        """What no number of workers can share."""
        with contextlib.suppress(OSError):
            self._results.write_log("run", f"ended; CPU seconds: {time.process_time():.3f} in Snakemake's process")

    def close(self) -> None:
        self._over.set()
        with self._closing:  # A stop that comes while the run is ending must wait for the same clean-up.
            self._cleanup.close()
        self.progress.close()
