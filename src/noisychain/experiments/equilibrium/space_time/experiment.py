"""Space-time correlations, as the workflow sees them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisychain.basics.array_types import Arrays, Dataset
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.equilibrium import fitted, tables
from noisychain.experiments.equilibrium.experiment import FLAGS, RingExperiment
from noisychain.experiments.equilibrium.space_time import summary
from noisychain.experiments.equilibrium.space_time.plan import SpaceTimePlan
from noisychain.experiments.equilibrium.space_time.point import FIELDS, SpaceTimeKeys, SpaceTimePoint, step_for_times
from noisychain.experiments.equilibrium.space_time.variables import ARRAYS, AXES, COLUMNS, VARIABLES
from noisychain.experiments.equilibrium.space_time.widths import window_widths
from noisychain.experiments.equilibrium.start import chosen_start
from noisychain.experiments.interface import REFERENCES, Point
from noisychain.experiments.plans import Length, Request
from noisychain.experiments.released.rings import space_time_plan
from noisychain.experiments.runs import Run
from noisychain.experiments.time_step import AUTO
from noisychain.model.chain import Chain
from noisychain.solvers.ring import HarmonicRing, is_solvable

_MAPS = tuple(f"{name}_correlation" for name in FIELDS)


def _references(point: SpaceTimePoint) -> Arrays:
    solved = HarmonicRing(point.chain).space_time(np.array(point.times)) if is_solvable(point.chain) else {}
    return {f"{name}_continuous": np.fft.fftshift(values, axes=-1) for name, values in solved.items()}


class SpaceTime(RingExperiment):
    name = "space_time"
    point = SpaceTimePoint
    keys = SpaceTimeKeys
    arrays = ARRAYS
    variables = VARIABLES
    axes = AXES
    flags = FLAGS
    columns = COLUMNS
    results = ("energy_at_origin",)
    further_results = _MAPS
    whole_errors = tuple(VARIABLES)
    solvers = {REFERENCES: _references}
    plan_type = SpaceTimePlan

    reduce = staticmethod(summary.reduce)
    summarise = staticmethod(summary.summarise)
    tables = staticmethod(tables.space_time)

    @staticmethod
    def for_summary(points: Dataset) -> Dataset:
        """Beside the results of other experiments, the maps would make a summary too long."""
        is_mixed = "last_time" in points and points["last_time"].isnull().any()
        return points.drop_vars(_MAPS, errors="ignore") if is_mixed else points

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        if keys.get("dt", AUTO) == AUTO:
            keys = {**keys, "dt": step_for_times(chain, keys["times"])}
        return super().new_point(chain, keys)

    def request(self, point: SpaceTimePoint, keys: Mapping[str, Any], seeds: int) -> Request:
        if not keys.get("time"):
            raise ValueError("space-time correlations need `time`, the measured time per seed, and no target_error")
        return Request(time=keys["time"])

    def plan(self, point: SpaceTimePoint, prepared: Arrays | None) -> SpaceTimePlan:
        plan = self.released_plan(point, {})
        return plan if prepared is None else plan.model_copy(update=chosen_start(point.chain))

    def released_plan(self, point: SpaceTimePoint, found: Arrays) -> SpaceTimePlan:
        delays = tuple(round(time / point.dt) for time in point.times)
        return SpaceTimePlan(**space_time_plan(point.chain, point.dt, delays))

    def seconds(self, point: SpaceTimePoint, plan: SpaceTimePlan, length: Length) -> float:
        return fitted.SNAPSHOT_COST * plan.seconds(point.chain, length, calls_per_draw=2 * len(plan.moments))

    def stored_shapes(self, point: SpaceTimePoint, plan: SpaceTimePlan, length: Length) -> dict[str, tuple[int, ...]]:
        sites = point.chain.N
        sizes = {"correlated": len(point.fields), "t": len(point.times), "peak_window": len(window_widths(sites)) + 2}
        return shapes_of(ARRAYS, length.blocks, step_size=2, draw_end=2, offset=sites, **sizes)

    def store_labels(self, subject: Mapping[str, Any]) -> dict[str, Any]:
        return {"t": subject.get("times")}

    def new_run(self, point: SpaceTimePoint, plan: SpaceTimePlan, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.equilibrium.space_time.run import SpaceTimeRun

        return SpaceTimeRun(point, plan, seed)
