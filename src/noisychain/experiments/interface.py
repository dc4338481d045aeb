"""What the workflow asks of an experiment. docs/architecture.md has the recipe for a new one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pydantic import Field, field_serializer, field_validator
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Arrays, DataFrame, Dataset, Record
from noisychain.basics.naming import digest
from noisychain.basics.validation import Frozen
from noisychain.experiments.blocks import Rows
from noisychain.experiments.columns import ResultTable
from noisychain.experiments.declarations import StoredArray, Variables
from noisychain.experiments.integrators import CORRECTED
from noisychain.experiments.plans import Length, Request, RunPlan
from noisychain.experiments.runs import PilotRun, Run
from noisychain.experiments.targets import Target, as_target
from noisychain.experiments.time_step import AUTO, USUAL_STEP, TimeStep
from noisychain.model.chain import Chain
from noisychain.stats.replicas import estimates, pooled

PREPARATION = "groundwork"  # The solution that jobs need before they start. Its file has this name.
REFERENCES = "references"  # The solution that only datasets need.


class Point(Frozen):
    """A chain with all that decides what its jobs store. Its fields name the store and seed the random streams.

    `auto` is resolved on construction, so that equal work has an equal name.
    """

    chain: Chain
    dt: TimeStep = AUTO
    dt_is_chosen: bool = Field(default=False, exclude=True)
    """Whether a pilot may take another integrator and step than this dt. That is no part of the store's name."""
    is_set_apart: bool = Field(default=False, exclude=True)
    """Whether its folder has another name, since `dt: auto` has begun the usual one with the corrected force."""

    model_config = Frozen.model_config | {"validate_default": True}

    @staticmethod
    def step_for(chain: Chain) -> float:
        """What `dt: auto` means."""
        return USUAL_STEP

    @field_validator("dt")
    @classmethod
    def _resolve_step(cls, choice: Any, known: Any) -> Any:
        chain = known.data.get("chain")
        return cls.step_for(chain) if chain and choice == AUTO else choice

    @property
    def gives_automatic_step(self) -> bool:
        """Whether its dt was given, and equals that from which a pilot may depart under `auto`."""
        return False

    @property
    def parameters(self) -> dict[str, Any]:
        """What tells one row of a table from another."""
        return self.chain.parameters | {"dt": self.dt}


class PointWithMasses(Point):
    @field_serializer("chain")
    def _named_by_its_masses(self, chain: Chain) -> dict[str, Any]:
        """It is the masses that name a store and seed its streams, however they were given."""
        named = chain.model_dump(mode="json")
        named["masses"] = digest(chain.site_masses.tolist())
        for name, value in chain.constants:
            if not isinstance(value, float):
                named["constants"][name] = digest(value.of_sites(chain.N).tolist())
        return named


def step_record(point: Point, plan: RunPlan) -> Record:
    """The variables of a point whose plan may have chosen its integrator and its step."""
    dt, is_corrected = plan.schedule.dt, plan.integrator == CORRECTED
    return {"dt": dt, "own_dt": dt, "dt_is_chosen": point.dt_is_chosen, "corrected_force": is_corrected}


class Calculation:
    """What is solved for a point, without sampling. Each method takes a point of the class `point`."""

    name: str
    point: type[Point]
    solvers: Mapping[str, Callable[[Any], Arrays]] = {}
    """Its functions, under the names PREPARATION and REFERENCES. Each runs once for all seeds."""

    def folder_prefix(self, point: Any) -> str:
        return self.name

    def solve(self, name: str, point: Any) -> Arrays:
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            return self.solvers[name](point) if name in self.solvers else {}

    def solver_seconds(self, point: Any) -> float:
        """Rough CPU time of each solver."""
        return 0.0


class Experiment(Calculation, ABC):
    """A calculation that a sweep can ask for, with all that datasets, tables and figures need to know of it."""

    keys: type[Frozen] = Frozen
    """Its own keys in a grid, beside those of the chain, `dt` and the run's length."""
    swept: tuple[str, ...] = ()
    """Those of them that take a list of choices. The point's `parameters` must hold them."""
    listings: Mapping[str, Any] = {}
    """For any of those whose choices are not a plain list, the validator that lists them."""
    selector: str | None = None
    """A key that asks for this experiment. Its keys then say how long to run, and `time` and `target_error` do not."""
    is_for_rings = False
    """If so, other chains of a config ignore its keys."""
    variables: Variables
    axes: Mapping[str, str] = {}
    fixed_labels: Mapping[str, Any] = {}
    """The labels of axes that are not simply numbered."""
    flags: Mapping[str, str] = {}
    """The words that tables and warnings use for some boolean variables."""
    remedies: Mapping[str, str] = {}
    """For some of those, what a warning adds: the likely cause, and what to do."""
    results: tuple[str, ...] = ()
    """The main variables. Summaries hold them, and `status` shows the first, or the one that a target names."""
    further_results: tuple[str, ...] = ()
    """What else summaries hold, such as profiles."""
    averaged: tuple[str, ...] = ()
    """The variables that are averaged over samples of disorder."""
    further_averages: tuple[str, ...] = ()
    """The results whose averages summaries hold, beside those of the current and the conductivity."""
    whole_errors: tuple[str, ...] = ()
    """The variables whose plain `_err` holds an allowance for bias."""
    columns: Sequence[str] = ()
    """The variables that a CSV table gains if it has one of this experiment's points."""
    occasional_columns: Sequence[str] = ()
    """Those that it gains only if one of its points has them."""

    @abstractmethod
    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        """Whether these values of a sweep's grid ask for this experiment."""

    def check(self, chain: Chain, keys: Mapping[str, Any]) -> None:
        """Raise ValueError if the experiment has no meaning for a chain that it takes."""

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        """The point that these values of a grid ask for. Raises ValueError."""
        return self.point(chain=chain, **{key: keys[key] for key in self.point.model_fields if key in keys})

    def step_warning(self, point: Any, target: Target) -> str | None:
        """Why this step is too coarse, if it is, and which would do."""
        return None

    def quick_references(self, point: Any) -> Arrays:
        """The solution REFERENCES for a call from Python, where someone is waiting."""
        return self.solve(REFERENCES, point)

    def record(self, point: Any, solved: Arrays) -> Record:
        """The variables of a point that is only solved."""
        return point.parameters | solved

    @staticmethod
    def for_summary(points: Dataset) -> Dataset:
        """Any points, with this experiment's results made ready for a summary.

        That takes each result's `_corrected` value if there is one, and its `_err`. It leaves out what is all NaN,
        and calls the rest sampled, unless the result has an attribute `basis`.
        """
        return points

    @staticmethod
    def over_disorder(records: Sequence[Record]) -> Record:
        """Averages beyond those of `averaged`, from any records that differ only in their disorder."""
        return {}

    def idle_keys(self, point: Mapping[Any, Any]) -> tuple[str, ...]:
        """The chain's keys that mean nothing at a point, if it is one of this experiment's. Labels leave them out."""
        return ()

    def has_rows_in(self, frame: DataFrame) -> bool:
        """Whether a frame, with a row for each point of a sweep, has any of this experiment's."""
        return any(name in frame for name in self.results)

    def tables(self, frame: DataFrame) -> Iterable[ResultTable]:
        """The readable tables of its rows in such a frame."""
        return ()

    def figure(self, frame: DataFrame) -> str | None:
        """The kind of study whose figure such a sweep borrows. With None, it shows the `results`."""
        return None


class Simulation(Experiment):
    """An experiment with jobs. `prepared` is the solution PREPARATION, with the findings of any pilot."""

    arrays: Mapping[str, StoredArray]
    plan_type: type[RunPlan] = RunPlan
    per_seed: tuple[str, ...] = ()
    """The variables that datasets also hold for each seed."""
    series: tuple[str, ...] = ()
    """The stored arrays that a call from Python returns whole."""
    has_pilot = False
    """If so, it overrides `new_pilot`."""

    def request(self, point: Any, keys: Mapping[str, Any], seeds: int) -> Request:
        """What `time` or `target_error` asks for. Raises ValueError."""
        if keys.get("time"):
            return Request(time=keys["time"])
        return Request(target=as_target(keys["target_error"]), seeds=seeds)

    def job_seeds(self, request: Request, seeds: tuple[int, ...]) -> tuple[int, ...]:
        """The seed of each job, from the config's `seeds`."""
        return seeds

    def new_pilot(self, point: Any, prepared: Arrays) -> PilotRun | None:
        """A run whose findings complete the preparation."""
        return None

    @abstractmethod
    def plan(self, point: Any, prepared: Arrays | None) -> RunPlan:
        """A new plan, by today's rules. With None, it is a forecast of the plan."""

    def released_plan(self, point: Any, found: Arrays) -> RunPlan:
        """The plan of a store of format 1, which holds none. `found` is its preparation, with its checkpoint."""
        return self.plan(point, found)

    def other_defaults(self, point: Any) -> list[dict[str, Any]]:
        """What earlier releases chose for `auto`. Users may have stores with these keys."""
        return []

    def seconds(self, point: Any, plan: Any, length: Length) -> float:
        """Rough CPU time of one job, for ordering jobs and for forecasts."""
        return float(plan.site_steps(length) / 1e9)

    @abstractmethod
    def stored_shapes(self, point: Any, plan: Any, length: Length) -> dict[str, tuple[int, ...]]:
        """The shape of each array of a finished job."""

    def store_labels(self, subject: Mapping[str, Any]) -> dict[str, Any]:
        """The labels of those axes of a store that depend on its point, which is given as plain data."""
        return {}

    @abstractmethod
    def new_run(self, point: Any, plan: Any, seed: int, prepared: Arrays) -> Run:
        """One job. Import kernels in here, so that a process which only plans never loads numba."""

    @abstractmethod
    def reduce(self, point: Any, plan: Any, length: Length, rows: Rows, seed: int) -> Arrays:
        """One job's estimates, with the replica as the first axis. This runs on a worker."""

    def summarise(
        self, point: Any, plan: Any, length: Length, jobs: Sequence[Arrays], solved: Arrays, target: Target
    ) -> Record:
        """The variables of a point, from its jobs' reductions. It may run in Snakemake's process, so keep it light."""
        return point.parameters | estimates(pooled(jobs)) | plan.effort(length, len(jobs))

    def recovery(self, plan: Any, request: Request, jobs: Sequence[Arrays]) -> Length | None:
        """What all seeds must run instead, if a job's reduction shows a blow-up. It then cannot be summarised."""
        return None

    def extension(self, point: Any, plan: Any, length: Length, jobs: Sequence[Arrays], record: Record) -> Length | None:
        """The length that should meet the target which this record has missed, if the plan `may_be_amended`."""
        return None
