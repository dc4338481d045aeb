"""Pool the replicas' curves, and read κ from them."""

from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments.equilibrium import two_steps
from noisychain.experiments.equilibrium.green_kubo import unevenness
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboPoint
from noisychain.experiments.equilibrium.green_kubo.verdict import (
    OUTWEIGHS_PILOT,
    Verdict,
    judge,
    pilots_verdict,
    size_without_plateau,
    variance_times_time,
)
from noisychain.experiments.equilibrium.point import return_time
from noisychain.experiments.targets import AnyTarget, as_target
from noisychain.stats import plateau
from noisychain.stats.replicas import mean, pooled
from noisychain.theory.fluctuating import has_sound

_COMPARED = ("current_correlation", "conductivity_running", "conductivity")


def _verdict(point: GreenKuboPoint, samples: Arrays, solved: Arrays, time: float) -> Verdict:
    """A short run is judged by the pilot, so that its own noise cannot select which runs get a κ."""
    if time < OUTWEIGHS_PILOT * solved["pilot_time"]:
        return pilots_verdict(point, solved)
    running, of_bonds = (samples[name].mean(axis=1) for name in ("conductivity_running", "bonds_integral"))
    return judge(point, int(solved["window"]), running, of_bonds)


def _conductivity(point: GreenKuboPoint, samples: Arrays, verdict: Verdict, cutoff: int, heating: float) -> Record:
    at_cutoff = samples["conductivity_running"][..., cutoff]
    value, error = two_steps.in_continuous_time(point, at_cutoff, heating)
    error = np.hypot(error, verdict.tail.allowance[cutoff])
    sampling = mean(two_steps.extrapolated(*at_cutoff.T)).error
    record = {
        "conductivity": value + verdict.tail.remainder[cutoff],
        "conductivity_err": error,
        "conductivity_tail": verdict.tail.remainder[cutoff],
        "conductivity_allowance": np.sqrt(max(0, error**2 - sampling**2)),
    }
    record |= {"conductivity_corrected": record["conductivity"], "conductivity_corrected_err": error}
    return dict.fromkeys(record, np.nan) if verdict.level is None else record


def _exact_values(solved: Arrays, lags: Array) -> Record:
    """They were solved for every lag that the pilot might have chosen."""
    record: Record = {"conductivity_continuous": float(solved.get("conductivity_continuous", np.nan))}
    for name in ("current_correlation_continuous", "conductivity_running_continuous"):
        if name in solved:
            record[name] = solved[name][np.searchsorted(solved["solved_lags"], lags)]
    return record


def summarise(
    point: GreenKuboPoint, blocks: int, jobs: Sequence[Arrays], solved: Arrays, target_error: AnyTarget
) -> Record:
    chain = point.chain
    lags = point.lags(int(solved["window"]))
    samples = pooled(jobs)
    record = two_steps.ring_record(point.draws(int(solved["window"])), blocks, jobs, solved)
    heating = record["step_heating"]
    for name, unit in (("current_correlation", chain.T_left**2), ("conductivity_running", 1)):
        record[name], record[f"{name}_err"] = two_steps.in_continuous_time(point, unit * samples[name], heating, lags)

    verdict = _verdict(point, samples, solved, record["time"])
    cutoff = verdict.best_cutoff(variance_times_time(solved) / record["time"])
    has_plateau = verdict.level is not None
    record |= _conductivity(point, samples, verdict, cutoff, heating)
    of_bonds = two_steps.extrapolated(samples["bonds_integral"][:, 0], samples["bonds_integral"][:, 1])
    record["local_exponent"], record["local_exponent_err"] = plateau.local_exponent(lags, of_bonds, cutoff)

    # Without true sound, waves that have lost their current by the time they meet do no harm.
    is_damped = verdict.level is not None and not has_sound(chain) and lags[verdict.level] <= return_time(chain)
    returns_at = np.inf if is_damped else return_time(chain)
    size, error = record["conductivity"], record["conductivity_err"]
    if not has_plateau:
        size = size_without_plateau(of_bonds, cutoff)
        error = record["conductivity_running_err"][cutoff]
    excess = unevenness.excess(chain, lags[-1:], record["conductivity_running"][-1:])
    allowed = as_target(target_error).on_conductivity(size)
    record |= _exact_values(solved, lags) | {
        "lag": lags,
        "max_lag": lags[-1],
        "cutoff_lag": lags[cutoff],
        "has_plateau": has_plateau,
        "plateau_despite_sound": has_plateau and has_sound(chain),
        "no_plateau_yet": point.expects_plateau and not has_plateau,
        "too_uneven": bool(point.expects_plateau and not has_plateau and excess[0] >= unevenness.MOST_EXCESS),
        "sound_return_time": returns_at,
        "sound_has_returned": lags > returns_at,
        "sound_returns": bool(lags[-1] > returns_at),
        "conductivity_target_error": allowed if target_error else np.nan,
        "misses_target": bool(error > allowed),
    }
    return record | two_steps.against_exact(record, _COMPARED, len(of_bonds))
