"""From the runs at dt and at dt/2 to continuous time, and the checks that all rings share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments.blocks import Rows, bins_in, time_average
from noisychain.experiments.equilibrium.plan import RingPlan
from noisychain.experiments.equilibrium.point import RingPoint
from noisychain.experiments.equilibrium.start import start_flags
from noisychain.experiments.integrators import CORRECTED
from noisychain.experiments.plans import Length
from noisychain.stats.replicas import ALARM, Result, deviation, mean

_FEWEST_DRAWS = 64  # Means of fewer are too skewed to be held to `ALARM`.


def extrapolated(coarse: Array, fine: Array, order: int = 2) -> Array:
    """Richardson's extrapolation removes the bias in dt^order."""
    return np.asarray(fine + (fine - coarse) / (2**order - 1))


def variance_factor(order: int) -> float:
    """The variance of `extrapolated`, over that of one step."""
    return float((4**order + 1) / (2**order - 1) ** 2)


def allowance(point: RingPoint, value: Any, shift: Any, heating: float, time: Any = 0) -> Any:
    """The allowance for what is left, given how far the extrapolation has shifted a value from that at dt/2.

    The next term is smaller by θ², until the phases of the two steps drift apart: by θ²/24 for each radian.
    """
    phase = point.phase_per_step
    share = np.minimum(1, phase**2 * (1 + phase * time / point.dt / 8))
    return np.hypot(share * shift, heating * value)


def in_continuous_time(point: RingPoint, samples: Array, heating: float, time: Any = 0, order: int = 2) -> Result:
    """The value, its standard error and its allowance, from samples by replica and step."""
    value, error = mean(extrapolated(samples[:, 0], samples[:, 1], order))
    return Result(value, error, allowance(point, value, value - samples[:, 1].mean(axis=0), heating, time))


def energies(rows: Rows, blocks: int) -> Arrays:
    """H by replica: over the run, and for the first blocks that make up to half of the run."""
    early = max(block for block in range(1, blocks + 1) if block == 1 or 2 * bins_in(block) <= bins_in(blocks))
    return {
        "energy": time_average(rows, "ring_energy", blocks),
        "early_energy": time_average(rows, "ring_energy", early),
    }


def ring_record(point: RingPoint, plan: RingPlan, length: Length, jobs: Sequence[Arrays]) -> Record:
    chain = point.chain
    energy, early = (np.concatenate([job[name] for job in jobs]) for name in ("energy", "early_energy"))
    gains = np.mean(energy[..., 1] - energy[..., 0], axis=0) / (chain.N * chain.T_left)
    drift = deviation(*mean((early - energy)[:, 1, 0]), len(energy)) if length.blocks > 1 else np.nan
    record = point.parameters | plan.effort(length, len(jobs))
    record |= {
        "half_step": plan.schedule.dt / 2,
        "step_heating": float(gains.mean() if plan.integrator == CORRECTED else extrapolated(*gains)),
        "max_drift": float(drift),
        "halves_disagree": bool(drift > ALARM),
        "step_too_coarse": point.is_too_coarse,
    }
    record |= in_continuous_time(point, energy[..., 0], 0, order=plan.order).named("energy_mean")
    return record | start_flags(chain, plan, record)


def against_exact(record: Record, names: Sequence[str], replicas: int) -> Record:
    """Compare the variables that have `_continuous` values."""
    known = [name for name in names if f"{name}_continuous" in record]
    distances = [
        deviation(record[name] - record[f"{name}_continuous"], record[f"{name}_err"], replicas).ravel()
        for name in known
    ]
    worst = float(np.fmax.reduce(np.concatenate([[np.nan], *distances])))
    return {"max_deviation": worst, "disagrees_with_exact": worst > ALARM and record["draws"] >= _FEWEST_DRAWS}
