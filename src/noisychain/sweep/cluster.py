"""Start or join a Dask cluster, and leave it again."""

import json
import logging
import os
import shlex
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import dask
import distributed
from dask.system import CPU_COUNT

from noisychain.errors import UserError
from noisychain.sweep import config
from noisychain.sweep.results import Results

_LOOPBACK = "127.0.0.1"
_SETTINGS = {
    "distributed.deploy.lost-worker-timeout": "365d",  # Dask would write off a worker that is slow to restart.
    "distributed.scheduler.allowed-failures": 0,  # The session resubmits, for as long as a job makes progress.
    # Sampling and monitoring would cost several percent of the CPU time.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def _local(cores: int) -> Any:
    # After a kill, the tracker frees the workers' semaphores; that is no cause for a warning.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    resource_tracker.ensure_running()
    # Workers inherit this thread's signal mask. They then sit out Ctrl-C, and checkpoint when told to stop.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    return distributed.LocalCluster(
        n_workers=min(cores, CPU_COUNT),
        threads_per_worker=1,
        memory_limit=0,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        silence_logs=logging.CRITICAL,
    )


def _slurm(settings: config.SlurmCluster, results: Results) -> Any:
    from dask_jobqueue import SLURMCluster

    if not shutil.which("sbatch"):
        raise UserError("cluster.kind is slurm, but sbatch is not on the PATH")
    options: dict[str, Any] = {
        "processes": settings.cores,
        "memory": f"{2 * settings.cores}GB",
        "silence_logs": "critical",
    }
    logs = str(results.root / "logs" / "slurm")
    if shlex.quote(logs) == logs:  # dask-jobqueue writes it into the batch script unquoted.
        options["log_directory"] = logs
    options |= json.loads(json.dumps(settings.model_extra, default=str))
    scheduler = {"dashboard_address": f"{_LOOPBACK}:0"} | options.pop("scheduler_options", {})
    if "interface" not in options and "interface" not in scheduler:
        scheduler.setdefault("host", socket.gethostname())
    cluster = SLURMCluster(cores=settings.cores, scheduler_options=scheduler, **options)
    # Dask submits in the background, and would swallow sbatch's complaints.
    trial = subprocess.run(["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True)
    if trial.returncode:
        cluster.close()
        raise UserError(f"Slurm refuses the workers' batch script: {trial.stderr.strip()}")
    return cluster


def _scheduler_address(settings: config.SchedulerCluster) -> str:
    if settings.address is not None:
        return settings.address
    file = Path(str(settings.scheduler_file)).expanduser()
    try:  # Given a missing file, the client would wait for ever.
        return str(json.loads(file.read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UserError(f"cannot read the scheduler file {file}: {getattr(error, 'strerror', error)}") from None


def connect(settings: config.Cluster, cores: int, results: Results, cleanup: ExitStack) -> Any:
    """A client. `cleanup` closes it, and the cluster too if it was started here."""
    dask.config.set(_SETTINGS)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if isinstance(settings, config.SchedulerCluster):
        address = _scheduler_address(settings)
        try:
            client = distributed.Client(address, timeout=settings.connect_timeout, set_as_default=False)
        except Exception as error:
            raise UserError(f"cannot reach the Dask scheduler at {address}: {error.__cause__ or error}") from None
    else:
        try:
            cluster = _local(cores) if isinstance(settings, config.LocalCluster) else _slurm(settings, results)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise UserError(f"cannot start the {settings.kind} cluster: {error}") from None
        cleanup.callback(cluster.close)
        client = distributed.Client(cluster, set_as_default=False)
    cleanup.callback(client.close)
    return client
