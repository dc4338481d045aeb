"""What the workflow asks of an experiment. docs/architecture.md has the recipe for a new one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import field_serializer, field_validator
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Arrays, Record
from noisychain.basics.naming import digest
from noisychain.basics.validation import Frozen
from noisychain.experiments.blocks import Rows, bins_in
from noisychain.experiments.declarations import StoredArray, Variables
from noisychain.experiments.runs import PilotRun, Run
from noisychain.experiments.targets import AnyTarget
from noisychain.experiments.time_step import AUTO, USUAL_STEP, TimeStep
from noisychain.model.chain import Chain
from noisychain.stats.replicas import Estimate, estimates, pooled

PREPARATION = "groundwork"  # The solution that jobs need before they start. Its file has this name.
REFERENCES = "references"  # The solution that only datasets need.

Length = Any  # Of a job: its number of blocks, or a `Goal` if the experiment's `blocks` returns one.


class Point(Frozen):
    """A chain with all that decides what its jobs store. Its fields name the store and seed the random streams.

    `auto` is resolved on construction, so that equal work has an equal name.
    """

    chain: Chain
    dt: TimeStep = AUTO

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
    def parameters(self) -> dict[str, Any]:
        """What tells one row of a table from another."""
        return self.chain.parameters | {"dt": self.dt}


class PointWithMasses(Point):
    @field_serializer("chain")
    def _named_by_its_masses(self, chain: Chain) -> dict[str, Any]:
        """It is the masses that name a store and seed its streams, however they were given."""
        named = chain.model_dump(mode="json") | {"masses": digest(chain.site_masses.tolist())}
        for name, value in chain.constants:
            if not isinstance(value, float):
                named["constants"][name] = digest(value.of_sites(chain.N).tolist())
        return named


class Calculation:
    """What is solved for a point, without sampling. Each method takes a point of the class `point`."""

    name: str
    point: type[Point]
    solvers: Mapping[str, Callable[[Any], Arrays]] = {}
    """Under the names PREPARATION and REFERENCES. Each runs once for all seeds."""

    def folder_prefix(self, point: Any) -> str:
        return self.name

    def solve(self, name: str, point: Any) -> Arrays:
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            return self.solvers[name](point) if name in self.solvers else {}

    def solver_seconds(self, point: Any) -> float:
        """Rough CPU time of each solver."""
        return 0.0


class Experiment(Calculation, ABC):
    """A calculation with jobs."""

    keys: type[Frozen] = Frozen
    """Its own keys in a grid, beside those of the chain, `dt` and the run's length."""
    swept: tuple[str, ...] = ()
    """Those of them that take a list of choices. The point's `parameters` must hold them."""
    arrays: Mapping[str, StoredArray]
    variables: Variables
    axes: Mapping[str, str] = {}
    fixed_labels: Mapping[str, Any] = {}
    """Of axes that are not simply numbered."""
    flags: Mapping[str, str] = {}
    """The words that tables and warnings use for some boolean variables."""
    results: tuple[str, ...] = ()
    """The main sampled variables. Tables show them, and `status` shows the first."""
    per_seed: tuple[str, ...] = ()
    """The variables that datasets also hold for each seed."""
    whole_errors: tuple[str, ...] = ()
    """The variables whose plain `_err` holds an allowance for bias."""

    has_pilot = False
    """Whether `new_pilot` gives one."""

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        """Whether these values of a sweep's grid ask for this experiment."""
        return False

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        """Raises ValueError."""
        return self.point(chain=chain, **{key: keys[key] for key in self.point.model_fields if key in keys})

    def step_warning(self, point: Any, target_error: AnyTarget) -> str | None:
        """Why this step is too coarse, if it is, and which would do."""
        return None

    def other_defaults(self, point: Any) -> list[dict[str, Any]]:
        """What earlier releases chose for `auto`. Users may have stores with these keys."""
        return []

    @abstractmethod
    def blocks(self, point: Any, keys: Mapping[str, Any], seeds: int) -> Length:
        """The length of each job. In a sweep, `keys` holds either `time` or `target_error`."""

    @abstractmethod
    def site_steps(self, point: Any, blocks: Length) -> int:
        """The work of one job, as its run counts it."""

    def seconds(self, point: Any, blocks: Length) -> float:
        """Rough CPU time of one job, for ordering jobs and for forecasts."""
        return self.site_steps(point, blocks) / 1e9

    def settled(self, point: Any, blocks: Length, prepared: Arrays) -> Length:
        """Work out a goal's blocks from the pilot's findings. Raises UnreachableError."""
        return blocks

    def held(self, point: Any, blocks: Length, stored_blocks: int, stored_rows: Mapping[str, int]) -> Length:
        """The part of a settled length that a store holds, or 0."""
        return min(blocks, stored_blocks)

    def piloted_seconds(self, point: Any, blocks: Length, prepared: Arrays) -> float:
        """`seconds`, once the preparation is known."""
        return self.seconds(point, blocks)

    @abstractmethod
    def stored_shapes(self, point: Any, blocks: Length) -> dict[str, tuple[int, ...]]: ...

    def store_attributes(self, point: Any) -> dict[str, Any]:
        return {}

    def new_pilot(self, point: Any, prepared: Arrays) -> PilotRun | None:
        """A run whose findings complete the preparation."""
        return None

    @abstractmethod
    def new_run(self, point: Any, seed: int, prepared: Arrays) -> Run:
        """Import kernels in here, so that a process which only plans, or finds finished stores, never loads numba."""

    @abstractmethod
    def reduce(self, point: Any, rows: Rows, blocks: Length) -> Arrays:
        """One job's estimates, with the replica as the first axis. This runs on a worker."""

    def summarise(
        self, point: Any, blocks: Length, jobs: Sequence[Arrays], solved: Arrays, target_error: AnyTarget
    ) -> Record:
        """Pool the reductions, and raise flags. This may run in Snakemake's one process, so keep it light."""
        return point.parameters | estimates(pooled(jobs)) | {"seeds": len(jobs)}

    def labels(self, point: Any) -> dict[str, Any]:
        """Of axes that depend on the point."""
        return {}

    def hurried_references(self, point: Any) -> Arrays:
        """For `simulate`, where someone is waiting."""
        return self.solve(REFERENCES, point)

    # `status` reads unfinished stores through the rest.

    def first_result(self, point: Any) -> str | None:
        return self.results[0] if self.results else None

    def entries(self, blocks: Length) -> int:
        """What a job of this length weighs against the others."""
        return bins_in(blocks)

    def reduce_first_result(self, point: Any, rows: Rows, blocks: Length) -> Arrays:
        reduced = self.reduce(point, rows, blocks) if self.results else {}
        return {name: reduced[name] for name in self.results[:1]}

    def corrected_first_result(self, point: Any, record: Record, solved: Arrays) -> Estimate:
        """For continuous time, from the pooled values of `reduce_first_result`. NaN if that is unknown."""
        return Estimate(math.nan, math.nan)

    def is_too_short(self, point: Any, entries: int, solved: Arrays) -> bool:
        return False
