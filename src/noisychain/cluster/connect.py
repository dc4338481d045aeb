"""Start or join a Dask cluster, and leave it again."""

import logging
from contextlib import ExitStack
from typing import Any

import dask
import distributed

from noisychain.basics.errors import UserError
from noisychain.cluster import local, scheduler, slurm
from noisychain.config.clusters import Cluster, LocalCluster, SchedulerCluster
from noisychain.storage.results_folder import Results

_SETTINGS = {
    "distributed.deploy.lost-worker-timeout": "365d",  # Dask would write off a worker that is slow to restart.
    "distributed.scheduler.allowed-failures": 0,  # The dispatcher resubmits, for as long as a job makes progress.
    # Sampling and monitoring would cost several percent of the CPU time.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def connect(settings: Cluster, cores: int, results: Results, cleanup: ExitStack) -> Any:
    """A client. `cleanup` closes it, and the cluster too if it was started here."""
    dask.config.set(_SETTINGS)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if isinstance(settings, SchedulerCluster):
        client = scheduler.join(settings)
    else:
        try:
            cluster = local.start(cores) if isinstance(settings, LocalCluster) else slurm.start(settings, results)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise UserError(f"cannot start the {settings.kind} cluster: {error}") from None
        cleanup.callback(cluster.close)
        client = distributed.Client(cluster, set_as_default=False)
    cleanup.callback(client.close)
    return client
