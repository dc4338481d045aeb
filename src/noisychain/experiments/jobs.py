"""Jobs, their names and their cost."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from noisychain.basics.errors import OtherIntegratorError, UnreachableError
from noisychain.basics.naming import digest, number_text
from noisychain.basics.versions import KERNEL_VERSION
from noisychain.experiments.integrators import CORRECTED, VERLET
from noisychain.experiments.interface import Point, Simulation
from noisychain.experiments.plans import Length, Request, RunPlan
from noisychain.experiments.registry import experiment_for, experiment_of, simulation_of
from noisychain.model.chain import Chain
from noisychain.solvers.limits import within_reach

_LONG_SECONDS = 600
FORMULA = "formula"


def _bond_suffix(chain: Chain) -> str:
    """What a folder's name says of the bond. No user's text gets into a path."""
    if chain.has_formula:
        return f"_{FORMULA}"
    return "" if chain.potential.in_paper else f"_{chain.bond}"


@lru_cache(maxsize=2**18)
def folder_name(point: Point) -> str:
    """The name of a point's folder: readable, and ending in a hash of everything that decides the stored numbers."""
    chain = point.chain
    nu2, gamma, left, right = map(number_text, (chain.nu2, chain.gamma, chain.T_left, chain.T_right))
    size = f"{chain.N}" + f"x{chain.width}" * (chain.dim - 1)
    prefix = experiment_of(point).folder_prefix(point) + _bond_suffix(chain)
    code = digest([point.model_dump(mode="json"), KERNEL_VERSION, *[VERLET] * point.is_set_apart])[:12]
    return f"{prefix}_N{size}_nusq{nu2}_gamma{gamma}_T{left}-{right}_{code}"


@lru_cache(maxsize=2**18)
def forecast_plan(point: Point) -> RunPlan:
    """The plan as far as it is known before any work."""
    return simulation_of(point).plan(point, None)


@lru_cache(maxsize=2**18)
def _forecast(point: Point, requests: frozenset[Request]) -> tuple[str, float]:
    """A job's label and its rough CPU time, which are the same for all seeds."""
    simulation, plan = simulation_of(point), forecast_plan(point)
    try:
        length = Job(point, 0, requests).length(plan)
    except UnreachableError:
        if plan.integrator != CORRECTED:
            raise
        return _forecast(point.model_copy(update={"dt_is_chosen": False}), requests)  # Its stores may be Verlet's.
    asked = sorted((str(each.target or each.time), each.seeds, *each.amendments) for each in requests)
    label = int(digest(asked)[:12], 16) if simulation.has_pilot else length.blocks
    if length.times:
        label = int(digest(sorted((each.times, each.samples) for each in requests))[:12], 16)
    return str(label), simulation.seconds(point, plan, length)


@dataclass(frozen=True)
class Job:
    """A point with a seed, and all that is asked of its store."""

    point: Point
    seed: int
    requests: frozenset[Request]

    @property
    def name(self) -> str:
        """The name of the store that the job fills. Jobs that differ only in their requests share one."""
        return f"{folder_name(self.point)}/seed{self.seed}"

    @property
    def label(self) -> str:
        """Digits that stand for its length in file names, which Snakemake needs before any pilot has run.

        They are its blocks, or a hash of its requests where a pilot decides those or they are given times.
        """
        return _forecast(self.point, self.requests)[0]

    @property
    def log_name(self) -> str:
        return f"{self.name}.blocks{self.label}"

    def length(self, plan: RunPlan) -> Length:
        """The length that meets all its requests. Raises UnreachableError."""
        if plan.integrator == CORRECTED and not self.point.dt_is_chosen:
            raise OtherIntegratorError(
                f"a run with dt: auto has just begun the stores of dt = {self.point.dt:g} with the corrected force. "
                "Run this again, and it will get stores of its own"
            )
        first, *others = lengths = [plan.length(request) for request in self.requests]
        if not others:
            return first
        if times := sorted({time for each in lengths for time in each.times}):
            return Length(len(times), times=tuple(times))
        return Length(max(each.blocks for each in lengths), max(each.fine_blocks for each in lengths))

    def seconds(self, plan: RunPlan | None = None) -> float:
        """Its rough CPU time, by the plan or else by the forecast. Raises UnreachableError."""
        if plan is None:
            return _forecast(self.point, self.requests)[1]
        return simulation_of(self.point).seconds(self.point, plan, self.length(plan))

    def covering(self, other: Job) -> Job:
        """The job that fills the store for both."""
        return replace(self, requests=self.requests | other.requests)

    def parts(self) -> list[Job]:
        """A job for each of its requests."""
        return [replace(self, requests=frozenset([request])) for request in sorted(self.requests, key=str)]


def by_store(jobs: Iterable[Job]) -> dict[str, Job]:
    """One job for each store, under its name, with all that these ask of it."""
    merged: dict[str, Job] = {}
    for job in jobs:
        merged[job.name] = job.covering(merged.get(job.name, job))
    return merged


def surprise(point: Point, forecast: float, seconds: float) -> str | None:
    """A warning, if a pilot has shown that a point's jobs will take far longer than was forecast."""
    if seconds < max(_LONG_SECONDS, 10 * forecast):
        return None
    remedy = "Loosen the target" + ", or use estimator: exact" * within_reach(point.chain)
    return f"at N = {point.chain.N}, the pilot shows that the jobs need about {seconds / 3600:.2g} core-hours. {remedy}"


@dataclass(frozen=True)
class Row:
    """A point of a dataset, with the jobs that it pools. One that is only solved has no seeds."""

    point: Point
    seeds: tuple[int, ...]
    request: Request

    @property
    def jobs(self) -> list[Job]:
        return [Job(self.point, seed, frozenset([self.request])) for seed in self.seeds]


def simulated_row(point: Point, seeds: tuple[int, ...], request: Request) -> Row:
    """A row with jobs. Raises ValueError if even the forecast cannot meet the request."""
    try:
        _forecast(point, frozenset([request]))
    except UnreachableError as error:
        raise ValueError(f"at N = {point.chain.N}, {error}") from None
    return Row(point, seeds, request)


def new_row(chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
    """The row for the values of a sweep's grid, which hold either `target_error` or `time`. Raises ValueError."""
    experiment = experiment_for(chain, keys)
    point = experiment.new_point(chain, {**keys, "seeds": seeds})
    if not isinstance(experiment, Simulation):  # Every choice of seeds and length gives this one row.
        return Row(point, (), Request())
    request = experiment.request(point, keys, len(seeds))
    return simulated_row(point, experiment.job_seeds(request, seeds), request)
