"""Pool the blocks and the jobs, and set the peaks beside what fluctuating hydrodynamics predicts."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays, Record
from noisychain.experiments.blocks import Rows, bins_in, block_lengths, time_average
from noisychain.experiments.equilibrium import two_steps
from noisychain.experiments.equilibrium.point import return_time
from noisychain.experiments.equilibrium.space_time.plan import SpaceTimePlan
from noisychain.experiments.equilibrium.space_time.point import FIELDS, SpaceTimePoint
from noisychain.experiments.equilibrium.space_time.widths import width, width_of_shape
from noisychain.experiments.plans import Length
from noisychain.experiments.targets import Target
from noisychain.stats.replicas import pseudo_values
from noisychain.theory.fluctuating import fluctuating_hydrodynamics
from noisychain.theory.peak_shapes import PEAKS


def reduce(point: SpaceTimePoint, plan: SpaceTimePlan, length: Length, rows: Rows, seed: int) -> Arrays:
    """One job's means. The overlaps and the energies are by replica, but the maps would be too large for that."""
    blocks = length.blocks
    weights = block_lengths(blocks) / bins_in(blocks)
    errors = (block for piece in rows.read("correlation_error", blocks) for block in piece)
    variance = sum((weight * error.astype(float)) ** 2 for weight, error in zip(weights, errors, strict=True))
    means = {name: time_average(rows, name, blocks) for name in ("correlation", "correlation_shift", "overlaps")}
    return means | two_steps.energies(rows, blocks) | {"variance": np.asarray(variance)}


def _peaks(point: SpaceTimePoint, overlaps: Array, heating: float) -> Record:
    constants = fluctuating_hydrodynamics(point.chain)
    times = np.array(point.times)
    record: Record = {"sound_speed": constants.sound_speed}
    for name, (shape, exponent) in PEAKS.items():
        widths = pseudo_values(partial(width, sites=point.chain.N), overlaps[:, :, FIELDS.index(name)])
        result = two_steps.in_continuous_time(point, widths, heating)
        value, error = result.value, result.error
        predicted = constants[f"lambda_{name}"]
        expected = width_of_shape(shape) * (predicted * times) ** exponent
        with np.errstate(all="ignore"):
            measured = predicted * (value[-1] / expected[-1]) ** (1 / exponent)
        record |= {
            f"{name}_width": value,
            f"{name}_width_err": error,
            f"{name}_width_predicted": expected,
            f"lambda_{name}": predicted,
            f"lambda_{name}_measured": measured,
            f"lambda_{name}_measured_err": measured * error[-1] / value[-1] / exponent,
        }
    return record


def summarise(
    point: SpaceTimePoint, plan: SpaceTimePlan, length: Length, jobs: Sequence[Arrays], solved: Arrays, target: Target
) -> Record:
    times = np.array(point.times)
    record = two_steps.ring_record(point, plan, length, jobs)
    heating = record["step_heating"]
    values, shifts, variances = (
        np.mean([job[name] for job in jobs], axis=0) for name in ("correlation", "correlation_shift", "variance")
    )
    errors = np.hypot(
        np.sqrt(variances / len(jobs)), two_steps.allowance(point, values, shifts, heating, times[:, None])
    )
    overlaps = np.concatenate([job["overlaps"] for job in jobs])
    sums = two_steps.in_continuous_time(point, overlaps[..., -1], heating)
    for index, name in enumerate(FIELDS):
        found = {"correlation": values, "correlation_err": errors, "sum": sums.value, "sum_err": sums.error}
        for suffix, each in found.items():
            record[f"{name}_{suffix}"] = each[index] if name in point.fields else np.full_like(each[0], np.nan)
    if point.fields == FIELDS:
        record |= _peaks(point, overlaps, heating)
    at_origin = overlaps[:, :, FIELDS.index("energy"), -1, 0]
    record |= two_steps.in_continuous_time(point, at_origin, heating, times[-1]).named("energy_at_origin")
    record |= solved | {
        "t": times,
        "offset": point.offsets,
        "last_time": times[-1],
        "sound_return_time": return_time(point.chain),
        "sound_returns": bool(times[-1] > return_time(point.chain)),
    }
    degrees_of_freedom = (REPLICAS - 1) * len(jobs) * min(length.blocks, 8)  # The last few blocks weigh most.
    return record | two_steps.against_exact(record, [f"{name}_correlation" for name in FIELDS], degrees_of_freedom)
