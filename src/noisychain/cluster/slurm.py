"""A scheduler in this process, and the batch script that starts its workers in a Slurm allocation."""

import ipaddress
import logging
import math
import os
import re
import shlex
import shutil
import socket
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask
import distributed

from noisychain.basics.errors import UserError
from noisychain.cluster import security
from noisychain.cluster.local import LOOPBACK
from noisychain.cluster.slurm_allocations import Allocations
from noisychain.cluster.slurm_commands import SlurmJobs
from noisychain.cluster.slurm_options import jobqueue_defaults, jobqueue_options
from noisychain.cluster.stopping import finishes_within
from noisychain.config.clusters import SlurmCluster
from noisychain.storage.file_system import make_folder
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results

_WORKER_NAME = "job$SLURM_JOB_ID"  # Dask appends -0, -1, … in an allocation of several workers.
# Slurm limits the allocation's memory as a whole, and one large point may take most of it.
_WORKER_ARGUMENTS = ["--memory-limit", "0", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
_NOT_FOR_THE_SCRIPT = ("dashboard_address", "host", "scheduler_options", "security", "shared_temp_directory")
_MANY_ALLOCATIONS = 16
_CLOSE_SECONDS = 3

_Options = Mapping[str, Any]


def _credentials(options: _Options) -> Any:
    """None if the user has asked for no TLS."""
    scheduler = options.get("scheduler_options") or {}
    chosen = scheduler.get("security", options.get("security"))
    protocol = scheduler.get("protocol") or options.get("protocol") or "tls"
    if chosen is False or not protocol.startswith("tls"):
        return None
    return distributed.Security(**chosen) if isinstance(chosen, dict) else security.credentials()


def _protocol(options: _Options, credentials: Any) -> str:
    return str(options.get("protocol") or ("tls://" if credentials else "tcp://"))


def _own_host(say: Callable[[str], None]) -> str:
    host = socket.gethostname()
    address = socket.gethostbyname(host)
    if ipaddress.ip_address(address).is_loopback:
        say(
            f"warning: this machine's name, {host}, stands for {address}, which workers on other nodes cannot reach. "
            "Set cluster.interface to the network that they share, such as ib0 or eth0"
        )
    return host


def _start_scheduler(options: _Options, credentials: Any, dashboard: bool, say: Callable[[str], None]) -> Any:
    chosen = dict(options.get("scheduler_options") or {})
    chosen |= {key: options[key] for key in ("host", "dashboard_address") if key in options}
    if "host" not in chosen and "interface" not in chosen:
        interface = options.get("interface")
        chosen |= {"interface": interface} if interface else {"host": _own_host(say)}
    defaults = {"protocol": _protocol(options, credentials), "dashboard": dashboard}
    defaults["dashboard_address"] = f"{LOOPBACK}:0"
    scheduler = {"cls": distributed.Scheduler, "options": defaults | chosen | {"security": credentials}}
    return distributed.SpecCluster(scheduler=scheduler, security=credentials, silence_logs=logging.CRITICAL)


def _exports(dask_settings: Mapping[str, Any]) -> list[str]:
    lines = []
    for key, value in dask_settings.items():
        variable = "DASK_" + key.upper().replace(".", "__").replace("-", "_")
        lines.append(f"export {variable}={shlex.quote(repr(value))}")
    return lines


def _script_options(options: _Options, cores: int, results: Results, private: Path) -> dict[str, Any]:
    chosen: dict[str, Any] = {"cores": cores, "processes": cores, "memory": f"{2 * cores}GB"}
    chosen["local_directory"] = options.get("local_directory") or shlex.quote(str(private))
    logs = str(results.root / "logs" / "slurm")
    if shlex.quote(logs) == logs and "%" not in logs:  # It goes into the script unquoted, as a Slurm pattern.
        chosen["log_directory"] = logs
        if "log_directory" not in options:
            patiently(lambda: make_folder(Path(logs)))  # dask-jobqueue would look for it first.
    chosen |= {key: value for key, value in options.items() if key not in _NOT_FOR_THE_SCRIPT}
    python = options.get("python") or sys.executable
    chosen["python"] = shlex.quote(python) if Path(python).exists() else python  # Or a command, such as a container's.
    users_arguments = options.get("worker_extra_args") or options.get("extra") or []
    chosen["worker_extra_args"] = [*_WORKER_ARGUMENTS, *users_arguments]
    chosen["job_script_prologue"] = options.get("job_script_prologue") or options.get("env_extra") or []
    return chosen


def start(
    settings: SlurmCluster,
    cores: int,
    results: Results,
    dask_settings: Mapping[str, Any],
    say: Callable[[str], None],
    cleanup: ExitStack,
) -> tuple[Any, Allocations]:
    from dask_jobqueue.slurm import SLURMJob

    if not shutil.which("sbatch"):
        raise UserError("cluster.kind is slurm, but sbatch is not on the PATH")
    options = jobqueue_options(settings, cores, say)
    cores_each = int(options.get("cores", settings.cores))
    shared = options.get("shared_temp_directory") or str(results.private)
    private = security.private_folder(Path(os.path.expandvars(shared)).expanduser(), cleanup)
    credentials = _credentials(options)
    if credentials:
        dask_settings = {**dask_settings, **security.worker_settings(credentials, private)}
    else:
        say(
            "warning: TLS is turned off, so anyone who can reach the scheduler's port or a worker's can run code as "
            "you. Workers listen on all of their node's addresses, unless cluster.interface is set"
        )
    cluster = _start_scheduler(options, credentials, settings.dashboard, say)
    cleanup.callback(finishes_within, _CLOSE_SECONDS, cluster.close)

    chosen = _script_options(options, cores_each, results, private)
    chosen["job_script_prologue"] = [*_exports(dask_settings), *chosen["job_script_prologue"]]
    chosen["protocol"] = _protocol(options, credentials)
    address = cluster.scheduler.contact_address or cluster.scheduler_address
    with dask.config.set({"jobqueue.slurm": jobqueue_defaults()}):  # `options` holds all that is wanted of them.
        job = SLURMJob(address, name=_WORKER_NAME, **chosen)
    most = settings.max_allocations or math.ceil(cores / cores_each)
    if most > _MANY_ALLOCATIONS and "cores" not in options:
        say(f"warning: up to {most} Slurm jobs of one core each; sites limit their number, so set cluster.cores")
    jobs = SlurmJobs.of_new_run(job.job_name, results)
    allocations = Allocations(jobs, job.job_script(), cores_each, most, say, settings.worker_timeout)
    cleanup.callback(allocations.close)
    return cluster, allocations


def tasks_by_allocation(cluster: Any) -> Counter[str]:
    """By job number, for the allocations that have a worker connected."""

    async def count() -> Counter[str]:
        tasks = Counter[str]()
        for worker in cluster.scheduler.workers.values():
            if named := re.match(r"job(\d+)", str(worker.name)):
                tasks[named[1]] += len(worker.processing)
        return tasks

    return Counter(cluster.sync(count))
