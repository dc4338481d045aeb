"""Evolutions, as the workflow sees them."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays, DataFrame, Dataset
from noisychain.experiments.blocks import Schedule
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.evolution import fitted, pilot, reduction, summary, tables
from noisychain.experiments.evolution.modes import modes_of
from noisychain.experiments.evolution.plan import EvolutionPlan
from noisychain.experiments.evolution.point import EvolutionKeys, EvolutionPoint
from noisychain.experiments.evolution.starts import START_CHOICES, THERMAL
from noisychain.experiments.evolution.variables import (
    ARRAYS,
    AVERAGED,
    AXES,
    COLUMNS,
    CURVES,
    FLAGS,
    MEASURES,
    PROFILES,
    REMEDIES,
    RESULTS,
    VARIABLES,
)
from noisychain.experiments.interface import PREPARATION, Point, Simulation
from noisychain.experiments.plans import Length, Request
from noisychain.experiments.runs import Run
from noisychain.experiments.time_step import AUTO
from noisychain.model.chain import Chain

_BASIS = "approximate: sampled, at a time step that energy_error judges"
_MOST_BYTES = 2e9  # Of one job's readings.


class Evolution(Simulation):
    name = "evolution"
    point = EvolutionPoint
    plan_type = EvolutionPlan
    keys = EvolutionKeys
    selector = "start"
    swept = ("start",)
    listings = {"start": START_CHOICES}
    solvers = {PREPARATION: pilot.chosen_step}
    arrays = ARRAYS
    variables = VARIABLES
    axes = AXES
    fixed_labels = {"measure": MEASURES}
    flags = FLAGS
    remedies = REMEDIES
    results = RESULTS
    further_results = (*PROFILES, *CURVES, "upper_share", "lyapunov", "energy_error", "has_reached_end")
    averaged = AVERAGED
    further_averages = (*AVERAGED, "equipartition_time")
    columns = COLUMNS

    reduce = staticmethod(reduction.reduce)
    summarise = staticmethod(summary.summarise)
    over_disorder = staticmethod(summary.over_disorder)
    tables = staticmethod(tables.evolution)

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        return keys.get("start") is not None

    def check(self, chain: Chain, keys: Mapping[str, Any]) -> None:
        if chain.gamma:
            raise ValueError(f"start is not supported with bulk noise: set gamma to 0, not {chain.gamma:g}")
        if chain.bath_gamma:
            raise ValueError(f"start is not supported with baths: set bath_gamma to 0, not {chain.bath_gamma:g}")
        if chain.dim > 1:
            raise ValueError(f"start is not supported with dim {chain.dim}")
        if not keys.get("times"):
            raise ValueError("start needs `times`, at which to measure")
        if (size := 2 * 8 * REPLICAS * chain.N * len(keys["times"])) > _MOST_BYTES:
            raise ValueError(
                f"{len(keys['times']):,} times of {chain.N:,} sites need {size / 1e9:.2g} GB in each job, and the "
                f"limit is {_MOST_BYTES / 1e9:g}; ask for fewer times"
            )

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        """Only the first of the `seeds` chooses samples, so others must not seem to."""
        seeds = keys["seeds"]
        if seeds[-1] - seeds[0] >= len(seeds):
            raise ValueError("with start, `seeds` only counts jobs; give a number of them, or `samples` and `seed`")
        return super().new_point(chain, {**keys, "seed": seeds[0] if keys.get("seed") is None else keys["seed"]})

    def request(self, point: EvolutionPoint, keys: Mapping[str, Any], seeds: int) -> Request:
        rows = point.start.rows
        samples = keys.get("samples") or rows or (REPLICAS * seeds if point.start.is_random else 1)
        if rows and samples > rows:
            raise ValueError(f"samples is {samples}, and the start has rows for only {rows}")
        return Request(times=keys["times"], samples=samples)

    def job_seeds(self, request: Request, seeds: tuple[int, ...]) -> tuple[int, ...]:
        """A job's seed is the number of its batch."""
        return tuple(range(math.ceil(request.samples / REPLICAS)))

    def plan(self, point: EvolutionPoint, prepared: Arrays | None) -> EvolutionPlan:
        chain = point.chain
        if prepared and "dt" in prepared:
            dt = float(prepared["dt"])
        else:
            dt = pilot.largest_step(point, point.start.site_energy(chain)) if point.dt == AUTO else point.dt
        return EvolutionPlan(integrator="SRKN6b", schedule=Schedule(dt, chain.N, bin_steps=1))

    def seconds(self, point: EvolutionPoint, plan: EvolutionPlan, length: Length) -> float:
        chain = point.chain
        slowdown = fitted.SLOWDOWN_WITH_TANGENT if point.lyapunov else 1
        if re.search("rotor|exp|log|sin|cos|tan", chain.bond + chain.onsite):
            slowdown *= fitted.SLOWDOWN_WITH_FUNCTIONS
        elif chain.bond == "toda":
            slowdown *= fitted.SLOWDOWN_WITH_TODA
        reading = fitted.SECONDS_PER_SITE_READ * chain.N * len(length.times)
        return plan.site_steps(length) * slowdown / fitted.SPEED + reading

    def stored_shapes(self, point: EvolutionPoint, plan: EvolutionPlan, length: Length) -> dict[str, tuple[int, ...]]:
        sizes = {"reading": len(length.times), "measure": len(MEASURES), "site": point.chain.N}
        sizes |= {"mode": point.chain.N} if modes_of(point.chain).are_in_reach else {}
        return shapes_of(ARRAYS, 0, **sizes)

    def store_labels(self, subject: Mapping[str, Any]) -> dict[str, Any]:
        return {"mode": np.arange(1, subject["chain"]["N"] + 1)}

    def new_run(self, point: EvolutionPoint, plan: EvolutionPlan, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.evolution.run import EvolutionRun

        return EvolutionRun(point, plan, seed)

    @staticmethod
    def for_summary(points: Dataset) -> Dataset:
        """Where all samples are alike their error is 0, and the result still has that of the step."""
        names = [name for name in (*AVERAGED, *RESULTS, "energy_error") if name in points.data_vars]
        return points.assign({name: points[name].assign_attrs(basis=_BASIS) for name in names})

    def idle_keys(self, point: Mapping[Any, Any]) -> tuple[str, ...]:
        """Only a thermal start has a temperature."""
        start = point.get("start")
        has_start = isinstance(start, str) and start and "start" not in str(point.get("parameters")).split()
        return ("T_left", "T_right") if has_start and start != THERMAL else ()

    def has_rows_in(self, frame: DataFrame) -> bool:
        return "final_participation_err" in frame

    def figure(self, frame: DataFrame) -> str:
        return self.name
