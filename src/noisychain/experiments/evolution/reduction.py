"""From a job's readings to what pooling needs: each sample's measures, and the moments of the profiles."""

import itertools
from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays
from noisychain.experiments.blocks import Rows
from noisychain.experiments.evolution.modes import modes_of
from noisychain.experiments.evolution.plan import EvolutionPlan
from noisychain.experiments.evolution.point import EvolutionPoint
from noisychain.experiments.evolution.variables import PROFILES
from noisychain.experiments.plans import Length
from noisychain.stats.replicas import Estimate


def reduce(point: EvolutionPoint, plan: EvolutionPlan, length: Length, rows: Rows, seed: int) -> Arrays:
    """Only the times and the samples that were asked for count. A store may hold others. `seed` is the batch."""
    count, samples = rows.count("reading_time"), min(REPLICAS, length.samples - seed * REPLICAS)
    stored = np.concatenate(list(rows.read("reading_time", count))).tolist()
    row_of = {time: row for row, time in enumerate(stored)}
    measures = np.concatenate(list(rows.read("measures", count)))[[row_of[time] for time in length.times], :samples]
    reduced = {"measures": np.ascontiguousarray(measures.swapaxes(0, 1))}
    place_of = {time: place for place, time in enumerate(length.times)}
    for name in PROFILES if modes_of(point.chain).are_in_reach else ["site_energy"]:
        means, squares = np.empty((2, len(length.times), point.chain.N))
        for time, row in zip(stored, itertools.chain.from_iterable(rows.read(name, count)), strict=True):
            if time in place_of:
                values = np.ascontiguousarray(row[:samples])  # The last bits of a sum depend on the layout.
                means[place_of[time]] = mean = values.mean(axis=0)
                squares[place_of[time]] = np.einsum("sk,sk->k", values - mean, values - mean)
        reduced |= {name: means, f"{name}_squares": squares}
    return reduced


def pooled_profile(jobs: Sequence[Arrays], name: str) -> Estimate:
    """The mean over all samples, and its standard error, from the scatter within the jobs and between them."""
    counts = [len(job["measures"]) for job in jobs]
    total = sum(counts)
    mean = sum(count / total * job[name] for count, job in zip(counts, jobs, strict=True))
    parts = (job[f"{name}_squares"] + count * (job[name] - mean) ** 2 for count, job in zip(counts, jobs, strict=True))
    return Estimate(mean, np.sqrt(sum(parts) / (total * (total - 1) or np.nan)))
