"""Green–Kubo runs, as the workflow sees them. The pilot sets the length of a draw, so every length is a goal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays, Record
from noisychain.basics.errors import UnreachableError
from noisychain.experiments.blocks import Rows, bins_in, time_average
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.equilibrium import two_steps
from noisychain.experiments.equilibrium.experiment import RingExperiment
from noisychain.experiments.equilibrium.green_kubo import summary, unevenness, verdict
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboKeys, GreenKuboPoint, kept_readings
from noisychain.experiments.equilibrium.green_kubo.variables import ARRAYS, AXES, CURVES, FLAGS, VARIABLES
from noisychain.experiments.interface import PREPARATION, REFERENCES, Length
from noisychain.experiments.runs import PilotRun, Run, random_stream
from noisychain.experiments.stationary import room_for_scatter
from noisychain.experiments.targets import AnyTarget, Goal, Target, as_target
from noisychain.solvers.ring import HarmonicRing, is_solvable
from noisychain.stats.replicas import Estimate
from noisychain.theory.closed_forms import conductivity

# For forecasts, until the pilot knows better.
_USUAL_WINDOW = 1024
_WINDOW_UNDER_FLIPS = 48  # Times 1/γ.
_USUAL_CONDUCTIVITY = 2
_RELATIVE_VARIANCE = {True: 0.6, False: 3}  # Of one draw's κ(t), with a plateau and without.
_PILOT_ENTRIES = 40


class Settled(NamedTuple):
    blocks: int
    window: int
    cutoff: int | None = None  # As the pilot sees it, like the next two. They serve `status`.
    remainder: float = 0
    allowance: float = 0


@lru_cache(maxsize=4096)
def _expected_window(point: GreenKuboPoint) -> int:
    chain = point.chain
    if point.max_lag or not point.expects_plateau:
        return point.window_without_plateau
    window: float = _USUAL_WINDOW
    kappa: float = _USUAL_CONDUCTIVITY
    if chain.flips and chain.gamma:
        window = _WINDOW_UNDER_FLIPS / chain.gamma / point.spacing
        kappa = conductivity(chain.nu2, chain.gamma) / chain.site_masses.mean()
    windows = np.minimum(np.ceil(window * 2.0 ** np.arange(18)), point.longest_window)
    is_even = unevenness.excess(chain, windows * point.spacing / 4, np.array(kappa)) < unevenness.MOST_EXCESS
    return int(windows[is_even][0] if is_even.any() else windows[-1])


@lru_cache(maxsize=4096)
def _forecast(point: GreenKuboPoint, goal: Goal) -> Settled:
    draws = point.draws(window := _expected_window(point))

    def blocks(wish: Target | float, seeds: int) -> int:
        if not isinstance(wish, Target):
            return draws.blocks_for(wish, "time")
        ratio = _USUAL_CONDUCTIVITY / wish.on_conductivity(_USUAL_CONDUCTIVITY)
        needed = _RELATIVE_VARIANCE[point.expects_plateau] * ratio * ratio * room_for_scatter(seeds)
        return draws.blocks_for(draws.time(needed / REPLICAS / seeds), "target_error")

    return Settled(max(blocks(*wish) for wish in goal.wishes), window)


def _length(point: GreenKuboPoint, goal: Goal) -> Settled:
    return goal.settled or _forecast(point, goal)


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
    results = ("conductivity",)
    solvers = {PREPARATION: lambda point: {}, REFERENCES: _references}
    whole_errors = ("current_correlation", "conductivity_running", "conductivity_between_baths")
    has_pilot = True

    def blocks(self, point: GreenKuboPoint, keys: Mapping[str, Any], seeds: int) -> Goal:
        target = as_target(keys.get("target_error"))
        if target.s_N or target.current:
            raise ValueError(
                "a ring needs `time`, or a target_error such as {conductivity: 2%}. It has no current, and no s_N, "
                "which the default target_error and any bare number are for"
            )
        goal = Goal(frozenset([(target, seeds) if target.conductivity else (keys["time"], 1)]))
        _forecast(point, goal)  # What even the forecast cannot meet is refused now.
        return goal

    def settled(self, point: GreenKuboPoint, blocks: Goal, prepared: Arrays) -> Goal:
        draws = point.draws(window := int(prepared["window"]))
        found = verdict.pilots_verdict(point, prepared)
        time = max(
            verdict.time_for(found, prepared, wish, seeds) if isinstance(wish, Target) else wish
            for wish, seeds in blocks.wishes
        )
        settled = Settled(draws.blocks_for(time, "length", UnreachableError), window)
        if found.level is not None:
            cutoff = found.best_cutoff(verdict.variance_times_time(prepared) / time)
            settled = Settled(settled.blocks, window, cutoff, *(float(each[cutoff]) for each in found.tail))
        return replace(blocks, settled=settled)

    def held(self, point: GreenKuboPoint, blocks: Goal, stored_blocks: int, stored_rows: Mapping[str, int]) -> Length:
        held = min(_length(point, blocks).blocks, stored_blocks)
        return held and replace(blocks, settled=_length(point, blocks)._replace(blocks=held))

    def site_steps(self, point: GreenKuboPoint, blocks: Goal) -> int:
        length = _length(point, blocks)
        return point.draws(length.window).site_steps(bins_in(length.blocks))

    def seconds(self, point: GreenKuboPoint, blocks: Goal) -> float:
        length = _length(point, blocks)
        return point.draws(length.window).seconds(bins_in(length.blocks))

    def piloted_seconds(self, point: GreenKuboPoint, blocks: Goal, prepared: Arrays) -> float:
        return self.seconds(point, blocks if blocks.settled else self.settled(point, blocks, prepared))

    def solver_seconds(self, point: GreenKuboPoint) -> float:
        """Half of the pilot."""
        return replace(point.draws(_expected_window(point)), divisors=(1,)).seconds(_PILOT_ENTRIES) / 2

    def stored_shapes(self, point: GreenKuboPoint, blocks: Goal) -> dict[str, tuple[int, ...]]:
        length = _length(point, blocks)
        return shapes_of(ARRAYS, length.blocks, step_size=2, draw_end=2, lag=len(kept_readings(length.window)))

    def new_pilot(self, point: GreenKuboPoint, prepared: Arrays) -> PilotRun:
        from noisychain.experiments.equilibrium.green_kubo.pilot import Pilot

        return Pilot(point)

    def new_run(self, point: GreenKuboPoint, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.equilibrium.green_kubo.run import GreenKuboRun

        window = int(prepared["window"])
        return GreenKuboRun(point, window, point.draws(window), random_stream(point, seed))

    def reduce(self, point: GreenKuboPoint, rows: Rows, blocks: Goal) -> Arrays:
        count = blocks.settled.blocks
        return {name: time_average(rows, name, count) for name in CURVES} | two_steps.energies(rows, count)

    def summarise(
        self, point: GreenKuboPoint, blocks: Goal, jobs: Sequence[Arrays], solved: Arrays, target_error: AnyTarget
    ) -> Record:
        return summary.summarise(point, self.settled(point, blocks, solved).settled.blocks, jobs, solved, target_error)

    def entries(self, blocks: Goal) -> int:
        return bins_in(blocks.settled.blocks)

    def reduce_first_result(self, point: GreenKuboPoint, rows: Rows, blocks: Goal) -> Arrays:
        length = blocks.settled
        if length.cutoff is None:
            return {"conductivity": np.zeros(0)}
        at_cutoff = time_average(rows, "conductivity_running", length.blocks)[..., length.cutoff]
        conductivity = two_steps.extrapolated(*at_cutoff.T) + length.remainder
        return {"conductivity": conductivity, "allowance": np.full(REPLICAS, length.allowance)}

    def corrected_first_result(self, point: GreenKuboPoint, record: Record, solved: Arrays) -> Estimate:
        return Estimate(record["conductivity"], math.hypot(record["conductivity_err"], record["allowance"]))
