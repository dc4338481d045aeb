"""Jobs, their names and their cost."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from noisychain.basics.array_types import Arrays
from noisychain.basics.naming import digest, number_text
from noisychain.basics.versions import KERNEL_VERSION
from noisychain.experiments.interface import Length, Point
from noisychain.experiments.registry import experiment_for, experiment_of
from noisychain.experiments.targets import AnyTarget, Goal
from noisychain.model.chain import Chain
from noisychain.solvers.limits import within_reach

_LONG_SECONDS = 600
FORMULA = "formula"


def _bond_suffix(chain: Chain) -> str:
    """No user's text gets into a path."""
    if chain.has_formula:
        return f"_{FORMULA}"
    return "" if chain.potential.in_paper else f"_{chain.bond}"


@lru_cache(maxsize=2**18)
def folder_name(point: Point) -> str:
    """Readable, and ending in a hash of everything that decides the stored numbers."""
    chain = point.chain
    nu2, gamma, left, right = map(number_text, (chain.nu2, chain.gamma, chain.T_left, chain.T_right))
    size = f"{chain.N}" + f"x{chain.width}" * (chain.dim - 1)
    prefix = experiment_of(point).folder_prefix(point) + _bond_suffix(chain)
    code = digest([point.model_dump(mode="json"), KERNEL_VERSION])[:12]
    return f"{prefix}_N{size}_nusq{nu2}_gamma{gamma}_T{left}-{right}_{code}"


@dataclass(frozen=True)
class Job:
    point: Point
    seed: int
    blocks: Length

    @property
    def name(self) -> str:
        """Says which store the job fills. Jobs that differ only in length share one."""
        return f"{folder_name(self.point)}/seed{self.seed}"

    @property
    def log_name(self) -> str:
        return f"{self.name}.blocks{self.blocks}"

    @property
    def site_steps(self) -> int:
        return experiment_of(self.point).site_steps(self.point, self.blocks)

    @property
    def seconds(self) -> float:
        return experiment_of(self.point).seconds(self.point, self.blocks)

    def settled(self, prepared: Arrays) -> "Job":
        """With the length that the point's preparation implies. Raises UnreachableError."""
        return replace(self, blocks=experiment_of(self.point).settled(self.point, self.blocks, prepared))

    def covering(self, other: "Job") -> "Job":
        """The job that fills the store for both."""
        if isinstance(self.blocks, Goal):
            return replace(self, blocks=self.blocks | other.blocks)
        return self if self.blocks >= other.blocks else other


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
    blocks: Length
    target_error: AnyTarget = None

    @property
    def jobs(self) -> list[Job]:
        return [Job(self.point, seed, self.blocks) for seed in self.seeds]


def new_row(chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
    """`keys` holds the values of a sweep's grid, with either `target_error` or `time`. Raises ValueError."""
    experiment = experiment_for(chain, keys)
    point = experiment.new_point(chain, keys)
    if not experiment.arrays:  # It has no jobs, so every choice of seeds and length gives this one row.
        return Row(point, (), 0)
    return Row(point, seeds, experiment.blocks(point, keys, len(seeds)), keys.get("target_error"))
