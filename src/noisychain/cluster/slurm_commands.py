"""Submit, list and cancel the Slurm jobs of one run.

The jobs carry a random name, and that name is the only proof that a job is ours. No number that sbatch prints is
trusted, since sites wrap sbatch in scripts that print banners. The name is on record until the jobs are known to be
gone, so that the next run can cancel what a killed one left.
"""

import contextlib
import json
import os
import re
import secrets
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from noisychain.cluster import slurm_answers
from noisychain.cluster.slurm_answers import Listed
from noisychain.storage.file_system import is_listed, names_in, read_file
from noisychain.storage.locks import Lock
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import write_whole

CANCEL_SECONDS = 15.0
_TIMEOUT_SECONDS = 150  # sbatch retries for two minutes by itself when the controller's queue is full.
_LAST_SUBMISSION_SECONDS = 2
# A user's own defaults would hide jobs from the listing, spare them from cancelling, or make sbatch wait for them.
_MEDDLING_VARIABLES = ("SQUEUE_", "SCANCEL_", "SBATCH_WAIT")
_ON_CLUSTER = re.compile(r"^\d+;([\w.-]+)$|^Submitted batch job \d+ on cluster ([\w.-]+)$", re.MULTILINE)


class SlurmError(Exception):
    """Holds Slurm's own words."""

    def __init__(self, words: str, *, will_pass: bool = False) -> None:
        super().__init__(" ".join(words.split()))
        self.will_pass = will_pass or slurm_answers.will_pass(words)


def _ask(*command: str, keep_waiting: Callable[[], bool] = lambda: True) -> str:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_MEDDLING_VARIABLES)}
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    try:
        process = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            start_new_session=True,  # A second Ctrl-C must not reach scancel.
        )
    except OSError as error:
        raise SlurmError(f"cannot run {command[0]}: {error.strerror}") from None
    with process:
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                answer, complaint = process.communicate(timeout=0.5)
                break
            if time.monotonic() > deadline or not keep_waiting():
                with contextlib.suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
                raise SlurmError(f"{command[0]} did not answer", will_pass=True)
    if process.returncode:
        raise SlurmError((complaint or answer).strip() or f"{command[0]} failed without a word")
    return answer


def _on(cluster: str | None) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _records(results: Results) -> Path:
    return results.lock.with_name("allocations")


def _on_record(results: Results) -> list[Path]:
    return [_records(results) / name for name in names_in(_records(results)) if name.endswith(".json")]


class SlurmJobs:
    def __init__(self, name: str, record: Path, clusters: Iterable[str | None] = ()) -> None:
        self._name = name
        self._record = record
        self._clusters = set(clusters)
        self._is_on_record = is_listed(record)
        self._submitting = threading.Lock()
        self._last_call = float("inf")  # When a submission that is under way will be broken off.
        self._was_broken_off = False

    @classmethod
    def of_new_run(cls, job_name: str, results: Results) -> SlurmJobs:
        suffix = secrets.token_hex(8)
        return cls(f"{job_name}-{suffix}", _records(results) / f"{suffix}.json")

    def _put_on_record(self) -> None:
        entry = {
            "name": self._name,
            "clusters": list(self._clusters),
            "original": str(self._record.resolve()),
            "user": os.getuid(),
        }
        patiently(lambda: write_whole(self._record, json.dumps(entry), durable=True))
        self._is_on_record = True

    def submit(self, script: str) -> None:
        """Does nothing once `cancel_all` has been called."""
        with self._submitting, tempfile.NamedTemporaryFile(suffix=".sh") as file:
            if self._last_call < float("inf"):
                return
            if not self._is_on_record:
                self._put_on_record()
            file.write(os.fsencode(script))
            file.flush()
            command = ["sbatch", "--parsable", f"--job-name={self._name}", file.name]
            try:
                answer = _ask(*command, keep_waiting=lambda: time.monotonic() < self._last_call)
            except SlurmError:
                if time.monotonic() < self._last_call:
                    raise
                self._was_broken_off = True
                return
            named = [short or long for short, long in _ON_CLUSTER.findall(answer)]
            if (cluster := named[-1] if named else None) not in self._clusters:
                self._clusters.add(cluster)
                self._put_on_record()

    def _asked_clusters(self) -> list[str | None]:
        return list(self._clusters) or [None]

    def listed(self, keep_waiting: Callable[[], bool] = lambda: True) -> list[Listed]:
        """With those that have lately ended. `--all` takes in hidden partitions."""
        command = ["squeue", "--me", "--all", "--states=all", f"--name={self._name}", "--noheader"]
        jobs = []
        for cluster in self._asked_clusters():
            answer = _ask(*command, "--format=%A|%T|%S|%r|%P|%j", *_on(cluster), keep_waiting=keep_waiting)
            for line in answer.splitlines():
                if line.rstrip().endswith(f"|{self._name}"):
                    number, state, start, reason, partitions, *_ = line.strip().split("|")
                    jobs.append(Listed(number, state, start, reason, partitions, cluster))
        return jobs

    def cancel(self, job: Listed) -> None:
        _ask("scancel", f"--name={self._name}", *_on(job.cluster), job.number)

    def _cancel_until_gone(self) -> None:
        deadline = time.monotonic() + CANCEL_SECONDS

        def in_time() -> bool:
            return time.monotonic() < deadline

        while True:
            try:
                for cluster in self._asked_clusters():
                    _ask("scancel", f"--name={self._name}", *_on(cluster), keep_waiting=in_time)
                if left := [job.number for job in self.listed(in_time) if not job.ended]:
                    raise SlurmError(f"squeue still lists {', '.join(left)}")
                return
            except SlurmError:
                time.sleep(1)
                if not in_time():
                    raise

    @property
    def by_hand(self) -> str:
        commands = (["scancel", f"--name={self._name}", *_on(each)] for each in self._asked_clusters())
        return "; ".join(map(shlex.join, commands))

    def cancel_all(self, say: Callable[[str], None]) -> None:
        """Says so if any may be left."""
        self._last_call = time.monotonic() + _LAST_SUBMISSION_SECONDS
        with self._submitting:
            if not self._is_on_record:
                return
        try:
            self._cancel_until_gone()
            if self._was_broken_off:
                raise SlurmError("sbatch was broken off, and Slurm may still carry it out")
        except SlurmError as error:
            say(
                f"warning: Slurm allocations may be left in the queue ({error}). "
                f"The next run tries again; or run: {self.by_hand}"
            )
        else:
            self._record.unlink(missing_ok=True)


def notes_on_allocations(results: Results) -> Iterator[str]:
    """For a command that does not hold the folder's lock, and so cannot tell a live run's from a killed one's."""
    for record in _on_record(results):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            entry = json.loads(read_file(record))
            jobs = SlurmJobs(entry["name"], record, entry["clusters"])
            yield (
                "note: a run on these results has asked for Slurm allocations, and has not cancelled them. If it has "
                f"ended, the next run with work to do will; or run: {jobs.by_hand}"
            )


def cancel_leftovers(results: Results, lock: Lock, say: Callable[[str], None]) -> None:
    """Of earlier runs on these results. `lock` is the folder's, so those runs are over."""
    for record in patiently(lambda: _on_record(results)):
        patiently(lock.renew)  # If it has been lost, the record may be a successor's.
        try:
            entry = json.loads(read_file(record))
            original, jobs = Path(entry["original"]), SlurmJobs(entry["name"], record, entry["clusters"])
        except ValueError, KeyError, TypeError:
            say(f"warning: {record} is damaged. An earlier run may have left allocations: see `squeue --me`")
            lock.remove(record)
            continue
        if os.path.exists(original) and not original.samefile(record):  # noqa: PTH110 (Path's raises if forbidden)
            lock.remove(record)  # This folder is a copy, and the run may be alive in the original.
        elif entry.get("user", os.getuid()) != os.getuid() or not shutil.which("scancel"):
            say(
                f"warning: allocations on record can be cancelled only by their owner, on their cluster: {jobs.by_hand}"
            )
            lock.remove(record)
        else:
            say(f"Cancelling the Slurm allocations that an earlier run left ({entry['name']}).")
            jobs.cancel_all(say)
