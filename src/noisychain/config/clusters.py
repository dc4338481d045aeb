"""The `cluster` key: where jobs run."""

import inspect
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from noisychain.basics.validation import Count, Frozen, Positive, refuse_unknown_keys


class LocalCluster(Frozen):
    """Worker processes on this machine: as many as --cores, or as there are usable CPUs if that is fewer."""

    kind: Literal["local"] = "local"
    dashboard: bool = True
    """Whether to serve Dask's dashboard, which every user of this machine can see."""
    worker_timeout: Positive = 120.0
    """Seconds without any worker after which the run gives up."""


class SchedulerCluster(Frozen):
    """A Dask scheduler that is already running."""

    kind: Literal["scheduler"]
    address: str | None = None
    """Such as tcp://host:8786 or tls://host:8786."""
    scheduler_file: str | None = None
    """The file that `dask scheduler --scheduler-file` wrote."""
    connect_timeout: Positive = 20.0
    """Seconds to wait for the scheduler."""
    worker_timeout: Positive = 120.0
    """Seconds without any worker after which the run gives up."""

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if (self.address is None) == (self.scheduler_file is None):
            raise ValueError("give either address or scheduler_file")
        return self


def jobqueue_keys() -> list[str]:
    from dask_jobqueue import core, slurm  # Slow to import, and only one cluster needs it.

    receivers = (core.JobQueueCluster, core.Job, slurm.SLURMJob)
    return [name for each in receivers for name in inspect.signature(each).parameters if "kwargs" not in name]


class SlurmCluster(Frozen):
    """Workers in Slurm allocations. Further keys are those of dask_jobqueue.SLURMCluster."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["slurm"]
    cores: Count = 1
    """Cores of one allocation. If it is not given, Dask's settings may raise it, up to --cores."""
    max_allocations: Count | None = None
    """The most allocations at a time; by default, enough for --cores."""
    dashboard: bool = True
    """Whether to serve Dask's dashboard, which every user of this machine can see."""
    worker_timeout: Positive = 3600.0
    """Seconds without any worker after which the run gives up. Time in Slurm's queue does not count."""

    @model_validator(mode="before")
    @classmethod
    def _jobqueue_keys_only(cls, given: Any) -> Any:
        refuse_unknown_keys(given, [*cls.model_fields, *jobqueue_keys()])
        return given


Cluster = LocalCluster | SchedulerCluster | SlurmCluster


def _local_by_default(given: Any) -> Any:
    return {"kind": "local"} | given if isinstance(given, dict) else given


ClusterKey = Annotated[Cluster, Field(discriminator="kind"), BeforeValidator(_local_by_default)]
