"""What the pilots of a chain will find, and how long they will take."""

from noisychain.basics.array_types import REPLICAS
from noisychain.experiments.conduction import fitted, rough
from noisychain.experiments.conduction.findings import Findings
from noisychain.experiments.conduction.phonons import expected_conductance
from noisychain.experiments.conduction.planning import batch_method
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.stepping import at_step, corrected_steps, trial_site_steps
from noisychain.experiments.released.conduction import crossing_time
from noisychain.experiments.speed import verlet_seconds
from noisychain.model.chain import Chain
from noisychain.solvers.limits import within_reach


def _relaxation_time(chain: Chain) -> float:
    """That of H, up to the one at which its pilot gives up."""
    longest = fitted.PATIENCE["s_N"] * rough.slow_relaxation_time(chain)
    return min(longest, rough.expected_relaxation_time(chain, expected_conductance(chain)))


def expected_findings(point: ConductionPoint) -> Findings:
    chain, conductance = point.chain, expected_conductance(point.chain)
    tau = 0 if point.length_from == "current" else _relaxation_time(chain)
    gap = chain.T_left - chain.T_right if chain.has_one_current else chain.highest_temperature
    return Findings(
        corrected_step=next(corrected_steps(point), 0),
        energy_relaxation=tau,
        correlation_time=tau,
        pilot_s=fitted.USUAL_S,
        pilot_current=conductance * gap,
        current_variance=fitted.USUAL_EXTENSION * rough.current_variance(chain, conductance),
        pilot_conductance=conductance,
    )


def shortest_pilot(point: ConductionPoint) -> float:
    """The least time that the pilot for the current runs, summed over its copies."""
    method, _ = batch_method(point, starts_stationary=True)
    crossings = fitted.PILOT_CROSSINGS * crossing_time(point.chain) * REPLICAS / method.segments
    return max(crossings, fitted.PILOT_SITE_STEPS * point.dt / point.chain.sites)


def expected_pilot(point: ConductionPoint, conductance: float = 0) -> float:
    """The time that it should take: variance/(precision × current)², and the part that it leaves out.

    A pilot measures its patience by this with the G of `rough.py`, so that it soon gives up on an insulator.
    """
    chain = point.chain
    conductance = conductance or rough.conductance(chain)
    gap = max(abs(chain.T_left - chain.T_right), 0.1 * chain.mean_temperature)
    precise = rough.current_variance(chain, conductance) / (fitted.PILOT_PRECISION * conductance * gap) ** 2
    if gap <= fitted.NEAR_EQUILIBRIUM * chain.mean_temperature or within_reach(chain):
        precise = min(precise, fitted.PILOT_BATCHES * rough.memory_time(chain))
    return max(shortest_pilot(point), 1.4 * precise)


def solver_seconds(point: ConductionPoint) -> float:
    """Half of the CPU time of the pilots and the exact solutions together."""
    corrected_step = next(corrected_steps(point), 0)
    chain, point = point.chain, at_step(point, corrected_step)
    longest = fitted.PATIENCE["current"] * expected_pilot(point)
    time = min(longest, expected_pilot(point, expected_conductance(chain))) if point.is_batched else 0
    if point.length_from != "current":
        time += 3 * fitted.PILOT_LENGTH * _relaxation_time(chain) * REPLICAS
    site_steps = time / point.dt * chain.sites + (trial_site_steps(chain, corrected_step) if corrected_step else 0)
    pilots = fitted.SET_UP_SECONDS + verlet_seconds(chain, site_steps, is_corrected=bool(corrected_step))
    return pilots / 2 + (fitted.SOLVER_SECONDS * chain.sites**3 if within_reach(chain) else 0)
