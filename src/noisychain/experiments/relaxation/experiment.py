"""Relaxing ensembles, as the workflow sees them. Only a hydrodynamics study asks for them."""

from collections.abc import Mapping
from typing import Any

from noisychain.basics.array_types import Arrays
from noisychain.experiments.blocks import Rows, Schedule, time_average
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.interface import Simulation
from noisychain.experiments.plans import Length, RunPlan
from noisychain.experiments.relaxation import reduction
from noisychain.experiments.relaxation.point import Ensemble
from noisychain.experiments.relaxation.variables import ARRAYS, AXES, VARIABLES
from noisychain.experiments.released.steps import USUAL_ENSEMBLE_STEP, coarsest_ensemble_step
from noisychain.experiments.runs import Run
from noisychain.experiments.speed import stencil_seconds
from noisychain.experiments.targets import Target
from noisychain.experiments.time_step import too_coarse
from noisychain.model.chain import Chain
from noisychain.model.lattice import cell_centres


class Relaxation(Simulation):
    name = "ensemble"
    point = Ensemble
    arrays = ARRAYS
    variables = VARIABLES
    axes = AXES
    further_results = (
        *("energy_diffusion", "stretch_diffusion", "stretch_coupling"),
        *("energy_profile", "stretch_profile", "temperature_profile"),
    )

    summarise = staticmethod(reduction.summarise)

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        return False

    def step_warning(self, point: Ensemble, target: Target) -> str | None:
        is_coarse = point.dt > coarsest_ensemble_step(point.chain)
        return too_coarse(point.dt, point.step_for(point.chain)) if is_coarse else None

    def other_defaults(self, point: Ensemble) -> list[dict[str, Any]]:
        return [{"dt": USUAL_ENSEMBLE_STEP}]

    def plan(self, point: Ensemble, prepared: Arrays | None) -> RunPlan:
        """A bin is one batch of replicas, from their start to the last time."""
        return RunPlan(integrator="stencil", schedule=Schedule(point.dt, point.chain.sites, point.steps[-1]))

    def seconds(self, point: Ensemble, plan: RunPlan, length: Length) -> float:
        return stencil_seconds(point.chain, plan.site_steps(length))

    def stored_shapes(self, point: Ensemble, plan: RunPlan, length: Length) -> dict[str, tuple[int, ...]]:
        return shapes_of(ARRAYS, length.blocks, t=len(point.times), x=point.cells)

    def store_labels(self, subject: Mapping[str, Any]) -> dict[str, Any]:
        return {"t": subject.get("times"), "x": cell_centres(subject.get("cells", 1))}

    def new_run(self, point: Ensemble, plan: RunPlan, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.relaxation.run import EnsembleRun

        return EnsembleRun(point, seed)

    def reduce(self, point: Ensemble, plan: RunPlan, length: Length, rows: Rows, seed: int) -> Arrays:
        return {name: time_average(rows, name, length.blocks) for name in ARRAYS}
