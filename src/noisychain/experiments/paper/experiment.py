"""The paper's chains, as the workflow sees them."""

from collections.abc import Mapping
from typing import Any

from noisychain.basics.array_types import Arrays
from noisychain.experiments.baths.experiment import Stationary, needs_general_kernel
from noisychain.experiments.blocks import Rows
from noisychain.experiments.interface import PREPARATION, REFERENCES, Point
from noisychain.experiments.paper import reduction, summary
from noisychain.experiments.paper.corrections import step_warning
from noisychain.experiments.paper.plan import PaperPlan, job_seconds, plan_of, solver_seconds
from noisychain.experiments.paper.point import PaperKeys, PaperPoint, martingale_applies
from noisychain.experiments.paper.reduction import ENERGY_BINS
from noisychain.experiments.paper.solutions import preparation, references
from noisychain.experiments.paper.variables import ARRAYS, AXES, VARIABLES, stored_shapes
from noisychain.experiments.plans import Length
from noisychain.experiments.released.paper import earlier_estimator
from noisychain.experiments.released.steps import USUAL_STEP
from noisychain.experiments.runs import Run
from noisychain.experiments.targets import Target
from noisychain.model.chain import Chain
from noisychain.solvers.gaussian_state import STRENGTHS


class Paper(Stationary):
    name = "paper"
    point = PaperPoint
    keys = PaperKeys
    swept = ("estimator",)
    arrays = ARRAYS
    variables = VARIABLES
    axes = AXES
    # The keys `fields`, `functions` and `cells` ask for these.
    further_results = (*Stationary.further_results, "log_mgf", "function_kurtosis", "energy_covariance")
    fixed_labels = {"strength": STRENGTHS, "energy_bin": ENERGY_BINS}
    solvers = {PREPARATION: preparation, REFERENCES: references}

    plan_type = PaperPlan
    series = ("energy",)

    step_warning = staticmethod(step_warning)
    seconds = staticmethod(job_seconds)
    solver_seconds = staticmethod(solver_seconds)
    summarise = staticmethod(summary.summarise)

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        return not needs_general_kernel(chain, keys)

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        if keys.get("fields") and isinstance(keys.get("target_error"), Target):
            raise ValueError("with fields, target_error is a bare number: the error of the generating function")
        return super().new_point(chain, keys)

    def other_defaults(self, point: PaperPoint) -> list[dict[str, Any]]:
        estimator = earlier_estimator(point.chain) if martingale_applies(point.chain) else "direct"
        return [{"estimator": estimator}, {"dt": USUAL_STEP}, {"estimator": estimator, "dt": USUAL_STEP}]

    def plan(self, point: PaperPoint, prepared: Arrays | None) -> PaperPlan:
        return plan_of(point)

    def stored_shapes(self, point: PaperPoint, plan: PaperPlan, length: Length) -> dict[str, tuple[int, ...]]:
        return stored_shapes(point, length.blocks)

    def new_run(self, point: PaperPoint, plan: PaperPlan, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.paper.mixture_run import MixtureRun
        from noisychain.experiments.paper.run import TrajectoryRun

        return (MixtureRun if plan.integrator == "mixture" else TrajectoryRun)(point, plan.schedule, seed, prepared)

    def reduce(self, point: PaperPoint, plan: PaperPlan, length: Length, rows: Rows, seed: int) -> Arrays:
        return reduction.per_replica(point, rows, length.blocks)

    def quick_references(self, point: PaperPoint) -> Arrays:
        return references(point, effort=1)
