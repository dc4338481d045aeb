"""Start or join a Dask cluster, and leave it again."""

import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import dask
import distributed

from noisychain.basics.errors import UserError
from noisychain.cluster import local, scheduler, security, slurm
from noisychain.cluster.slurm_allocations import Allocations
from noisychain.cluster.stopping import finishes_within
from noisychain.config.clusters import Cluster, LocalCluster, SchedulerCluster
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import is_disk_full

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


@dataclass(frozen=True)
class Connection:
    client: Any
    allocations: Allocations | None = None


def connect(
    settings: Cluster, cores: int, results: Results, say: Callable[[str], None], cleanup: ExitStack
) -> Connection:
    """`cleanup` closes the client, and the cluster too if it was started here."""
    dask.config.set(_SETTINGS)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if isinstance(settings, SchedulerCluster):
        client = scheduler.join(settings, say)
        cleanup.callback(finishes_within, _CLOSE_SECONDS, client.close)
        say(f"Dask dashboard: {client.dashboard_link}")
        return Connection(client)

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
        say(f"Dask dashboard: {client.dashboard_link}")
    return Connection(client, allocations)
