"""The rows that a job made, whether in a store or in memory."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.subjects.schedule import entries_in


class Rows(Protocol):
    def read(self, name: str, count: int) -> Iterable[NDArray[Any]]:
        """The first `count` rows of an array, in consecutive pieces."""


class RowsInMemory:
    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._arrays = arrays

    def read(self, name: str, count: int) -> Iterable[NDArray[Any]]:
        return [self._arrays[name][:count]]


def time_average(rows: Rows, name: str, blocks: int) -> Array:
    """The mean of a blocked array over the whole run, with each block weighted by its length."""
    weights = np.diff([entries_in(block) for block in range(blocks + 1)]) / entries_in(blocks)
    each = (block for piece in rows.read(name, blocks) for block in piece)
    return np.asarray(sum(weight * block.astype(float) for weight, block in zip(weights, each, strict=True)))
