"""Green–Kubo runs, as the workflow sees them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from noisychain.basics.array_types import Arrays, Dataset
from noisychain.experiments.blocks import Rows, batched, block_lengths, blocks_for, time_average
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.equilibrium import fitted, tables, two_steps
from noisychain.experiments.equilibrium.experiment import RingExperiment
from noisychain.experiments.equilibrium.green_kubo import summary
from noisychain.experiments.equilibrium.green_kubo.plan import (
    GreenKuboPlan,
    expected_plan,
    piloted_plan,
    with_best_integrator,
)
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboKeys, GreenKuboPoint, kept_readings
from noisychain.experiments.equilibrium.green_kubo.variables import (
    ARRAYS,
    AXES,
    BY_BATCH,
    COLUMNS,
    CURVES,
    FLAGS,
    VARIABLES,
    WEIGHTED,
)
from noisychain.experiments.equilibrium.green_kubo.verdict import lags_within_horizon
from noisychain.experiments.interface import REFERENCES, Point
from noisychain.experiments.name_clashes import DISPLACED
from noisychain.experiments.plans import Length, Request
from noisychain.experiments.released.green_kubo import green_kubo_plan
from noisychain.experiments.runs import PilotRun, Run, random_stream
from noisychain.experiments.targets import as_target
from noisychain.experiments.time_step import AUTO
from noisychain.model.chain import Chain
from noisychain.solvers.ring import HarmonicRing, is_solvable
from noisychain.stats.extrapolation import POOR_FIT


def _references(point: GreenKuboPoint) -> Arrays:
    if not is_solvable(point.chain):
        return {}
    lags = point.lags(point.longest_window if point.chain.gamma else point.window_without_plateau)
    solved = HarmonicRing(point.chain).green_kubo(lags)
    return {f"{name}_continuous": np.asarray(values) for name, values in solved.items()} | {"solved_lags": lags}


class GreenKubo(RingExperiment):
    name = "green_kubo"
    point = GreenKuboPoint
    keys = GreenKuboKeys
    arrays = ARRAYS
    variables = VARIABLES
    axes = AXES
    flags = FLAGS
    columns = COLUMNS
    results = averaged = ("conductivity",)
    further_results = ("conductivity_between_baths", "local_exponent")
    solvers = {REFERENCES: _references}
    whole_errors = (
        "current_correlation",
        "conductivity_running",
        "conductivity_running_weighted",
        "conductivity_between_baths",
    )
    plan_type = GreenKuboPlan
    has_pilot = True

    summarise = staticmethod(summary.summarise)
    extension = staticmethod(summary.extension)
    tables = staticmethod(tables.green_kubo)

    @staticmethod
    def for_summary(points: Dataset) -> Dataset:
        """A ring without a plateau has its local exponent in place of κ, and says so."""
        if "has_plateau" not in points:
            return points
        no_plateau = points["max_lag"].notnull() & (points["has_plateau"] == 0)
        if points["max_lag"].notnull().all():
            points = points.assign(conductivity=points["conductivity"].assign_attrs(long_name="Green–Kubo κ"))
        flags = {"no_plateau": no_plateau}
        if "conductivity_between_baths" in points:
            flags["poor_fit"] = points["between_baths_chance"] < POOR_FIT
        points = points.assign({name + DISPLACED * (name in points.coords): flag for name, flag in flags.items()})
        points = points.assign(local_exponent=points["local_exponent"].where(no_plateau))
        if "conductivity_between_baths" in points:
            limit = points["conductivity_between_baths"].assign_attrs(basis="sampled, and extrapolated to long chains")
            points = points.assign(conductivity_between_baths=limit)
        return points

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        return super().new_point(chain, {**keys, "dt_is_chosen": keys.get("dt", AUTO) == AUTO})

    def request(self, point: GreenKuboPoint, keys: Mapping[str, Any], seeds: int) -> Request:
        target = as_target(keys.get("target_error"))
        if target.s_N or target.current:
            raise ValueError(
                "a ring needs `time`, or a target_error such as {conductivity: 2%}. It has no current, and no s_N, "
                "which the default target_error and any bare number are for"
            )
        return super().request(point, keys, seeds)

    def new_pilot(self, point: GreenKuboPoint, prepared: Arrays) -> PilotRun:
        from noisychain.experiments.equilibrium.green_kubo.pilot import Pilot

        return Pilot(point)

    def plan(self, point: GreenKuboPoint, prepared: Arrays | None) -> GreenKuboPlan:
        if prepared is None:
            return with_best_integrator(point, expected_plan(point), has_plateau=point.expects_plateau)
        plan = piloted_plan(point, prepared)
        return with_best_integrator(point, plan, has_plateau=plan.verdict.level is not None)

    def released_plan(self, point: GreenKuboPoint, found: Arrays) -> GreenKuboPlan:
        lags = lags_within_horizon(point, int(found["window"]))
        return GreenKuboPlan(**green_kubo_plan(point.chain, point.dt, lags, found))

    def seconds(self, point: GreenKuboPoint, plan: GreenKuboPlan, length: Length) -> float:
        return plan.seconds(point.chain, length, calls_per_draw=4)

    def solver_seconds(self, point: GreenKuboPoint) -> float:
        """Half of the pilot, which does a third of the work of a job of its length."""
        return self.seconds(point, expected_plan(point), Length(blocks_for(fitted.PILOT_DRAWS))) / 6

    def stored_shapes(self, point: GreenKuboPoint, plan: GreenKuboPlan, length: Length) -> dict[str, tuple[int, ...]]:
        sizes = {"weighting": len(plan.weights)} if plan.weights else {}
        return shapes_of(ARRAYS, length.blocks, step_size=2, draw_end=2, lag=len(kept_readings(plan.window)), **sizes)

    def new_run(self, point: GreenKuboPoint, plan: GreenKuboPlan, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.equilibrium.green_kubo.run import GreenKuboRun

        return GreenKuboRun(point, plan, plan.window, np.array(plan.weights), random_stream(point, seed))

    def reduce(self, point: GreenKuboPoint, plan: GreenKuboPlan, length: Length, rows: Rows, seed: int) -> Arrays:
        names = [*CURVES, WEIGHTED] if plan.weights else CURVES
        curves = {name: time_average(rows, name, length.blocks) for name in names}
        if (count := plan.batch_count(length)) > 1:
            for name in curves.keys() & {"conductivity_running", WEIGHTED}:
                by_block = np.concatenate(list(rows.read(name, length.blocks))).astype(float)
                curves[name + BY_BATCH] = batched(by_block, block_lengths(length.blocks), count)
        samples = curves | two_steps.energies(rows, length.blocks)
        if length.weight == 0:  # After a blow-up at dt, the run at dt/2 stands for both.
            return {name: values[:, [1, 1]] for name, values in samples.items()}
        return samples

    def recovery(self, plan: GreenKuboPlan, request: Request, jobs: Sequence[Arrays]) -> Length | None:
        """All seeds give up the run at dt. Under a target, that at dt/2 alone then takes twice as long."""
        if not any(np.isnan(job["energy"]).any() for job in jobs):
            return None
        first = plan.first_length(request)
        return first._replace(blocks=blocks_for(first.bins * (2 if first.weight < 1 else 1)), weight=0)
