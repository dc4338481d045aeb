"""Start or join a Dask cluster, and leave it again."""

import ipaddress
import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import dask
import distributed
from distributed.comm.utils import get_tcp_server_address
from distributed.utils import format_dashboard_link

from noisychain.basics.errors import UserError
from noisychain.cluster import local, scheduler, security, slurm
from noisychain.cluster.slurm_allocations import Allocations
from noisychain.cluster.stopping import finishes_within
from noisychain.cluster.tls_sockets import isolate_connections
from noisychain.config.clusters import Cluster, LocalCluster, SchedulerCluster
from noisychain.storage.file_system import is_disk_full
from noisychain.storage.results_folder import Results

_SETTINGS: dict[str, Any] = security.HTTP_SETTINGS | {
    "distributed.worker.use-file-locking": False,  # Scratch folders are the run's own, on a disk that may lack locks.
    "distributed.deploy.lost-worker-timeout": "365d",  # Dask would write off a worker that is slow to restart.
    "distributed.scheduler.allowed-failures": 0,  # The dispatcher resubmits, for as long as a job makes progress.
    # A site's Dask settings must not end a run that waits in a queue.
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.admin.large-graph-warning-threshold": "1TB",  # A task may carry datasets.
    # Sampling and monitoring would cost several percent of the CPU time.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
# Dask has glibc hand each freed array back to the system, which must then clear new pages for the next one.
_REUSE_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
_CLOSE_SECONDS = 2


def _dashboard_link(cluster: Any) -> str:
    """Dask's own link names the scheduler's address, which need not be the one on which the dashboard listens."""
    host, port = get_tcp_server_address(cluster.scheduler.http_server)
    if ipaddress.ip_address(host).is_unspecified:
        return str(cluster.dashboard_link)
    return str(format_dashboard_link(f"[{host}]" if ":" in host else host, port))


def connect(
    settings: Cluster, cores: int, results: Results, say: Callable[[str], None], cleanup: ExitStack
) -> tuple[Allocations | None, Any]:
    """Any Slurm allocations, and the client. `cleanup` closes the client, and a cluster that was started here."""
    dask.config.set(_SETTINGS)
    isolate_connections()
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if isinstance(settings, SchedulerCluster):
        client = scheduler.join(settings, say)
        cleanup.callback(finishes_within, _CLOSE_SECONDS, client.close)
        say(f"Dask dashboard: {client.dashboard_link}")
        return None, client

    for chatty in ("tornado", "bokeh"):  # They would report each stranger who is turned away.
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    if settings.dashboard:
        security.withhold_dashboard_pages()
    os.environ.update({**_REUSE_MEMORY, **os.environ})  # Workers inherit it.
    allocations = None
    try:
        if isinstance(settings, LocalCluster):
            scratch = security.private_folder(results.private, cleanup)
            cluster = local.start(cores, scratch, dashboard=settings.dashboard)
            cleanup.callback(local.stop, cluster)
        else:
            cluster, allocations = slurm.start(settings, cores, results, _SETTINGS, say, cleanup)
        client = distributed.Client(cluster, set_as_default=False)
    except (OSError, RuntimeError, ValueError, TypeError) as error:
        if is_disk_full(error):
            raise
        raise UserError(f"cannot start the {settings.kind} cluster: {error.__cause__ or error}") from None
    cleanup.callback(finishes_within, _CLOSE_SECONDS, client.close)
    if settings.dashboard:
        say(f"Dask dashboard: {_dashboard_link(cluster)}")
    return allocations, client
