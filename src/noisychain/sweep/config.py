"""The config: one model gives the defaults, the checks and the JSON schema."""

import inspect
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, TypeAdapter, model_validator

from noisychain.chain import ModelName
from noisychain.ensemble import Experiment
from noisychain.fields import Count, Dimension, Frozen, Length, NonNegative, Positive, Seed, refuse_unknown_keys
from noisychain.point import EstimatorChoice, LinearFunction

MAX_JOBS = 200_000
RESERVED_NAMES = ("claims", "report")
_COUNT = TypeAdapter(Count)


def _one_or_many(item: Any) -> Any:
    """A list of `item`, for which a lone item may stand."""

    def listed(given: Any) -> Any:
        if given is None or given in ([], {}):
            raise ValueError("is empty")
        return given if isinstance(given, list) else [given]

    return BeforeValidator(listed, json_schema_input_type=item | list[item])


def _seed_list(given: Any) -> Any:
    if isinstance(given, list):
        return given
    count = _COUNT.validate_python(given)
    if count > MAX_JOBS:
        raise ValueError(f"is above the limit of {MAX_JOBS:,} jobs")
    return list(range(count))


def _safe_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,79}", name):
        raise ValueError(
            "names a file, so use up to 80 letters, digits, '_', '-' and '.', starting with a letter or digit"
        )
    if name.lower() in RESERVED_NAMES:
        raise ValueError("is reserved for an output of its own")
    return name


def _safe_folder(path: str) -> str:
    if not path.strip() or re.search(r"[{}\x00-\x1f]", path):
        raise ValueError("should be a path without braces, which Snakemake reads as wildcards, or control characters")
    return path


def _as_text(given: Any) -> Any:
    return str(given) if type(given) is int else given


Name = Annotated[str, BeforeValidator(_as_text), AfterValidator(_safe_name)]
Seeds = Annotated[list[Seed], Field(min_length=1), BeforeValidator(_seed_list, json_schema_input_type=int | list[int])]


class ChainKeys(Frozen):
    """Lists multiply out. A key that is left out is taken from the top level, then from its default."""

    model: Annotated[list[ModelName], _one_or_many(ModelName)] = ["flip"]
    """The bulk noise."""
    N: Annotated[list[Length], _one_or_many(Length)] = []
    """Sites from one bath to the other."""
    nu2: Annotated[list[NonNegative], _one_or_many(NonNegative)] = [0.0]
    """Pinning strength ν²."""
    gamma: Annotated[list[NonNegative], _one_or_many(NonNegative)] = []
    """Bulk noise γ: flips at rate γ/2, or friction γ."""
    T_left: Annotated[list[Positive], _one_or_many(Positive)] = [8.0]
    """Temperature of the bath on site 1."""
    T_right: Annotated[list[Positive], _one_or_many(Positive)] = [1.0]
    """Temperature of the bath on site N."""
    bath_gamma: Annotated[list[Positive], _one_or_many(Positive)] = []
    """Friction of the two end baths; gamma unless given."""
    dim: Annotated[list[Dimension], _one_or_many(Dimension)] = [1]
    """Dimension of the crystal."""
    width: Annotated[list[Count], _one_or_many(Count)] = [1]
    """Sites along each periodic direction; ignored where dim is 1."""
    seeds: Seeds = list(range(8))
    """A number of seeds, or a list of them. Each seed is a job."""


class Grid(ChainKeys):
    """Lists multiply out. A key that is left out is taken from the top level, then from its default."""

    dt: Annotated[list[Positive], _one_or_many(Positive)] = [0.25]
    """Time step."""
    estimator: Annotated[list[EstimatorChoice], _one_or_many(EstimatorChoice)] = ["auto"]
    """The estimator of s_N."""
    target_error: Annotated[list[Positive], _one_or_many(Positive)] = [0.01]
    """The error bar on s_N, pooled over seeds, that fixes the run length."""
    time: Annotated[list[Positive], _one_or_many(Positive)] = []
    """The measured time per seed, in place of target_error."""
    cells: Annotated[Count, Field(le=64)] = 1
    """Equal stretches of the chain between which the energy covariance is measured."""
    functions: Annotated[list[LinearFunction], _one_or_many(LinearFunction)] = []
    """Linear functions of q and p whose kurtosis is measured."""

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if {"time", "target_error"} <= self.model_fields_set:
            raise ValueError("give either time or target_error at one level, not both")
        return self


Grids = Annotated[list[Grid], _one_or_many(Grid)]


class StationaryStudy(Frozen):
    """A figure and claims about the stationary state."""

    kind: Literal["profiles", "fourier", "fluctuations", "correlations", "kurtosis", "large_deviations"]
    sweeps: Annotated[list[Name], _one_or_many(Name)] = []
    """Sweeps whose points the study uses."""
    grid: Grids = []
    """Points of its own."""

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if not self.sweeps and not self.grid:
            raise ValueError("needs sweeps or a grid")
        return self


class HydrodynamicsStudy(Experiment):
    """Relaxing ensembles beside the paper's macroscopic equations."""

    kind: Literal["hydrodynamics"]
    grid: Annotated[list[ChainKeys], _one_or_many(ChainKeys)]
    """The chains."""
    replicas: Count = 4096
    """The size of each chain's ensemble, over all seeds."""


class LocalCluster(Frozen):
    """Worker processes on this machine: as many as --cores, or as there are usable CPUs if that is fewer."""

    kind: Literal["local"] = "local"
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


class SlurmCluster(Frozen):
    """Workers in Slurm allocations. Further keys go to dask_jobqueue.SLURMCluster."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["slurm"]
    cores: Count = 1
    """Cores of one allocation."""
    max_allocations: Count | None = None
    """The most allocations at a time; by default, enough for --cores."""
    worker_timeout: Positive = 3600.0
    """Seconds without any worker after which the run gives up."""

    @model_validator(mode="before")
    @classmethod
    def _jobqueue_keys_only(cls, given: Any) -> Any:
        from dask_jobqueue import core, slurm  # Slow to import, and only this cluster needs it.

        classes = (core.JobQueueCluster, core.Job, slurm.SLURMJob)
        options = [name for each in classes for name in inspect.signature(each).parameters if "kwargs" not in name]
        refuse_unknown_keys(given, [*cls.model_fields, *options])
        return given


Cluster = LocalCluster | SchedulerCluster | SlurmCluster


def _local_by_default(given: Any) -> Any:
    return {"kind": "local"} | given if isinstance(given, dict) else given


class Config(Grid):
    """A noisychain config. A job key at the top level is the default for every grid."""

    results: Annotated[str, BeforeValidator(_as_text), AfterValidator(_safe_folder)] = "results"
    """The folder for all outputs."""
    cluster: Annotated[Cluster, Field(discriminator="kind"), BeforeValidator(_local_by_default)] = LocalCluster()
    """Where jobs run."""
    checkpoint_seconds: Positive = 60.0
    """The most work that a job can lose."""
    progress_seconds: Positive = 30.0
    """The time between progress lines, when the output is not a terminal."""
    sweeps: dict[Name, Grids] = {}
    """Each sweep is a grid or a list of grids, and gives a dataset and a table."""
    studies: dict[Name, Annotated[StationaryStudy | HydrodynamicsStudy, Field(discriminator="kind")]] = {}
    """Each study gives a dataset, a figure and rows of the claims table."""

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        names = [name.lower() for name in (*self.sweeps, *self.studies)]
        if not names:
            raise ValueError("has no sweeps and no studies")
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two sweeps or studies are both named {twice[0]!r}, ignoring case")
        return self
