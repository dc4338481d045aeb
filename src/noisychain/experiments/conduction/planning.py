"""From what the pilots have found to a run plan. `time` and a bare target make it one way, and a mapping another."""

import math
from itertools import accumulate
from typing import Any

from noisychain.basics.array_types import REPLICAS
from noisychain.experiments.baths.checks import TRUSTED_LENGTH
from noisychain.experiments.baths.plan import Scatter
from noisychain.experiments.blocks import Schedule
from noisychain.experiments.conduction import fitted, rough
from noisychain.experiments.conduction.findings import Findings
from noisychain.experiments.conduction.plan import Batches, ConductionPlan, Mixing, Transient
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.stepping import at_step, corrected_step_bias
from noisychain.experiments.extension import Extension
from noisychain.experiments.fitted import EXTENSION
from noisychain.experiments.integrators import CORRECTED, VERLET
from noisychain.experiments.released.conduction import crossing_time
from noisychain.experiments.released.paper import variance_per_sample
from noisychain.experiments.released.steps import heating, hot_frequency
from noisychain.kernels.verlet import Method
from noisychain.model.chain import Chain
from noisychain.solvers.limits import within_reach

_REDRAWS = 12
_RICHARDSON_VARIANCE = 19 / 9  # What the correction from two steps makes of one step's variance.


def _lattice_stride(point: ConductionPoint) -> int:
    """Only readings measure a lattice's current. Under a periodic force, they must not keep to a few of its phases."""
    period = point.chain.force_period
    fewest = 32 if point.is_batched and not point.chain.gamma else 16  # Noise shortens the current's memory.

    def from_resonance(stride: int) -> float:
        return min(k * abs(math.remainder(k * stride * point.dt / period, 1)) for k in range(1, 9))

    return max(range(fewest, 2 * fewest), key=from_resonance) if period else fewest


def replica_stride(point: ConductionPoint) -> int:
    """The steps between readings of whole replicas: about as many as the noise takes to make the current forget."""
    if point.chain.is_lattice:
        return _lattice_stride(point)
    return min(128, max(16, round(2 / (point.chain.gamma * point.dt)))) if point.chain.gamma else 128


def batch_method(point: ConductionPoint, *, starts_stationary: bool, is_corrected: bool = False) -> tuple[Method, int]:
    """The cheapest method for the current, and its steps between readings.

    Folding saves burn-ins, and each joint costs some sites' work: 2 segments from N = 64, and 16 from 4,096. But exact
    values are those of a whole chain's step. Each redraw of the velocities halves what the potential energy lacks, and
    they lie ever further apart, so that ever longer waves get their share.
    """
    chain = point.chain
    segments = 1 if within_reach(chain) else min(REPLICAS, 1 << max(0, int(math.log2(chain.sites / 16) / 2)))
    tallies = not (chain.gamma and chain.noise.on_pairs)  # Without, only the readings measure the current.
    fewest_steps = 64 if is_corrected else 16  # A reading costs about three.
    stride = min(256, max(fewest_steps, round(crossing_time(chain) / point.dt / 16))) if tallies else 16
    if chain.is_lattice:  # Its kernel folds it lengthwise, and does not tally.
        segments, tallies, stride = min(segments, chain.lattice.most_segments), False, _lattice_stride(point)
    longest = max(1, crossing_time(chain) / 2 / point.dt / stride)
    redraws = accumulate(int(longest ** (k / (_REDRAWS - 1))) for k in range(_REDRAWS))
    return Method(segments, tallies, () if starts_stationary else tuple(redraws), not chain.period), stride


def _typical_s(found: Findings) -> float:
    return min(max(found.pilot_s, 1), 4)  # s_N has no bound where ⟨H⟩ passes through 0, as it can in a double well.


def _for_replicas(point: ConductionPoint, found: Findings) -> dict[str, Any]:
    """A bin has a fixed length under `time`. Under a bare target, it gives s_N a fixed variance."""
    chain, dt, stride = point.chain, point.dt, replica_stride(point)
    is_solved = within_reach(chain) and (chain.is_gaussian or chain.is_in_equilibrium)
    has_paired_step = bool(chain.observe) or not is_solved
    bin_time = max(4 * crossing_time(chain), chain.force_period)
    if point.length_from == "target_error":
        variance = variance_per_sample(_typical_s(found), chain.sites) * found.correlation_time
        bin_time = variance * (_RICHARDSON_VARIANCE if has_paired_step else 1) / (REPLICAS * fitted.BIN_VARIANCE)
    bin_steps = stride * math.ceil(bin_time / dt / stride)
    burn_in = stride * math.ceil(fitted.BURN_IN_FOR_S * found.energy_relaxation / dt / stride)
    sites = chain.sites * (3 if has_paired_step else 1)  # The run at dt/2 takes two steps for each.
    variance = fitted.S_SAFETY_IN_REPLICAS * fitted.BIN_VARIANCE * bin_steps * dt * REPLICAS
    return {
        "schedule": Schedule(dt, sites, bin_steps, burn_in, stride, stride),
        "method": Method(subtracts_tension=not chain.period),
        "has_paired_step": has_paired_step,
        "s_N": Scatter(size=1, variance=variance, deviations=fitted.DEVIATIONS_IN_REPLICAS),
        "correlation_time": found.correlation_time,
        "shortest_time": 0,
        "fewest_bins": 2,  # The two halves are compared.
    }


def _stiffening(chain: Chain) -> float:
    """The share of a hot spring's ω² = 4V″ + U″ that the on-site potential has gained over its curvature at rest."""
    bond, on_site = chain.potentials.stiffnesses(2 * chain.highest_temperature)
    _, at_rest = chain.potentials.curvatures
    return max(0, on_site - max(0, float(at_rest.max()))) / (4 * bond + on_site)


def _verlet_step_bias(point: ConductionPoint, found: Findings) -> dict[str, tuple[float, float]]:
    chain = point.chain
    phase = hot_frequency(chain) * point.dt
    friction = max(chain.noise.damping * chain.gamma, chain.bath_gamma / float(chain.site_masses[[0, -1]].min()))
    of_current = max(fitted.STEP_BIAS["current"], fitted.STIFFENING_BIAS * _stiffening(chain) ** 3)
    step_bias = {}
    for name, size in (fitted.STEP_BIAS | {"current": of_current}).items():
        of_friction = fitted.DAMPING_BIAS * (friction * point.dt) ** 2 if name == "current" else 0
        # Heat from the bulk leaves through both ends, and so hardly changes the mean current.
        heat = heating(chain, phase) / (4 if name == "current" else 1)
        second_order = max(math.hypot(size * phase**2, of_friction), found.twin_step_bias if name == "current" else 0)
        step_bias[name] = second_order, math.hypot(size * phase**4 / 2, heat)
    return step_bias


def _mixing(point: ConductionPoint, found: Findings, *, is_solved: bool) -> Mixing:
    chain = point.chain
    if found.corrected_step:
        step_bias, richardson = corrected_step_bias(chain, point.dt, found.pilot_conductance), (-1 / 30, -1 / 15)
    else:
        step_bias, richardson = _verlet_step_bias(point, found), (-1 / 6, -1 / 3)
    weights: tuple[float, ...] = (1, 3 / 4, 1 / 2, 1 / 4, 0, *richardson)
    if chain.has_heats or chain.observe:  # The bias in dt² was not fitted to these, so it must go.
        weights = (1, -1 / 3) if is_solved and not chain.observe else (-1 / 3,)
    return Mixing(
        weights=weights,
        largest_bias_share=fitted.LARGEST_BIAS_SHARE,
        free_site_steps=0 if found.corrected_step else fitted.FREE_SITE_STEPS,
        step_bias=step_bias,
        sixth_order=fitted.CORRECTED_SIXTH_ORDER if found.corrected_step else 0,
        solved=() if not is_solved else ("current", "s_N") if point.chain.is_gaussian else ("current",),
        typical_s=_typical_s(found),
        pilot_error=found.pilot_current_err,
        is_current_known=found.current_is_known,
    )


def _burn_in_time(point: ConductionPoint, found: Findings, relaxation: float) -> float:
    """From local equilibrium. A short chain takes more relaxation times, since they cost it next to nothing."""
    for_current = fitted.BURN_IN_FOR_CURRENT * max(1, 4096 / point.chain.N) ** (1 / 3)
    return max(
        (fitted.BURN_IN_FOR_S if found.correlation_time or point.chain.has_heats else for_current) * relaxation,
        fitted.BURN_IN_CROSSINGS * crossing_time(point.chain),
        fitted.BURN_IN_TRANSIENTS * found.pilot_transient,
    )


def _for_batches(point: ConductionPoint, found: Findings, *, starts_stationary: bool) -> dict[str, Any]:
    chain, dt, tau = point.chain, point.dt, found.correlation_time
    method, stride = batch_method(point, starts_stationary=starts_stationary, is_corrected=bool(found.corrected_step))
    parts = max(1, method.segments // 2)
    relaxation = max(rough.relaxation_time(chain, found.pilot_conductance), found.pilot_relaxation, tau)
    burn_in_time = 0 if starts_stationary else _burn_in_time(point, found, relaxation)
    burn_in = stride * (max(method.redraws, default=0) + math.ceil(burn_in_time / dt / stride))
    bin_steps = stride * parts * math.ceil(crossing_time(chain) / 4 / dt / (stride * parts))

    current_batch, profile_batch = rough.memory_time(chain), fitted.PROFILE_BATCH * relaxation
    shortest = max(fitted.FEWEST_BATCHES * current_batch, TRUSTED_LENGTH * tau)
    if found.has_slow_modes:  # They may gate the current.
        current_batch = max(current_batch, profile_batch)
        shortest = max(shortest, fitted.FEWEST_SLOW_BATCHES * current_batch)
    of_s = fitted.S_SAFETY_IN_BATCHES * variance_per_sample(_typical_s(found), chain.sites) * tau
    deviations = fitted.DEVIATIONS_IN_BATCHES
    return {
        "schedule": Schedule(dt, chain.sites, bin_steps, burn_in, stride, stride, REPLICAS // method.segments),
        "method": method,
        "has_paired_step": False,
        "s_N": Scatter(size=min(_typical_s(found), found.pilot_s), variance=of_s, deviations=deviations)
        if tau
        else None,
        "current": Scatter(size=found.pilot_current, variance=found.current_variance, deviations=0),
        "extension": Extension(**EXTENSION),
        "correlation_time": tau or relaxation,
        "shortest_time": shortest,
        "fewest_bins": 4,
        "batches": Batches(
            parts=parts,
            control_slope=found.control_slope,
            current_time=current_batch,
            profile_time=profile_batch,
            has_ergodic_profile=found.profile_settled and not starts_stationary,
            most_for_current=128,
            most_for_profile=32,
            fewest_for_profile=4,
        ),
        "transient": Transient(burn_in_time, relaxation, relaxation / fitted.SECOND_MODE) if burn_in_time else None,
    }


def new_plan(point: ConductionPoint, found: Findings, *, starts_stationary: bool, is_solved: bool) -> ConductionPlan:
    """`starts_stationary`: each normal mode starts with its own exact energy. `is_solved`: the current is known."""
    point = at_step(point, found.corrected_step)
    if point.is_batched:
        fields = _for_batches(point, found, starts_stationary=starts_stationary)
        fields["mixing"] = _mixing(point, found, is_solved=is_solved)
    else:
        fields = _for_replicas(point, found)
    return ConductionPlan(
        integrator=CORRECTED if found.corrected_step else VERLET,
        can_recover=bool(found.corrected_step),
        start="normal modes" if starts_stationary else "rest",
        gradient=abs(point.chain.T_left - point.chain.T_right) / point.chain.N,
        is_settled=found.pilot_settled and found.profile_settled and found.current_is_known,
        autocorrelation_time=(found.autocorrelation_time, found.autocorrelation_time_err),
        ripple=0 if starts_stationary else fitted.RIPPLE,
        pilot_site_steps=found.pilot_site_steps + found.trial_site_steps,
        **fields,
    )
