"""Reduce a job that had a goal. It may hold a single copy of the chain, so batches of time stand in for replicas."""

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array, Arrays
from noisychain.experiments.blocks import Rows, bins_in, block_lengths
from noisychain.experiments.conduction.allocation import Allocation
from noisychain.experiments.conduction.goal_schedule import entry_time, memory_time
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.reduction import imbalance
from noisychain.experiments.conduction.variables import GOAL_SUFFIXES


def _batched(values: Array, lengths: NDArray[np.int64], count: int) -> Array:
    """From rows by time and copy, to means by batch and copy.

    The batches cannot be quite equal. Each one's distance from the mean is scaled by its length, so that their plain
    mean is that of the whole run, and their scatter gives its error.
    """
    middles = np.cumsum(lengths) - lengths / 2
    batch = (middles / lengths.sum() * count).astype(int)
    shares = (batch == np.arange(count)[:, None]) * lengths / lengths.sum()
    whole = np.tensordot(shares.sum(axis=0), values, 1)
    return np.asarray(whole + count * np.tensordot(shares, values - whole, 1))


def _read(rows: Rows, name: str, blocks: int) -> Array:
    return np.concatenate(list(rows.read(name, blocks))).astype(float)


def _as_replicas(batches: Array) -> Array:
    return batches.reshape(-1, *batches.shape[2:])


def current_batches(rows: Rows, suffix: str, blocks: int, count: int) -> Array:
    """By batch and copy."""
    by_block = _read(rows, "current_by_part" + suffix, blocks)
    _, copies, parts = by_block.shape
    return _batched(by_block.transpose(0, 2, 1).reshape(-1, copies), np.repeat(block_lengths(blocks), parts), count)


def _at_one_step(rows: Rows, suffix: str, blocks: int, allocation: Allocation) -> Arrays:
    def profile(name: str) -> Array:
        values = _read(rows, name + suffix, blocks)
        return _as_replicas(_batched(values, block_lengths(blocks), allocation.profile_batches))

    pairs = max(1, allocation.current_batches // 2)
    halves = current_batches(rows, suffix, blocks, 2 * pairs)
    profile_pairs = max(1, allocation.profile_batches // 2)
    energies = _batched(_read(rows, "energy_powers" + suffix, blocks)[..., 0], block_lengths(blocks), 2 * profile_pairs)
    return {
        "energy_drift": _as_replicas(energies[:profile_pairs] - energies[profile_pairs:])[:, None],
        "energy_powers": profile("energy_powers"),
        "temperature": profile("temperature"),
        "bond_current": profile("current"),
        "bath_current": profile("bath_current"),
        "current": _as_replicas(current_batches(rows, suffix, blocks, allocation.current_batches)),
        "drift": _as_replicas(halves[:pairs] - halves[pairs:])[:, None],
    }


def per_batch(point: ConductionPoint, rows: Rows, allocation: Allocation) -> Arrays:
    """The two steps mixed by their weights, with the batch as the first axis."""
    chain = point.chain
    mixed: Arrays = {}
    powers = {}
    for suffix, blocks, weight in zip(GOAL_SUFFIXES, allocation.blocks, allocation.weights, strict=True):
        if weight:
            values = _at_one_step(rows, suffix, blocks, allocation)
            # The two means of H differ, and that must not count as its variance.
            powers["energy_powers" + suffix] = values.pop("energy_powers")
            values["energy_mean"] = powers["energy_powers" + suffix][:, 0]
            mixed = {name: mixed.get(name, 0) + weight * value for name, value in values.items()}
    mixed["conductivity"] = mixed["current"] * chain.N / (chain.T_left - chain.T_right or np.nan)
    return mixed | powers | {"imbalance": imbalance(mixed)}


def current_so_far(point: ConductionPoint, rows: Rows, held: Allocation) -> Array:
    """Batches of the two steps mixed, or of the first while the second has not begun."""
    steps = [each for each in zip(GOAL_SUFFIXES, held.blocks, held.weights, strict=True) if each[1]]
    shortest = min(bins_in(blocks) for _, blocks, _ in steps) * entry_time(point.chain)
    count = int(np.clip(shortest / memory_time(point.chain), 1, held.current_batches))
    mixed = sum(weight * current_batches(rows, suffix, blocks, count) for suffix, blocks, weight in steps)
    return _as_replicas(np.asarray(mixed) / sum(weight for _, _, weight in steps))
