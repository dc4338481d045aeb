"""Relaxing ensembles, as the workflow sees them. Only a hydrodynamics study asks for them."""

from collections.abc import Mapping
from typing import Any

from noisychain.basics.array_types import REPLICAS, Arrays
from noisychain.experiments.blocks import MAX_SITE_STEPS, Rows, bins_in, blocks_for, time_average
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.interface import Experiment
from noisychain.experiments.relaxation import reduction
from noisychain.experiments.relaxation.point import (
    USUAL_ENSEMBLE_STEP,
    Ensemble,
    automatic_ensemble_step,
    coarsest_ensemble_step,
)
from noisychain.experiments.relaxation.variables import ARRAYS, AXES, VARIABLES
from noisychain.experiments.runs import Run
from noisychain.experiments.targets import AnyTarget
from noisychain.experiments.time_step import too_coarse
from noisychain.kernels.stencil import STEP_OVERHEAD_SITES, stencil_speed
from noisychain.model.lattice import cell_centres


class Relaxation(Experiment):
    name = "ensemble"
    point = Ensemble
    arrays = ARRAYS
    variables = VARIABLES
    axes = AXES

    summarise = staticmethod(reduction.summarise)

    def step_warning(self, point: Ensemble, target_error: AnyTarget) -> str | None:
        if point.dt > coarsest_ensemble_step(point.chain):
            return too_coarse(point.dt, automatic_ensemble_step(point.chain))
        return None

    def other_defaults(self, point: Ensemble) -> list[dict[str, Any]]:
        return [{"dt": USUAL_ENSEMBLE_STEP}]

    def blocks(self, point: Ensemble, keys: Mapping[str, Any], seeds: int) -> int:
        """An entry is one batch of replicas."""
        chain = point.chain
        if keys["replicas"] * chain.sites * chain.N**2 * point.times[-1] / point.dt > MAX_SITE_STEPS:
            raise ValueError(f"times and replicas would pass the limit of {MAX_SITE_STEPS:.0e} site-steps")
        return blocks_for(keys["replicas"] / REPLICAS / seeds)

    def site_steps(self, point: Ensemble, blocks: int) -> int:
        return bins_in(blocks) * point.steps[-1] * point.chain.sites * REPLICAS

    def seconds(self, point: Ensemble, blocks: int) -> float:
        overhead = 1 + STEP_OVERHEAD_SITES / point.chain.sites
        return self.site_steps(point, blocks) * overhead / stencil_speed(point.chain)

    def stored_shapes(self, point: Ensemble, blocks: int) -> dict[str, tuple[int, ...]]:
        return shapes_of(ARRAYS, blocks, t=len(point.times), x=point.cells)

    def new_run(self, point: Ensemble, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.relaxation.run import EnsembleRun

        return EnsembleRun(point, seed)

    def reduce(self, point: Ensemble, rows: Rows, blocks: int) -> Arrays:
        return {name: time_average(rows, name, blocks) for name in ARRAYS}

    def labels(self, point: Ensemble) -> dict[str, Any]:
        return {"t": point.times, "x": cell_centres(point.cells)}
