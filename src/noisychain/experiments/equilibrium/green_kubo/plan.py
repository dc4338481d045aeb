"""The run plan of a Green–Kubo run: how it is made, and how a target on κ becomes a length."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays
from noisychain.experiments.blocks import block_lengths
from noisychain.experiments.equilibrium import fitted
from noisychain.experiments.equilibrium.green_kubo.point import STEPS_PER_READING, GreenKuboPoint
from noisychain.experiments.equilibrium.green_kubo.verdict import Curves, Cutoff, Verdict, judge, size_without_plateau
from noisychain.experiments.equilibrium.green_kubo.weights import crossing_time, needs_weights
from noisychain.experiments.equilibrium.plan import RingPlan
from noisychain.experiments.equilibrium.start import chosen_start
from noisychain.experiments.equilibrium.two_steps import variance_factor
from noisychain.experiments.extension import Extension
from noisychain.experiments.fitted import EXTENSION
from noisychain.experiments.integrators import CORRECTED, takes_corrected_force
from noisychain.experiments.plans import Length, Request, safety_factor
from noisychain.experiments.released.rings import green_kubo_draws
from noisychain.experiments.released.steps import hot_frequency
from noisychain.theory.closed_forms import conductivity


class Averaging(NamedTuple):
    bias: float
    """The relative allowance for the mean of κ at the two steps."""
    largest_share: float
    """Of the target, that this may be."""


class GreenKuboPlan(RingPlan):
    window: int
    """The longest lag, in readings."""
    verdict: Verdict
    """The pilot's."""
    pilot_time: float
    size: float
    """The κ that a relative target refers to."""
    variances: tuple[float, ...]
    """time × Var(κ(t)), by lag."""
    deviations: float
    allowance_weight: float
    outweighs_pilot: float
    refitting_cost: float
    weights: tuple[tuple[float, ...], ...] = ()
    """Of an uneven ring's bonds, by weighting and cell. Without them, κ comes from the plain current."""
    extension: Extension | None = None
    most_batches: int = 1
    """Of each replica's draws. The standard error of κ(t) comes from the scatter of the batches."""
    fewest_draws: int = 1
    """In a batch."""
    averaging: Averaging | None = None
    """With it, κ is the mean of the two steps' wherever the target allows. `variances` are then those of that mean."""

    @property
    def may_be_amended(self) -> bool:
        return self.extension is not None

    def _is_averaged(self, request: Request) -> bool:
        if not (self.averaging and request.target):
            return False
        bias, largest_share = self.averaging
        return bias * self.size < largest_share * request.target.on_conductivity(self.size)

    def first_length(self, request: Request) -> Length:
        """Its weight is ½ for the mean of the two steps, and 1 for their extrapolation."""
        return super().first_length(request)._replace(weight=1 / 2 if self._is_averaged(request) else 1)

    def batch_count(self, length: Length) -> int:
        """Into how many batches each replica's run is cut. A ring that may keep its wells is a single one."""
        if self.start_problem:
            return 1
        draws = max(self.fewest_draws * max(1, self.draws_per_start), block_lengths(length.blocks)[-1])
        return max(1, min(self.most_batches, length.bins // int(draws)))

    def judges_itself(self, time: float) -> bool:
        """Whether a run of this length finds its own plateau and tail, and does not take the pilot's."""
        return time >= self.outweighs_pilot * self.pilot_time

    def best_cutoff(self, verdict: Verdict, time: float) -> Cutoff:
        """The one with the least variance/time + (weight × allowance)²."""
        weight = self.allowance_weight
        return min(verdict.cutoffs, key=lambda at: self.variances[at.index] / time + (weight * at.allowance) ** 2)

    def bins_for(self, request: Request) -> float:
        """The draws of each job. For a target, all seeds run for safety factor × variance/(error² − allowance²).

        That is at the first cut-off that may do. Where even the last leaves too much of a tail, the target is missed.
        """
        if request.time:
            return super().bins_for(request)
        allowed = np.float64(request.target.on_conductivity(self.size))
        safety = safety_factor(REPLICAS * request.seeds, self.deviations)
        if self.averaging and not self._is_averaged(request):
            safety *= 2 * variance_factor(self.order)

        def time_with(allowance: Callable[[Cutoff], float]) -> float:
            cutoffs = self.verdict.cutoffs
            cutoff = next((at for at in cutoffs if self.allowance_weight * allowance(at) <= allowed), cutoffs[-1])
            share_left = (
                1 - min(math.hypot(allowance(cutoff), self.verdict.weights_allowance) / allowed, math.sqrt(0.5)) ** 2
            )
            return float(self.variances[cutoff.index] * safety / allowed / allowed / share_left)

        with np.errstate(all="ignore"):  # An absurd target is refused as too much work.
            # A run that outweighs the pilot fits the tail anew, which leaves little of the pilot's doubt about it.
            refitted = self.refitting_cost * time_with(lambda at: at.lasting_allowance)
            time = min(time_with(lambda at: at.allowance), max(refitted, self.outweighs_pilot * self.pilot_time))
        return self.schedule.bins_for(time / request.seeds)


def _todays_rule() -> dict[str, Any]:
    return {
        "deviations": 0,
        "extension": Extension(**EXTENSION),
        "most_batches": round(fitted.MOST_BATCHES),
        "fewest_draws": round(fitted.FEWEST_DRAWS),
        "allowance_weight": fitted.ALLOWANCE_WEIGHT,
        "outweighs_pilot": fitted.OUTWEIGHS_PILOT,
        "refitting_cost": fitted.REFITTING_COST,
    }


def with_best_integrator(point: GreenKuboPoint, plan: GreenKuboPlan, *, has_plateau: bool) -> GreenKuboPlan:
    """The plan with the corrected force at twice the step, if the ring takes it. The lags stay the same.

    Its bias is so small that κ can be the mean of the two steps', with a quarter of an extrapolation's variance.
    Without a plateau, the result is a curve, which must be extrapolated, and Verlet is as soon.
    """
    chain, dt = point.chain, STEPS_PER_READING * point.dt
    if not (point.dt_is_chosen and has_plateau and takes_corrected_force(chain)):
        return plan
    bond, on_site = chain.potentials.stiffnesses(fitted.RARE_ENERGY * chain.T_left)
    if math.sqrt((4 * bond + on_site) / chain.site_masses.min()) * dt > fitted.RARE_PHASE:
        return plan
    draws = green_kubo_draws(chain, dt, plan.window)
    bias = fitted.CORRECTED_BIAS * (hot_frequency(chain) * dt) ** 4 * (1 + 1 / 16) / 2
    return plan.model_copy(
        update={
            "integrator": CORRECTED,
            "schedule": replace(plan.schedule, dt=dt, bin_steps=plan.schedule.bin_steps // STEPS_PER_READING),
            "first_legs": tuple(draws["first_legs"]),
            "later_legs": tuple(draws["later_legs"]),
            "variances": tuple(each / variance_factor(2) / 2 for each in plan.variances),
            "averaging": Averaging(bias, fitted.LARGEST_BIAS_SHARE),
        }
    )


def piloted_plan(point: GreenKuboPoint, found: Arrays) -> GreenKuboPlan:
    """The plan for what the pilot has found. Its draws were as long as the jobs' are."""
    window, time = int(found["window"]), float(found["pilot_time"])
    curves = Curves(*found["pilot_curves"].astype(float))
    running, of_bonds = curves.for_conductivity, curves.of_bonds
    verdict = judge(point, window, curves)
    first = verdict.cutoffs[0].index
    return GreenKuboPlan(
        window=window,
        verdict=verdict,
        weights=found["weights"].tolist(),
        pilot_time=time,
        size=size_without_plateau(of_bonds, first) if verdict.level is None else running[:, first].mean(),
        variances=(variance_factor(2) * running.var(axis=0, ddof=1) / len(running) * time).tolist(),
        pilot_site_steps=float(found["pilot_site_steps"]),
        **green_kubo_draws(point.chain, point.dt, window) | chosen_start(point.chain) | _todays_rule(),
    )


@lru_cache(maxsize=4096)
def _expected_window(point: GreenKuboPoint) -> int:
    chain = point.chain
    if point.max_lag or not point.expects_plateau:
        return point.window_without_plateau
    window, kappa = fitted.USUAL_WINDOW, fitted.USUAL_CONDUCTIVITY
    if chain.flips and chain.gamma:
        window = fitted.WINDOW_UNDER_FLIPS / chain.gamma / point.spacing
        kappa = conductivity(chain.nu2, chain.gamma) / float(chain.site_masses.mean())
    crossing = crossing_time(chain, kappa, is_weighted=needs_weights(point)) / point.spacing
    return math.ceil(min(max(window, fitted.WINDOW_OVER_LEVEL * crossing), point.longest_window))


def expected_plan(point: GreenKuboPoint) -> GreenKuboPlan:
    """A forecast, before there is a pilot."""
    window = _expected_window(point)
    draws = green_kubo_draws(point.chain, point.dt, window)
    of_one_draw = (
        fitted.RELATIVE_VARIANCE["plateau" if point.expects_plateau else "none"] * fitted.USUAL_CONDUCTIVITY**2
    )
    return GreenKuboPlan(
        window=window,
        verdict=Verdict(level=None, cutoffs=(Cutoff(index=0),)),
        pilot_time=0,
        size=fitted.USUAL_CONDUCTIVITY,
        variances=(of_one_draw * draws["schedule"]["bin_steps"] * point.dt,),
        **draws | _todays_rule(),
    )
