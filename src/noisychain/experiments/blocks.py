"""How a run is cut into bins and blocks, and the rows that it makes of them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import REPLICAS, Array

_BLOCKS_PER_DOUBLING = 8


def bins_in(blocks: int) -> int:
    """The bins in the first `blocks` blocks. A bin is the shortest stretch of a run, as long as its first block.

    Blocks double in length as a run goes on, so that stores grow with the logarithm of the run, and
    every run is the beginning of every longer one.
    """
    doublings = max(0, blocks // _BLOCKS_PER_DOUBLING - 1)
    return (blocks - doublings * _BLOCKS_PER_DOUBLING) << doublings


def blocks_for(bins: float) -> int:
    """The fewest blocks that hold this many bins."""
    doublings = max(0, (math.ceil(bins) // _BLOCKS_PER_DOUBLING).bit_length() - 1)
    return max(1, math.ceil(bins / 2**doublings) + doublings * _BLOCKS_PER_DOUBLING)


@dataclass(frozen=True)
class Schedule:
    """When a job measures. The intervals are in steps, and a bin holds whole samples, and a sample whole strides."""

    dt: float
    sites: int  # That each step moves, in one replica.
    bin_steps: int
    burn_in: int = 0
    stride: int = 1  # Between readings of the profiles.
    sample: int = 1  # Between samples of the energy.
    copies: int = REPLICAS

    def steps(self, blocks: int) -> int:
        """The steps that each replica has taken by the end of `blocks` blocks."""
        return self.burn_in + bins_in(blocks) * self.bin_steps

    def site_steps(self, blocks: int) -> int:
        """The work of one job, burn-in included."""
        return self.steps(blocks) * self.sites * self.copies

    def time(self, blocks: int) -> float:
        """The time that one job measures, summed over its replicas."""
        return bins_in(blocks) * self.bin_steps * self.dt * self.copies

    def blocks_after(self, steps: int) -> int:
        """The blocks that are complete after so many steps."""
        bins = max(0, steps - self.burn_in) // self.bin_steps
        return blocks_for(bins + 1) - 1

    def bins_for(self, time: float) -> float:
        """The inverse of `time`, in bins."""
        return time / self.time(1) * (1 - 1e-12)  # Rounding must not cost another block.


class Rows(Protocol):
    """What a job made, whether in a store or in memory."""

    def count(self, name: str) -> int:
        """How many rows an array has."""

    def read(self, name: str, count: int) -> Iterable[NDArray[Any]]:
        """The first `count` rows of an array, in consecutive pieces."""


class RowsInMemory:
    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._arrays = arrays

    def count(self, name: str) -> int:
        return len(self._arrays[name])

    def read(self, name: str, count: int) -> Iterable[NDArray[Any]]:
        return [self._arrays[name][:count]]


def block_lengths(blocks: int) -> NDArray[np.int64]:
    """The bins in each block."""
    return np.diff([bins_in(block) for block in range(blocks + 1)])


def time_average(rows: Rows, name: str, blocks: int) -> Array:
    """The mean of a blocked array over the whole run, with each block weighted by its length."""
    weights = block_lengths(blocks) / bins_in(blocks)
    each = (block for piece in rows.read(name, blocks) for block in piece)
    return np.asarray(sum(weight * block.astype(float) for weight, block in zip(weights, each, strict=True)))


def batched(values: Array, lengths: NDArray[np.int64], count: int) -> Array:
    """From rows by time and copy, to `count` means for each copy, along one axis.

    The batches cannot be quite equal. Each one's distance from the mean is scaled by its length, so that their plain
    mean is that of the whole run, and their scatter gives its error.
    """
    middles = np.cumsum(lengths) - lengths / 2
    batch = (middles / lengths.sum() * count).astype(int)
    shares = (batch == np.arange(count)[:, None]) * lengths / lengths.sum()
    whole = np.tensordot(shares.sum(axis=0), values, 1)
    return np.asarray(whole + count * np.tensordot(shares, values - whole, 1)).reshape(-1, *values.shape[2:])
