"""One live run: it holds the results folder, runs jobs, and ends everything when it has to stop."""

import atexit
import contextlib
import getpass
import logging
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import NoReturn

import psutil

from noisychain.basics.errors import UserError
from noisychain.cluster.dispatch import Dispatcher
from noisychain.cluster.progress import Progress
from noisychain.cluster.work import Work
from noisychain.config.jobs import Job
from noisychain.config.plan import Plan
from noisychain.storage.locks import LockHeldError, locked
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import is_disk_full, remove, write_whole

_SHUTDOWN_SECONDS = 10
_RESUME_HINT = "Run the same command again to resume."


def _describe_process() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = f"user {os.getuid()}"
    slurm = f", Slurm job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
    return f"{user} on {socket.gethostname()} (pid {os.getpid()}{slurm}) since {datetime.now():%F %T}"


class LiveRun:
    def __init__(
        self, plan: Plan, results: Results, cores: int, latency_seconds: float, pending: Sequence[Job]
    ) -> None:
        self._results = results
        self._cleanup = contextlib.ExitStack()
        self._stopping = threading.Lock()
        self._over = threading.Event()
        self._take_folder()
        self.progress = Progress(pending, plan.config.progress_seconds)
        self._dispatcher = Dispatcher(plan.config, results, cores, latency_seconds, self.progress)
        self._cleanup.callback(self._dispatcher.close)
        self.work = Work(plan, results, self._dispatcher, self.progress, cores, latency_seconds)
        self._cleanup.callback(self.work.close)
        atexit.register(self.close)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._on_signal)
        threading.Thread(target=self._watch, daemon=True).start()

    def _take_folder(self) -> None:
        root = self._results.root
        try:
            for link in self._results.broken_links():
                raise UserError(f"{link} is a link to {link.readlink()}, which is not there; mount or create it")
            self._still_ours = self._cleanup.enter_context(locked(self._results.lock))
            patiently(lambda: write_whole(self._results.holder, _describe_process()))
            for left_by_a_killed_run in self._results.private.glob("*"):
                with contextlib.suppress(OSError):
                    remove(left_by_a_killed_run)
        except LockHeldError:
            file = self._results.holder
            other = file.read_text(encoding="utf-8") if file.exists() else "it has only just started"
            raise UserError(f"another run is using {root}: {other}") from None
        except OSError as error:
            reason = self._disk_full() if is_disk_full(error) else f"cannot write to {root}: {error.strerror}"
            raise UserError(reason) from None

    def _disk_full(self) -> str:
        return f"no space left for {self._results.root}: the disk or the quota is full. Make room."

    def _on_signal(self, number: int, frame: object) -> None:
        self._stop(f"Stopped by {signal.Signals(number).name}.", 128 + number)

    def _watch(self) -> None:
        while not self._over.wait(1):
            with self.fatal_errors():
                self.progress.show()
                self._dispatcher.tend_workers()
                if not self._still_ours():
                    raise UserError(f"another run has taken over {self._results.root}")

    @contextlib.contextmanager
    def fatal_errors(self) -> Iterator[None]:
        """Turn what would fail every job alike into one message and the end of the run."""
        try:
            yield
        except UserError as error:
            self._fail(str(error))
        except OSError as error:
            if is_disk_full(error):
                self._fail(self._disk_full())
            raise

    def step(self, name: str, stage: str, action: Callable[[], None]) -> None:
        """A stage of the work on a dataset, with a log of its own."""
        clock = time.thread_time()
        with self.fatal_errors():
            try:
                patiently(action)
            except Exception:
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
            closing = threading.Thread(target=self.close, daemon=True)
            closing.start()
            with contextlib.suppress(OSError):  # The terminal may be gone.
                self.progress.close()
                self.progress.say(f"{message}\n{_RESUME_HINT}")
                sys.stdout.flush()
            closing.join(_SHUTDOWN_SECONDS)
            for child in psutil.Process().children(recursive=True) if closing.is_alive() else ():
                with contextlib.suppress(psutil.Error):
                    child.kill()
        finally:
            os._exit(status)  # Snakemake would wait for its job threads, which wait for the cluster.

    def run(self, job: Job) -> None:
        with self.fatal_errors():
            self.work.simulate(job)
        self.progress.finish(job)

    def log_cpu_time(self) -> None:
        """What no number of workers can share."""
        with contextlib.suppress(OSError):
            self._results.write_log("run", f"ended; CPU seconds: {time.process_time():.3f} in Snakemake's process")

    def close(self) -> None:
        self._over.set()
        self.progress.close()
        self._cleanup.close()
