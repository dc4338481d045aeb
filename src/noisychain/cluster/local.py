"""Worker processes on this machine."""

import logging
import multiprocessing
import os
import signal
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import distributed
from dask.system import CPU_COUNT

from noisychain.cluster.security import credentials
from noisychain.cluster.stopping import finishes_within

LOOPBACK = "127.0.0.1"
_RESTART_SECONDS = 10
_CLOSE_SECONDS = 30


def start(cores: int, scratch: Path, *, dashboard: bool) -> Any:
    """Workers import from their `scratch` folder, so it must not be Dask's default, which others can write to."""
    # After a kill, the tracker frees the workers' semaphores; that is no cause for a warning.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    resource_tracker.ensure_running()
    # Workers inherit this thread's signal mask. They then sit out Ctrl-C, and checkpoint when told to stop.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    return distributed.LocalCluster(
        n_workers=min(cores, CPU_COUNT),
        threads_per_worker=1,
        memory_limit=0,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": dashboard},
        protocol="tls://",
        security=credentials(),
        local_directory=str(scratch),
        silence_logs=logging.CRITICAL,
    )


def stop(cluster: Any) -> None:
    # A worker that is closed while it restarts prints a traceback.
    finishes_within(_RESTART_SECONDS, lambda: cluster.wait_for_workers(len(cluster.workers), _RESTART_SECONDS))
    finishes_within(_CLOSE_SECONDS, cluster.close)
    for worker in multiprocessing.active_children():  # Dask leaves one that froze as it started, and Python would wait.
        worker.kill()
