"""Whether a run has forgotten its start, for which its copies start from two different profiles."""

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments.conduction.plan import ConductionPlan
from noisychain.experiments.plans import Length
from noisychain.model.chain import Chain
from noisychain.stats.convergence import contrast, persistence

_SHOWS = 3.5  # Standard errors. A sound run passes that once in 2,000 times.
_TELLING = 4  # Relaxation times that each copy must run, if all have started alike.


def ripple(chain: Chain, plan: ConductionPlan) -> Array:
    """What half of the copies add to their starting temperatures, and the others subtract.

    Its waves are N/2 to N/4 long, so a chain that relaxes as a whole loses them long before its burn-in ends. Modes
    that are localised or trapped keep them. Their length varies, so that no symmetry of the chain can hide them.
    """
    x = np.linspace(0, 1, chain.N)
    height = np.minimum(plan.ripple, np.minimum(x, 1 - x))  # Both starts stay between the baths' temperatures.
    return np.asarray(abs(chain.T_left - chain.T_right) * height * np.cos(2 * np.pi * (2 * x + x**2)).round(12))


def ripple_signs(plan: ConductionPlan, seed: int) -> Array:
    """+1 or −1 for each copy of a job."""
    return np.asarray((-1.0) ** (seed + np.arange(plan.schedule.copies)))


def take_memory_checks(chain: Chain, plan: ConductionPlan, length: Length, samples: Arrays) -> Record:
    """The flags of a run that remembers its start. It takes what it uses out of `samples`."""
    pieces, signs = samples.pop("pieces"), samples.pop("ripple_sign")
    schedule, blocks = plan.main_run(length)
    time = schedule.time(blocks) / schedule.copies
    tau = max(2 * plan.correlation_time, schedule.burn_in * schedule.dt / 4)  # The burn-in copes with that.
    copies, count, _ = pieces.shape
    of_current = of_profile = memory = memory_error = np.nan
    if copies > 1 and count > 1:
        of_current = persistence(pieces[..., :1], time / count, plan.batches.current_time if plan.batches else tau)
        of_profile = persistence(pieces[..., 1:], time / count, tau)
    is_checked = np.isfinite(of_profile) and time >= _TELLING * tau

    start = ripple(chain, plan)
    if start.any() and np.ptp(signs) and len(signs) > 2:
        (memory, memory_error), distance = contrast(samples["temperature"] @ start / (start @ start), signs)
        of_profile = np.fmax(of_profile, distance if memory > 0 else 0)
        is_checked = True
    if plan.start == "normal modes":  # That is the stationary state itself, so its memory does no harm.
        of_profile, is_checked = np.nan, True
    return {
        "start_memory": memory,
        "start_memory_err": memory_error,
        "current_remembers_start": bool(of_current > _SHOWS),
        "profile_remembers_start": bool(of_profile > _SHOWS),
        "profile_not_checked": not (is_checked or of_profile > _SHOWS),
    }
