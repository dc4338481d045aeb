"""The run plan of a chain that is not the paper's, and how it shares a target between the runs at dt and dt/2."""

import math
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from noisychain.basics.errors import UnreachableError
from noisychain.basics.validation import Frozen
from noisychain.experiments.baths.plan import StationaryPlan
from noisychain.experiments.blocks import Schedule, bins_in, blocks_for
from noisychain.experiments.extension import Extension
from noisychain.experiments.integrators import VERLET
from noisychain.experiments.plans import MAX_SITE_STEPS, Length, Request
from noisychain.kernels.verlet import Method
from noisychain.model.fields import HEATS

_AS_BIASED_AS = {"current": "current", "conductivity": "current", "s_N": "s_N", "s_N_excess": "s_N"}
_AS_BIASED_AS |= dict.fromkeys(HEATS, "current")


class Batches(Frozen):
    """How runs are cut into batches of time. A folded chain has too few copies to give an error bar."""

    parts: int
    """The current is kept for so many parts of each block."""
    control_slope: float
    """It is kept less this multiple of its control variate."""
    current_time: float
    """The shortest batch of the current."""
    profile_time: float
    """That of all else."""
    has_ergodic_profile: bool
    """Otherwise a copy keeps what it started with, and is a single batch."""
    most_for_current: int
    """Batches over all seeds and copies, like the next two."""
    most_for_profile: int
    fewest_for_profile: int


class Mixing(Frozen):
    """How a result w·(that at dt) + (1 − w)·(that at dt/2) is chosen."""

    weights: tuple[float, ...]
    """The choices for w."""
    largest_bias_share: float
    free_site_steps: float
    step_bias: dict[str, tuple[float, float]]
    """The relative biases b₂ and b₄ at dt that go as dt² and as dt⁴: of the current, of s_N and of all else."""
    sixth_order: float = 0
    """The bias in dt⁶, over b₄. It matters only where w = −1/15 cancels that."""
    solved: tuple[str, ...]
    """The results whose bias at dt is known exactly."""
    typical_s: float
    pilot_error: float
    is_current_known: bool

    def lenient(self) -> Mixing:
        """For a forecast. That must not refuse a target which an earlier plan, with a smaller b₄, has met."""
        step_bias = {name: (second, fourth / 4) for name, (second, fourth) in self.step_bias.items()}
        return self.model_copy(update={"step_bias": step_bias})

    def allowance(self, name: str, weight: float) -> float:
        """b₂·(1 + 3w)/4 and b₄·(1 + 15w)/16 in quadrature: the relative bias that may be left. w = −1/3 cancels b₂."""
        second, fourth = self.step_bias[_AS_BIASED_AS.get(name, "other")]
        sixth = self.sixth_order * fourth * (1 + 63 * weight) / 64 if weight < 0 else 0
        return math.hypot(second * (1 + 3 * weight) / 4, fourth * (1 + 15 * weight) / 16, sixth)


class Transient(NamedTuple):
    """The times that tell what the burn-in leaves of the start."""

    burn_in: float
    of_profile: float
    of_current: float


class _Choice(NamedTuple):
    """One way to meet a target. The smallest is the best."""

    site_steps: float
    bias: float
    weight: float
    bins: list[float]


class ConductionPlan(StationaryPlan):
    method: Method
    start: Literal["rest", "normal modes", "resting shape", "gibbs"]
    start_problem: str = ""
    """Why a chain with several wells is not drawn from its Gibbs state."""
    keeps_energy_apart: bool = False
    """Whether an energy that single precision would blur has been read in double precision from the first block on."""
    has_paired_step: bool
    """Whether a run at dt/2 goes hand in hand with that at dt, to measure the step's bias."""
    is_settled: bool
    """Whether the pilots saw the chain relax."""
    autocorrelation_time: tuple[float, float]
    """That of H, and its error."""
    batches: Batches | None = None
    mixing: Mixing | None = None
    transient: Transient | None = None
    ripple: float = 0
    """How far the copies' starting temperatures lie from their mean, over T_left − T_right. See `memory.py`."""
    can_recover: bool = False
    """With mixing, whether the run at dt/2 stands alone if that at dt blows up. Otherwise the job fails."""
    extension: Extension | None = None
    """For a target on the current. Without it, the safety factors are in `current`."""

    @property
    def may_be_amended(self) -> bool:
        return self.can_recover or self.extension is not None

    @property
    def schedules(self) -> tuple[Schedule, Schedule]:
        """At dt and at dt/2. They measure at the same times."""
        coarse = self.schedule
        doubled = {name: 2 * getattr(coarse, name) for name in ("bin_steps", "burn_in", "stride", "sample")}
        return coarse, replace(coarse, dt=coarse.dt / 2, **doubled)

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | ({"start_problem": self.start_problem} if self.start_problem else {})

    def runs(self, length: Length) -> list[tuple[Schedule, int]]:
        """The schedule and the blocks of each step that has blocks of its own."""
        return [run for run in zip(self.schedules, (length.blocks, length.fine_blocks), strict=True) if run[1]]

    def main_run(self, length: Length) -> tuple[Schedule, int]:
        """The one of those that weighs most in the results."""
        return self.runs(length)[0 if length.weight >= 1 / 2 else -1]

    def site_steps(self, length: Length) -> int:
        return sum(schedule.site_steps(blocks) for schedule, blocks in self.runs(length))

    def time(self, length: Length) -> float:
        return sum(schedule.time(blocks) for schedule, blocks in self.runs(length))

    def batch_counts(self, batches: Batches, length: Length) -> tuple[int, int]:
        """The batches that each copy's run is cut into: for the current, and for all else."""

        def count(time: float, most_in_all: int, parts: int) -> int:
            most = math.ceil(most_in_all / (self.schedule.copies * length.seeds))
            for schedule, blocks in self.runs(length):
                longest_block = bins_in(blocks) - bins_in(blocks - 1)
                long_enough = int(schedule.time(blocks) / schedule.copies / time)
                most = min(most, bins_in(blocks) // longest_block * parts, long_enough)
            return max(1, most)

        for_profile = count(batches.profile_time, batches.most_for_profile, 1) if batches.has_ergodic_profile else 1
        return count(batches.current_time, batches.most_for_current, batches.parts), for_profile

    def _choice(
        self, mixing: Mixing, batches: Batches, request: Request, weight: float, *, is_forced: bool = False
    ) -> _Choice | None:
        """None if this weight leaves too large a bias b, unless it is forced. Then b at most doubles the time.

        At one step, all seeds together would need t = safety factor × variance/(error² − b²). The step k, which costs
        c_k, gets t·(|w_k|/√c_k)·Σ|w_j|·√c_j, which is the least work for that error.
        """
        copies = self.schedule.copies * request.seeds
        time, biases = 0.0, []
        for name, (scatter, error) in self.allowed_errors(request).items():
            is_current = name == "current"
            size = abs(scatter.size) if is_current else mixing.typical_s
            biases.append(0 if name in mixing.solved and weight == 1 else mixing.allowance(name, weight) * size)
            if not (is_forced or biases[-1] < mixing.largest_bias_share * error):
                return None
            count = batches.most_for_current if is_current else max(copies, batches.most_for_profile)
            safety_factor = 1 + scatter.deviations * math.sqrt(2 / (count - 1))
            error_left = math.sqrt(max(1 / 2, 1 - (biases[-1] / error) ** 2)) * error
            time = max(time, safety_factor * scatter.variance / error_left / error_left)
        shortest = self.shortest_time
        if copies < batches.fewest_for_profile:
            shortest = max(shortest, batches.fewest_for_profile * batches.profile_time)
        weights, root_costs = np.abs([weight, 1 - weight]), np.sqrt([1, 2])
        shares = (weights / root_costs * (weights @ root_costs)).tolist()
        bins, steps = [0.0, 0.0], 0.0
        for k, schedule in enumerate(self.schedules):
            if shares[k]:
                bins[k] = max(self.fewest_bins, schedule.bins_for(max(shares[k] * time, shortest) / request.seeds))
                steps += schedule.burn_in + bins[k] * schedule.bin_steps
        site_steps = max(steps * self.schedule.sites * self.schedule.copies, mixing.free_site_steps / request.seeds)
        return _Choice(site_steps, biases[0], weight, bins)

    def length_at_half_step(self, request: Request) -> Length:
        """The length of a recovery: at dt/2 alone, whatever bias that leaves."""
        choice = self.mixing and self.batches and self._choice(self.mixing, self.batches, request, 0, is_forced=True)
        assert choice
        return Length(0, blocks_for(choice.bins[1]), 0, request.seeds)

    def first_length(self, request: Request) -> Length:
        """With mixing, the blocks at each step for the cheapest weight."""
        mixing, batches, current = self.mixing, self.batches, self.current
        if not (mixing and batches and current):
            return super().first_length(request)
        refusal = f"target_error {request.target} cannot be met"
        if request.target.is_relative_to_current and not mixing.is_current_known:
            raise UnreachableError(
                f"{refusal}: the pilot found too little current to measure, "
                f"{current.size:.2g} ± {mixing.pilot_error:.1g}. Give the current an absolute error"
            )
        choices = [choice for weight in mixing.weights if (choice := self._choice(mixing, batches, request, weight))]
        if not choices:
            dt = self.schedule.dt
            advice = "lower dt" if self.integrator == VERLET else f"give Verlet's step, such as dt: {dt / 5:.2g}"
            raise UnreachableError(f"{refusal} at dt = {dt:g}, which may leave too large a bias; {advice}")
        best = min(choices)
        if not best.site_steps <= MAX_SITE_STEPS:
            advice = ". For a harmonic chain, try estimator: exact" if mixing.solved else ""
            raise UnreachableError(
                f"{refusal}: with a current of about {current.size:.1g}, "
                f"a job would pass the limit of {MAX_SITE_STEPS:.0e} site-steps{advice}"
            )
        blocks, fine_blocks = (blocks_for(bins) if bins else 0 for bins in best.bins)
        return Length(blocks, fine_blocks, best.weight, request.seeds)
