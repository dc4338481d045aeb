"""The paper's chains, as the workflow sees them."""

from collections.abc import Mapping
from typing import Any

from noisychain.basics.array_types import Arrays, Record
from noisychain.experiments.blocks import Rows
from noisychain.experiments.interface import PREPARATION, REFERENCES, Point
from noisychain.experiments.paper import reduction, summary
from noisychain.experiments.paper.corrections import corrected_s, step_warning
from noisychain.experiments.paper.point import PaperKeys, PaperPoint, martingale_applies
from noisychain.experiments.paper.reduction import ENERGY_BINS
from noisychain.experiments.paper.run_length import time_for_error
from noisychain.experiments.paper.schedule import job_seconds, schedule, solver_seconds
from noisychain.experiments.paper.solutions import preparation, references
from noisychain.experiments.paper.variables import ARRAYS, AXES, VARIABLES, stored_shapes
from noisychain.experiments.runs import Run
from noisychain.experiments.stationary import Stationary, falls_short, needs_general_kernel
from noisychain.experiments.targets import AnyTarget, Target
from noisychain.experiments.time_step import USUAL_STEP
from noisychain.model.chain import Chain
from noisychain.solvers.gaussian_state import STRENGTHS
from noisychain.stats.replicas import Estimate
from noisychain.theory.relaxation import correlation_time, relaxation_time


class Paper(Stationary):
    name = "paper"
    point = PaperPoint
    keys = PaperKeys
    swept = ("estimator",)
    arrays = ARRAYS
    variables = VARIABLES
    axes = AXES
    fixed_labels = {"strength": STRENGTHS, "energy_bin": ENERGY_BINS}
    solvers = {PREPARATION: preparation, REFERENCES: references}

    schedule = staticmethod(schedule)
    step_warning = staticmethod(step_warning)
    seconds = staticmethod(job_seconds)
    solver_seconds = staticmethod(solver_seconds)
    stored_shapes = staticmethod(stored_shapes)
    reduce = staticmethod(reduction.per_replica)
    summarise = staticmethod(summary.summarise)

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        return not needs_general_kernel(chain, keys)

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        if keys.get("fields") and isinstance(keys.get("target_error"), Target):
            raise ValueError("with fields, target_error is a bare number: the error of the generating function")
        return super().new_point(chain, keys)

    def other_defaults(self, point: PaperPoint) -> list[dict[str, Any]]:
        has_slow_modes = point.chain.gamma * relaxation_time(point.chain) >= 16
        estimator = "martingale" if martingale_applies(point.chain) and has_slow_modes else "direct"
        return [{"estimator": estimator}, {"dt": USUAL_STEP}, {"estimator": estimator, "dt": USUAL_STEP}]

    def entries_for_error(self, point: PaperPoint, target_error: AnyTarget, seeds: int) -> float:
        return schedule(point).bins_for(time_for_error(point, target_error, seeds))

    def store_attributes(self, point: PaperPoint) -> dict[str, Any]:
        plan = schedule(point)
        return {"burn_in": plan.burn_in * point.dt, "sample_interval": plan.bin_steps * point.dt}

    def new_run(self, point: PaperPoint, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.paper.mixture_run import MixtureRun
        from noisychain.experiments.paper.run import TrajectoryRun

        return (MixtureRun if point.estimator == "mixture" else TrajectoryRun)(point, seed, prepared)

    def hurried_references(self, point: PaperPoint) -> Arrays:
        return references(point, effort=1)

    def reduce_first_result(self, point: PaperPoint, rows: Rows, blocks: int) -> Arrays:
        return {"s_N": reduction.energy_fluctuations(point, rows, blocks)["s_N"]}

    def corrected_first_result(self, point: PaperPoint, record: Record, solved: Arrays) -> Estimate:
        return corrected_s(point, Estimate(record["s_N"], record["s_N_err"]), solved)

    def is_too_short(self, point: PaperPoint, entries: int, solved: Arrays) -> bool:
        return falls_short(entries * schedule(point).time(1), correlation_time(point.chain))
