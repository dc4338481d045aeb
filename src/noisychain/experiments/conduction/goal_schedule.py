"""How a job runs when its target names the current. Stores depend on all of this."""

import math
from functools import lru_cache
from itertools import accumulate

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays
from noisychain.experiments.blocks import Schedule
from noisychain.experiments.conduction import rough
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.schedule import BURN_IN, expected_relaxation_time
from noisychain.model.chain import Chain
from noisychain.solvers.limits import within_reach

STEP_DIVISORS = (1, 2)  # A job runs at dt, at dt/2, or at both.
_STRIDES = (16, 256)
_REDRAWS = 12
_TRANSIENTS = 5  # Times the one that the pilot saw. Many seeds would see more of it.
NEAR_EQUILIBRIUM = 0.2  # ΔT/T.
ENOUGH_BATCHES = 400  # For a pilot to know the variance without the current.
_FREE_PILOT = 2e8  # Site-steps: a twentieth of a second.
_FEWEST_PILOT_CROSSINGS = 12
_FEWEST_CROSSINGS = 6  # In a burn-in. Sound must first build up the current.


@lru_cache(maxsize=4096)
def segments(chain: Chain) -> int:
    """Folding saves burn-ins, and each joint costs some sites' work: 2 segments from N = 64, and 16 from 4,096."""
    if within_reach(chain):  # The exact values are those of a whole chain's step.
        return 1
    return min(REPLICAS, 1 << max(0, int(math.log2(chain.N / 16) / 2)))


def parts(chain: Chain) -> int:
    """The current is kept for so many parts of each block, so that few copies still give many batches."""
    return max(1, segments(chain) // 2)


def tallies(chain: Chain) -> bool:
    return not (chain.gamma and chain.noise.on_pairs)


def stride(point: ConductionPoint) -> int:
    shortest, longest = _STRIDES
    if not tallies(point.chain):  # Only the readings then measure the current.
        return shortest
    return min(longest, max(shortest, round(rough.crossing_time(point.chain) / point.dt / 16)))


def memory_time(chain: Chain) -> float:
    """Averages of the current over so long a time are as good as independent. Sound is its longest memory."""
    return max(2 * rough.crossing_time(chain), rough.contact_time(chain))


def relaxation_time(point: ConductionPoint, prepared: Arrays) -> float:
    """The longest of what the conductance implies, and what the pilots have seen."""
    from_current = rough.relaxation_time(point.chain, float(prepared["pilot_conductance"]))
    return max(from_current, float(prepared.get("pilot_relaxation", 0)), float(prepared.get("correlation_time", 0)))


def entry_time(chain: Chain) -> float:
    """Before rounding."""
    return rough.crossing_time(chain) / 4


def burn_in_time(point: ConductionPoint, prepared: Arrays) -> float:
    """The start is in local equilibrium, and the mean current hardly feels the profile. So few relaxation times do.

    A short chain takes more, since they cost it next to nothing.
    """
    chain = point.chain
    if "mode_energies" in prepared:
        return 0
    relaxations = BURN_IN if "correlation_time" in prepared else 1.25 * max(1, 4096 / chain.N) ** (1 / 3)
    seen = _TRANSIENTS * float(prepared.get("pilot_transient", 0))
    return max(_FEWEST_CROSSINGS * rough.crossing_time(chain), relaxations * relaxation_time(point, prepared), seen)


def redraws(point: ConductionPoint, prepared: Arrays) -> tuple[int, ...]:
    """The readings after which the velocities are drawn anew. Each time halves what the potential energy lacks.

    They lie ever further apart, so that ever longer waves get their share.
    """
    if "mode_energies" in prepared:
        return ()
    longest = max(1, rough.crossing_time(point.chain) / 2 / point.dt / stride(point))
    return tuple(accumulate(int(longest ** (turn / (_REDRAWS - 1))) for turn in range(_REDRAWS)))


def warm_up_readings(point: ConductionPoint, prepared: Arrays) -> int:
    return max(redraws(point, prepared), default=0)


def _schedule(point: ConductionPoint, prepared: Arrays, divisor: int) -> Schedule:
    chain = point.chain
    steps = stride(point)
    unit = steps * parts(chain)
    entry = unit * math.ceil(entry_time(chain) / point.dt / unit)
    burn_in = steps * (warm_up_readings(point, prepared) + math.ceil(burn_in_time(point, prepared) / point.dt / steps))
    copies = REPLICAS // segments(chain)
    steps, entry, burn_in = divisor * steps, divisor * entry, divisor * burn_in
    return Schedule(point.dt / divisor, chain.N, steps, steps, entry, burn_in, copies)


def schedules(point: ConductionPoint, prepared: Arrays) -> list[Schedule]:
    return [_schedule(point, prepared, divisor) for divisor in STEP_DIVISORS]


def shortest_pilot(point: ConductionPoint) -> float:
    """Summed over its copies, as is the next."""
    chain = point.chain
    crossings = _FEWEST_PILOT_CROSSINGS * rough.crossing_time(chain) * REPLICAS / segments(chain)
    return max(crossings, _FREE_PILOT * point.dt / chain.N)


def expected_pilot(point: ConductionPoint) -> float:
    chain = point.chain
    gap = max(abs(chain.T_left - chain.T_right), 0.1 * chain.mean_temperature)
    precise = rough.current_variance(chain) / (rough.PILOT_PRECISION * rough.conductance(chain) * gap) ** 2
    if gap <= NEAR_EQUILIBRIUM * chain.mean_temperature or within_reach(chain):
        precise = min(precise, ENOUGH_BATCHES * memory_time(chain))
    return max(shortest_pilot(point), 1.4 * precise)


def expected_findings(point: ConductionPoint) -> Arrays:
    """A forecast of what the pilots will find."""
    chain = point.chain
    findings = {
        "pilot_current": rough.conductance(chain) * (chain.T_left - chain.T_right),
        "current_is_known": True,
        "current_variance": rough.current_variance(chain),
        "pilot_conductance": rough.conductance(chain),
    }
    if within_reach(chain):
        findings["exact_current"] = findings["pilot_current"]
    if point.length_from == "s_N":
        findings |= {"pilot_s": 1.3, "correlation_time": expected_relaxation_time(chain)}
    return {name: np.array(value) for name, value in findings.items()}
