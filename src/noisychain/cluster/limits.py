"""The account's limits on open files and threads, checked before they can break a run halfway."""

import resource
import threading
from collections.abc import Callable

import psutil
from dask.system import CPU_COUNT

from noisychain.basics.errors import UserError
from noisychain.cluster.work import MOST_SIDE_TASKS
from noisychain.config.clusters import Cluster

# Measured, and rounded up.
_FILES_AT_LEAST = 60
_FILES_PER_JOB = 4  # Snakemake gives each job's thread an event loop.
_FILES_PER_WORKER = {"local": 16, "slurm": 8, "scheduler": 0}
_THREADS_AT_LEAST = 24
_THREADS_PER_WORKER = {"local": 16, "slurm": 0, "scheduler": 0}


class Needs:
    """What a run of so many Snakemake jobs takes on this machine, for a given --cores."""

    def __init__(self, cluster: Cluster, jobs: int) -> None:
        self._kind = cluster.kind
        self._jobs = jobs

    def _workers(self, cores: int) -> int:
        return min(cores, CPU_COUNT) if self._kind == "local" else min(cores, self._jobs)

    def files(self, cores: int) -> int:
        for_jobs = _FILES_PER_JOB * min(cores, self._jobs)
        return _FILES_AT_LEAST + for_jobs + _FILES_PER_WORKER[self._kind] * self._workers(cores)

    def threads(self, cores: int) -> int:
        in_flight = min(cores, self._jobs)
        waiting = in_flight + min(cores, MOST_SIDE_TASKS, 2 * self._jobs)
        return _THREADS_AT_LEAST + waiting + _THREADS_PER_WORKER[self._kind] * self._workers(cores)


def _files_to_be_had(wanted: int) -> int:
    """Raises the soft limit, as far as the hard one allows."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return wanted
    in_use = int(psutil.Process().num_fds())
    soft = max(soft, in_use + 2 * wanted)
    if hard != resource.RLIM_INFINITY:
        soft = min(soft, hard)
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    return soft - in_use


def _threads_to_be_had(wanted: int) -> int:
    """Found by trying, since ulimit, control groups and memory can each set the limit."""
    release = threading.Event()
    started = []
    try:
        for _ in range(wanted):
            thread = threading.Thread(target=release.wait)
            thread.start()
            started.append(thread)
    except RuntimeError:
        pass
    finally:
        release.set()
        for thread in started:
            thread.join()
    return len(started)


def _advice(need: Callable[[int], int], available: int, cores: int) -> str:
    fitting = [fewer for fewer in range(1, cores) if need(fewer) <= available]
    return f"Use --cores {fitting[-1]}, or have the limit raised." if fitting else "Have the limit raised."


def check_limits(needs: Needs, cores: int) -> None:
    files = _files_to_be_had(needs.files(cores))
    if files < needs.files(cores):
        _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        raise UserError(
            f"--cores {cores} needs about {needs.files(cores)} more open files, and the hard limit is {hard} "
            f"(ulimit -Hn). {_advice(needs.files, files, cores)}"
        )
    threads = _threads_to_be_had(needs.threads(cores))
    if threads < needs.threads(cores):
        soft, _ = resource.getrlimit(resource.RLIMIT_NPROC)
        limit = "unlimited" if soft == resource.RLIM_INFINITY else soft
        raise UserError(
            f"--cores {cores} needs about {needs.threads(cores)} more threads, and the limit on your processes and "
            f"threads leaves {threads} (ulimit -u is {limit}; a control group's pids.max may be lower). "
            f"{_advice(needs.threads, threads, cores)}"
        )
