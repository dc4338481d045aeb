"""The run plan: all that decides the numbers of a point's jobs. It is made once, after any pilot, and then stored."""

import json
import math
from typing import Any, Literal, NamedTuple

from noisychain.basics.array_types import REPLICAS
from noisychain.basics.errors import UnreachableError
from noisychain.basics.validation import Frozen
from noisychain.experiments.blocks import Schedule, bins_in, blocks_for
from noisychain.experiments.integrators import CORRECTED
from noisychain.experiments.targets import Target

MAX_SITE_STEPS = 1e18  # Per job: several years on one core.


class Request(NamedTuple):
    """What a user asks of a point: a time for each seed, or else a target or a number of samples that seeds share."""

    time: float = 0
    target: Target = Target()
    samples: int = 0
    seeds: int = 1
    times: tuple[float, ...] = ()
    """In increasing order, for jobs that are read at given times."""
    amendments: tuple[Amendment, ...] = ()
    """What the jobs' own results have since called for. The last one gives the length."""

    @property
    def is_extended(self) -> bool:
        return bool(self.amendments) and self.amendments[-1].kind == "extension"

    @property
    def key(self) -> str:
        """The config's key that it comes from."""
        return "time" if self.time else "target_error" if self.target else "number of replicas"


class Length(NamedTuple):
    """What a plan makes of a request: the blocks of each job at dt and at dt/2, and how the two are mixed."""

    blocks: int
    fine_blocks: int = 0
    weight: float = 1
    """The share of the run at dt in each result. Datasets give that of dt/2, as `half_step_weight`."""
    seeds: int = 1
    """The jobs that share the batches, if error bars come from batches."""
    times: tuple[float, ...] = ()
    """If a job is read at given times, those. Each is a block, and a store may hold them in any order."""
    samples: int = 0
    """How many replicas count, over all jobs, where that is not all of them."""

    @property
    def bins(self) -> int:
        return bins_in(self.blocks) + bins_in(self.fine_blocks)

    def covers(self, other: Length) -> bool:
        has_blocks = self.blocks >= other.blocks and self.fine_blocks >= other.fine_blocks
        return has_blocks and set(self.times) >= set(other.times)

    def within(self, stored: Length) -> Length:
        """The part of it that a store holds. Until both runs have begun, the other stands alone."""
        if self.times:
            times = tuple(sorted(set(self.times) & set(stored.times)))
            return self._replace(blocks=len(times), times=times)
        blocks, fine_blocks = min(self.blocks, stored.blocks), min(self.fine_blocks, stored.fine_blocks)
        keeps_weight = (blocks and fine_blocks) or not self.fine_blocks
        return Length(blocks, fine_blocks, self.weight if keeps_weight else bool(blocks), self.seeds)


class Amendment(NamedTuple):
    """Another length for all seeds: after a first part that missed its target, or after a blow-up."""

    kind: Literal["extension", "recovery"]
    length: Length


class RunPlan(Frozen):
    """An experiment adds the fields that it needs. Methods use those fields alone, and no fitted constant."""

    integrator: str
    schedule: Schedule
    pilot_site_steps: float = 0
    is_of_format_1: bool = False

    model_config = Frozen.model_config | {"ser_json_inf_nan": "strings"}

    @property
    def may_be_amended(self) -> bool:
        return False

    def bins_for(self, request: Request) -> float:
        """The bins that each job needs, before rounding."""
        return request.samples / REPLICAS / request.seeds or self.schedule.bins_for(request.time)

    def length(self, request: Request) -> Length:
        """The length of each job. Raises UnreachableError."""
        return request.amendments[-1].length if request.amendments else self.first_length(request)

    def first_length(self, request: Request) -> Length:
        """The length before any amendment. No sample of the jobs has a say."""
        schedule, bins = self.schedule, self.bins_for(request)
        if not (schedule.burn_in + bins * schedule.bin_steps) * schedule.sites * schedule.copies <= MAX_SITE_STEPS:
            raise UnreachableError(
                f"with this {request.key}, a job and its burn-in would pass the limit of "
                f"{MAX_SITE_STEPS:.0e} site-steps"
            )
        return Length(blocks_for(bins))

    def site_steps(self, length: Length) -> int:
        """The work of one job, burn-in included."""
        return self.schedule.site_steps(length.blocks)

    def time(self, length: Length) -> float:
        """The time that one job measures, summed over its replicas."""
        return self.schedule.time(length.blocks)

    def effort(self, length: Length, seeds: int) -> dict[str, float]:
        """The variables that say how much was run."""
        return {
            "time": self.time(length) * seeds,
            "burn_in": self.schedule.burn_in * self.schedule.dt,
            "seeds": seeds,
            "site_steps": float(self.site_steps(length) * seeds + self.pilot_site_steps),
        }

    def as_data(self) -> dict[str, Any]:
        """The plan as it is stored."""
        return dict(json.loads(self.model_dump_json()))

    def attributes(self) -> dict[str, Any]:
        """What a store's attributes show of the plan."""
        return {"dt": self.schedule.dt, "integrator": CORRECTED} if self.integrator == CORRECTED else {}


def safety_factor(replicas: int, deviations: float) -> float:
    """(1 + deviations/√(2(n − 1)))²: the factor in time that keeps an error bar from n replicas below its target.

    Such an error bar is itself an estimate, with a relative standard deviation of 1/√(2(n − 1)).
    """
    return (1 + deviations / math.sqrt(2 * (replicas - 1))) ** 2


def first_difference(ours: Any, theirs: Any, path: str = "") -> str | None:
    """Where two plans differ, in words, given as plain data. Processors may differ in a pilot's last digits."""
    if isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        ours, theirs = dict(enumerate(ours)), dict(enumerate(theirs))
    if isinstance(ours, dict) and isinstance(theirs, dict):
        found = (first_difference(ours.get(key), theirs.get(key), f"{path}.{key}") for key in ours | theirs)
        return next(filter(None, found), None)
    if ours == theirs or (isinstance(ours, float) and isinstance(theirs, float) and math.isclose(ours, theirs)):
        return None
    return f"{path.lstrip('.')} is {theirs}, and not {ours}"
