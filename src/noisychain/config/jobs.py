"""Jobs, their names and their cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from noisychain.basics.naming import digest, number_text
from noisychain.basics.versions import KERNEL_VERSION
from noisychain.chain import Chain
from noisychain.subjects import general_schedule, schedule
from noisychain.subjects.choice import planned_blocks, point_for
from noisychain.subjects.ensemble import Ensemble
from noisychain.subjects.general_point import GeneralPoint
from noisychain.subjects.long_chain import LongChain
from noisychain.subjects.point import Point
from noisychain.subjects.schedule import REPLICAS
from noisychain.subjects.solver_limits import check_reach, needs_exact_solution, within_reach

Subject = Point | GeneralPoint | Ensemble

# On the core of docs/performance.md: site-steps a second, and the solver's seconds for each pair of layers.
_SPEED_FLIP_LINE = 2.6e9
_SPEED_FLIP_CRYSTAL = 1.5e9
_SPEED_LANGEVIN = 0.4e9
_SPEED_MIXTURE = 1e9  # Its step has sites² entries.
_SPEED_GENERAL = 1.2e9
_SPEED_GENERAL_SLOW = 0.4e9  # With normal variates or pairs in the bulk.
_SNAPSHOT_SECONDS = 8e-7
_SOLVER_SECONDS_PER_PAIR = 1.5e-6
_GENERAL_SOLVER_SECONDS = 1.5e-7  # Times N³.
_STEP_OVERHEAD_SITES = 10
_MEASUREMENT_STEPS = 8


@lru_cache(maxsize=2**18)
def folder_name(subject: Subject | LongChain) -> str:
    """Readable, and ending in a hash of everything that decides the stored numbers."""
    chain = subject.chain
    nu2, gamma, left, right = map(number_text, (chain.nu2, chain.gamma, chain.T_left, chain.T_right))
    size = f"{chain.N}" + f"x{chain.width}" * (chain.dim - 1)
    kind = {Ensemble: "ensemble", LongChain: "exact"}.get(type(subject), chain.model)
    if not chain.potential.in_paper:
        kind += f"_{chain.bond}"
    code = digest([subject.model_dump(mode="json"), KERNEL_VERSION])[:12]
    return f"{kind}_N{size}_nusq{nu2}_gamma{gamma}_T{left}-{right}_{code}"


def _general_seconds(chain: Chain, site_steps: float) -> float:
    is_slow = chain.gamma > 0 and (chain.noise.is_gaussian or chain.noise.on_pairs)
    return site_steps * (1 + _STEP_OVERHEAD_SITES / chain.N) / (_SPEED_GENERAL_SLOW if is_slow else _SPEED_GENERAL)


@dataclass(frozen=True)
class Job:
    subject: Subject
    seed: int
    blocks: int

    @property
    def name(self) -> str:
        """Says which store the job fills. Jobs that differ only in length share one."""
        return f"{folder_name(self.subject)}/seed{self.seed}"

    @property
    def log_name(self) -> str:
        return f"{self.name}.blocks{self.blocks}"

    @property
    def site_steps(self) -> int:
        if isinstance(self.subject, GeneralPoint):
            steps = general_schedule.expected_schedule(self.subject).steps(self.blocks)
            return steps * general_schedule.site_steps_per_step(self.subject)
        if isinstance(self.subject, Point):
            return schedule.site_steps(self.subject, self.blocks)
        return schedule.entries_in(self.blocks) * self.subject.steps[-1] * self.subject.chain.sites * REPLICAS

    @property
    def seconds(self) -> float:
        """Rough CPU time, for ordering jobs and for forecasts."""
        chain = self.subject.chain
        if isinstance(self.subject, GeneralPoint):
            return _general_seconds(chain, self.site_steps)
        if isinstance(self.subject, Point) and self.subject.estimator == "mixture":
            matrix_products = 2 + len({field.shape for field in self.subject.fields})
            snapshot = 0.003 + _SNAPSHOT_SECONDS * chain.sites**2.5 * matrix_products
            return self.site_steps * chain.sites / _SPEED_MIXTURE + schedule.entries_in(self.blocks) * snapshot
        speed = _SPEED_FLIP_LINE if chain.dim == 1 else _SPEED_FLIP_CRYSTAL
        if chain.noise.is_gaussian:
            speed = _SPEED_LANGEVIN
        overhead = 1 + _STEP_OVERHEAD_SITES / chain.sites
        if isinstance(self.subject, Point):
            plan = schedule.schedule(self.subject)
            per_step = _MEASUREMENT_STEPS * speed / _SPEED_FLIP_LINE / plan.stride
            if self.subject.estimator == "martingale":
                per_step += schedule.evaluation_steps(chain) / plan.sample
            if self.subject.estimator == "closure":
                per_step += schedule.cumulant_steps(chain) / plan.sample
            overhead += per_step * (1 - plan.burn_in / plan.steps(self.blocks))
        return self.site_steps * overhead / speed


@dataclass(frozen=True)
class Row:
    """A point of a dataset, with the jobs that it pools."""

    subject: Subject
    seeds: tuple[int, ...]
    blocks: int
    target_error: float | None = None

    @property
    def jobs(self) -> list[Job]:
        return [Job(self.subject, seed, self.blocks) for seed in self.seeds]


def stationary_row(chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
    """`keys` holds a point's settings, and either `target_error` or `time`."""
    point = point_for(chain, keys)
    if needs_exact_solution(chain):
        check_reach(chain)
    target = keys.get("target_error")
    try:
        return Row(point, seeds, planned_blocks(point, keys.get("time"), target, len(seeds)), target)
    except ValueError as error:
        raise ValueError(f"with N = {chain.N} and this {'target_error' if target else 'time'}, {error}") from None


def solver_seconds(chain: Chain) -> float:
    """Rough CPU time of a point's groundwork, and again of its references."""
    without_closure = _SOLVER_SECONDS_PER_PAIR * chain.N**2 * chain.cross_section
    return without_closure if chain.is_gaussian else 10 * without_closure


def general_solver_seconds(point: GeneralPoint) -> float:
    """The same for a general point: half of what its pilot and its exact solutions take together."""
    chain = point.chain
    pilot_time = 3 * general_schedule.PILOT_LENGTH * general_schedule.rough_relaxation_time(chain)
    pilot = _general_seconds(chain, pilot_time / point.dt * chain.N * REPLICAS)
    return pilot / 2 + (_GENERAL_SOLVER_SECONDS * chain.N**3 if within_reach(chain) else 0)
