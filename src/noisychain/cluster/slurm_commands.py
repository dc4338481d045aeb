"""Submit, list and cancel the Slurm jobs of one run.

The jobs carry a random name, and that name is the only proof that a job is ours. No number that sbatch prints is
trusted, since sites wrap sbatch in scripts that print banners.
"""

import contextlib
import os
import re
import secrets
import subprocess
import tempfile
from dataclasses import dataclass

_TIMEOUT_SECONDS = 150  # sbatch retries for two minutes by itself when the controller's queue is full.
# A user's own defaults would hide jobs from the listing, spare them from cancelling, or make sbatch wait for them.
_MEDDLING_VARIABLES = ("SQUEUE_", "SCANCEL_", "SBATCH_WAIT")
_ON_CLUSTER = re.compile(r"^\d+;([\w.-]+)$|^Submitted batch job \d+ on cluster ([\w.-]+)$", re.MULTILINE)
_PASSING_REFUSALS = re.compile(
    r"Submit\w*Limit|temporarily|inactive or drain|Unable to contact|timed out|Zero Bytes were transmitted"
)


class SlurmError(Exception):
    """Holds Slurm's own words."""

    @property
    def will_pass(self) -> bool:
        """Whether it is the state of the queue that is at fault, and not the request."""
        return bool(_PASSING_REFUSALS.search(str(self)))


@dataclass(frozen=True)
class Listed:
    """A job that is queued or running."""

    number: str
    cluster: str | None
    running: bool
    reason: str
    start: str


def _ask(*command: str) -> str:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_MEDDLING_VARIABLES)}
    try:
        answer = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} timed out") from None
    except OSError as error:
        raise SlurmError(f"cannot run {command[0]}: {error.strerror}") from None
    if answer.returncode:
        raise SlurmError(" ".join((answer.stderr or answer.stdout).split()) or f"{command[0]} failed without a word")
    return answer.stdout


def _on(cluster: str | None) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


class SlurmJobs:
    def __init__(self, script: str, name: str) -> None:
        self._script = script
        self._name = f"{name}-{secrets.token_hex(8)}"
        self._clusters: set[str | None] = set()

    def submit(self) -> None:
        with tempfile.NamedTemporaryFile(suffix=".sh") as file:
            file.write(os.fsencode(self._script))
            file.flush()
            answer = _ask("sbatch", "--parsable", f"--job-name={self._name}", file.name)
        named = [short or long for short, long in _ON_CLUSTER.findall(answer)]
        self._clusters.add(named[-1] if named else None)

    def _asked_clusters(self) -> list[str | None]:
        return list(self._clusters) or [None]

    def listed(self) -> dict[str, Listed]:
        """By job number. `--all` takes in hidden partitions."""
        jobs = {}
        for cluster in self._asked_clusters():
            answer = _ask("squeue", "--me", "--all", "--noheader", "--format=%A|%T|%S|%r|%j", *_on(cluster))
            for line in answer.splitlines():
                if line.rstrip().endswith(f"|{self._name}"):
                    number, state, start, reason, _ = line.strip().split("|", 4)
                    if state != "COMPLETING":
                        jobs[number] = Listed(number, cluster, state == "RUNNING", reason, start)
        return jobs

    def cancel(self, job: Listed) -> None:
        _ask("scancel", f"--name={self._name}", *_on(job.cluster), job.number)

    def cancel_all(self) -> None:
        for cluster in self._asked_clusters():
            with contextlib.suppress(SlurmError):  # Workers that find no scheduler end by themselves.
                _ask("scancel", f"--name={self._name}", *_on(cluster))
