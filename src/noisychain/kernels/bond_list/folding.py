"""Fold a wide lattice over several lanes, so that a job has fewer copies of it to bring to rest and to keep in cache.

It is cut lengthwise into equal segments, along its first direction across. All have the same layers, walls and baths,
so a row of the kernel's arrays holds the same site of each. Only the bonds across a cut, the seams, join two lanes.
With one segment, a row is a site and a lane is a replica.
"""

from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Indices, Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import LANES, full_like, rotation, select
from noisychain.kernels.verlet.folding import shared_or_by_lane
from noisychain.model.chain import Chain

_BY_1, _BY_2, _BY_4, _BY_8 = map(rotation, (1, 2, 4, 8))


class Fold(NamedTuple):
    """A lane is segment × copies + copy. The masks have a bit for each."""

    copies: int
    first: np.uint16  # The lanes of the first segment.
    joined: np.uint16  # Those whose segment has a seam with the next.


class Layout:
    """Where each site and each bond lies."""

    def __init__(self, chain: Chain, segments: int) -> None:
        self.segments, self.copies = segments, LANES // segments
        self.rows = chain.sites // segments
        self._segment = np.arange(LANES) // self.copies
        self.segment_of = np.append(chain.lattice.segment_of(segments), -1)
        """By site, like the next. Last comes the wall."""
        self.row_of = np.full(chain.sites + 1, self.rows)
        self.sites = self.by_segment(self.segment_of[:-1])
        """By row and segment."""
        self.row_of[self.sites] = np.arange(self.rows)[:, None]
        masks = self._segment == 0, self._segment < segments - (chain.across == "free")
        self.fold = Fold(self.copies, *(np.uint16(np.sum(mask << np.arange(LANES))) for mask in masks))

    def by_segment(self, segments: Indices) -> Indices:
        """The indices of a list's items, in a column for each segment. One that has none repeats the first's."""
        columns = [np.flatnonzero(segments == segment) for segment in range(self.segments)]
        return np.column_stack([column if len(column) else columns[0] for column in columns])

    def constants(self, values: Array, at: Indices) -> Any:
        """The values at indices by row and segment."""
        if np.all(values[at] == values[at[:, :1]]):  # This spares a large lattice the copy for each lane.
            return np.ascontiguousarray(values[at[:, 0]], np.float32)
        return shared_or_by_lane(values, at[:, self._segment])

    def state(self, by_site_and_copy: Array) -> Array:
        """The values by row and lane."""
        return np.asarray(by_site_and_copy[self.sites].reshape(self.rows, LANES))

    def totals(self, vectors: Array) -> Array:
        """The sums over the segments, by row and copy."""
        return np.asarray(vectors.reshape(len(vectors), self.segments, self.copies).sum(axis=1))


@inlined
def _from_lanes_ahead(lanes: int, values: Lanes) -> Lanes:
    """A shuffle's distance must be a constant, so it goes by the bits of `lanes`."""
    values = _BY_1(values) if lanes & 1 else values
    values = _BY_2(values) if lanes & 2 else values
    values = _BY_4(values) if lanes & 4 else values
    return _BY_8(values) if lanes & 8 else values


@inlined
def of_next_segment(fold: Fold, values: Lanes) -> Lanes:
    return _from_lanes_ahead(fold.copies, values)


@inlined
def of_previous_segment(fold: Fold, values: Lanes) -> Lanes:
    return _from_lanes_ahead(LANES - fold.copies, values)


@inlined
def over_segments(fold: Fold, values: Lanes) -> Lanes:
    """In each lane, the sum over the segments of its copy."""
    total = values
    for _ in range(LANES // fold.copies - 1):
        total = values + of_next_segment(fold, total)
    return total


@inlined
def of_first_segment(fold: Fold, values: Lanes) -> Lanes:
    return over_segments(fold, select(fold.first, values, full_like(values, 0)))
