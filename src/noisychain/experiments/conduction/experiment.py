"""Chains that are not the paper's, as the workflow sees them."""

from collections.abc import Mapping
from typing import Any

from noisychain.basics.array_types import REPLICAS, Arrays, Record
from noisychain.basics.validation import Frozen
from noisychain.exact.limits import within_reach
from noisychain.experiments.blocks import Rows, Schedule
from noisychain.experiments.conduction import reduction, schedule, summary
from noisychain.experiments.conduction.point import ConductionPoint, coarsest_step
from noisychain.experiments.conduction.solutions import preparation, references
from noisychain.experiments.conduction.variables import ARRAYS, AT_EACH_STEP, AXES, HALF_STEP, VARIABLES
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.interface import PREPARATION, REFERENCES, Point
from noisychain.experiments.runs import PilotRun, Run
from noisychain.experiments.stationary import Stationary, falls_short
from noisychain.experiments.targets import AnyTarget
from noisychain.experiments.time_step import AUTO, too_coarse
from noisychain.model.chain import Chain
from noisychain.stats.replicas import Estimate

# Rough costs on a slow AVX2 core.
_SPEED = 1.2e9  # Site-steps a second.
_SLOW_SPEED = 0.4e9  # With normal variates or pairs in the bulk.
_STEP_OVERHEAD_SITES = 10
_SOLVER_SECONDS = 1.5e-7  # Times N³.


def _seconds(chain: Chain, site_steps: float) -> float:
    is_slow = chain.gamma > 0 and (chain.noise.is_gaussian or chain.noise.on_pairs)
    return site_steps * (1 + _STEP_OVERHEAD_SITES / chain.N) / (_SLOW_SPEED if is_slow else _SPEED)


class _Keys(Frozen):
    estimator: str = AUTO


class Conduction(Stationary):
    name = "conduction"
    point = ConductionPoint
    keys = _Keys
    arrays = ARRAYS
    variables = VARIABLES
    axes = AXES
    solvers = {PREPARATION: preparation, REFERENCES: references}
    has_pilot = True
    fewest_entries = 2  # The two halves are compared.

    entries_for_error = staticmethod(schedule.entries_for_error)
    reduce = staticmethod(reduction.per_replica)
    summarise = staticmethod(summary.summarise)

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        return not chain.in_paper

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        if keys.get("estimator", AUTO) not in (AUTO, "direct"):
            raise ValueError(f"estimator {keys['estimator']} is not supported with {chain.departures}; use auto")
        return super().new_point(chain, {**keys, "length_from": "target_error" if keys.get("target_error") else "time"})

    def step_warning(self, point: ConductionPoint, target_error: AnyTarget) -> str | None:
        if point.dt > coarsest_step(point.chain):
            return too_coarse(point.dt, ConductionPoint(chain=point.chain).dt)
        return None

    def schedule(self, point: ConductionPoint) -> Schedule:
        return schedule.expected_schedule(point)

    def seconds(self, point: ConductionPoint, blocks: int) -> float:
        return _seconds(point.chain, self.site_steps(point, blocks))

    def solver_seconds(self, point: ConductionPoint) -> float:
        """Half of what the pilot and the exact solutions take together."""
        chain = point.chain
        pilot_time = 3 * schedule.PILOT_LENGTH * schedule.rough_relaxation_time(chain)
        pilot = _seconds(chain, pilot_time / point.dt * chain.N * REPLICAS)
        return pilot / 2 + (_SOLVER_SECONDS * chain.N**3 if within_reach(chain) else 0)

    def stored_shapes(self, point: ConductionPoint, blocks: int) -> dict[str, tuple[int, ...]]:
        arrays = ARRAYS if point.has_half_step else AT_EACH_STEP
        return shapes_of(arrays, blocks, site=point.chain.N, bond=point.chain.N - 1, end=2, moment=2)

    def new_pilot(self, point: ConductionPoint, prepared: Arrays) -> PilotRun:
        from noisychain.experiments.conduction.pilot import Pilot

        return Pilot(point, prepared)

    def new_run(self, point: ConductionPoint, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.conduction.run import ConductionRun

        return ConductionRun(point, seed, prepared)

    def corrected_first_result(self, point: ConductionPoint, record: Record, solved: Arrays) -> Estimate:
        return summary.corrected(record | solved, "s_N")

    def reduce_first_result(self, point: ConductionPoint, rows: Rows, blocks: int) -> Arrays:
        return {
            name: values
            for name, values in self.reduce(point, rows, blocks).items()
            if name in ("s_N", "s_N" + HALF_STEP)
        }

    def is_too_short(self, point: ConductionPoint, entries: int, solved: Arrays) -> bool:
        if "correlation_time" not in solved:
            return False
        return falls_short(
            entries * schedule.piloted_schedule(point, solved).time(1), float(solved["correlation_time"])
        )
