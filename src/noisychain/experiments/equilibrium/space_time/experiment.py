"""Space-time correlations, as the workflow sees them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.experiments.blocks import Rows, bins_in, time_average
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.equilibrium import two_steps
from noisychain.experiments.equilibrium.experiment import FLAGS, RingExperiment
from noisychain.experiments.equilibrium.space_time import summary
from noisychain.experiments.equilibrium.space_time.point import SpaceTimeKeys, SpaceTimePoint, draws_of, step_for_times
from noisychain.experiments.equilibrium.space_time.variables import ARRAYS, AXES, VARIABLES
from noisychain.experiments.equilibrium.space_time.widths import window_widths
from noisychain.experiments.interface import REFERENCES, Point
from noisychain.experiments.runs import Run
from noisychain.experiments.time_step import AUTO
from noisychain.model.chain import Chain
from noisychain.solvers.ring import HarmonicRing, is_solvable
from noisychain.stats.replicas import Estimate

_WITH_LOOKS = 1.7  # The cost, over that of the steps alone.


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
    results = ("energy_at_origin",)
    whole_errors = tuple(VARIABLES)
    solvers = {REFERENCES: _references}

    reduce = staticmethod(summary.reduce)
    summarise = staticmethod(summary.summarise)

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        if keys.get("dt", AUTO) == AUTO:
            keys = {**keys, "dt": step_for_times(chain, keys["times"])}
        return super().new_point(chain, keys)

    def blocks(self, point: SpaceTimePoint, keys: Mapping[str, Any], seeds: int) -> int:
        if not keys.get("time"):
            raise ValueError("space-time correlations need `time`, the measured time per seed, and no target_error")
        return draws_of(point).blocks_for(keys["time"], "time, or these times")

    def site_steps(self, point: SpaceTimePoint, blocks: int) -> int:
        return draws_of(point).site_steps(bins_in(blocks))

    def seconds(self, point: SpaceTimePoint, blocks: int) -> float:
        return _WITH_LOOKS * draws_of(point).seconds(bins_in(blocks))

    def stored_shapes(self, point: SpaceTimePoint, blocks: int) -> dict[str, tuple[int, ...]]:
        sites = point.chain.N
        sizes = {"correlated": len(point.fields), "t": len(point.times), "peak_window": len(window_widths(sites)) + 2}
        return shapes_of(ARRAYS, blocks, step_size=2, draw_end=2, offset=sites, **sizes)

    def new_run(self, point: SpaceTimePoint, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.equilibrium.space_time.run import SpaceTimeRun

        return SpaceTimeRun(point, seed)

    def reduce_first_result(self, point: SpaceTimePoint, rows: Rows, blocks: int) -> Arrays:
        coarse, fine = summary.energy_at_origin(time_average(rows, "overlaps", blocks)).T
        return {"energy_at_origin": two_steps.extrapolated(coarse, fine), "at_half_step": fine}

    def corrected_first_result(self, point: SpaceTimePoint, record: Record, solved: Arrays) -> Estimate:
        value = record["energy_at_origin"]
        allowance = two_steps.allowance(point, value, value - record["at_half_step"], 0, point.times[-1])
        return Estimate(value, np.hypot(record["energy_at_origin_err"], allowance))
