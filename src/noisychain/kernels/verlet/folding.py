"""Fold a long chain over several lanes, a segment in each, so that a job has fewer copies of it to bring to rest.

Row k of a kernel's array then holds site k of every segment. Where the segments do not divide N, the first few are
one site short, and their last row is a spare. With one segment, a row is a site and a lane is a replica.
"""

from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Indices, Lanes
from noisychain.kernels.compiling import chosen_by_type, inlined
from noisychain.kernels.draws import NEXT_NORMAL
from noisychain.kernels.rng import fill_normal
from noisychain.kernels.simd import (
    LANES,
    aligned_zeros,
    from_lane_after,
    from_lane_before,
    full_like,
    load,
    select,
    store,
)


class Fold(NamedTuple):
    """How a chain is folded. The masks have a bit for each lane."""

    segments: int
    first: np.uint16  # The segment has the left bath.
    last: np.uint16  # It has the right bath.
    short: np.uint16


def shared_or_by_lane(values: Array, at: Indices) -> Array:
    """The values at indices by row and lane. Lanes that agree share one number, which is the faster way."""
    spread = np.moveaxis(values[at], 1, -1)
    if np.all(spread == spread[..., :1]):
        return np.ascontiguousarray(spread[..., 0], np.float32)
    vectors = aligned_zeros(spread.shape, np.float32)
    vectors[:] = spread
    return vectors


class Layout:
    """Where each site and each bond lies. A bond between two segments has the last row of the one on its right."""

    def __init__(self, sites: int, segments: int) -> None:
        self.copies = LANES // segments
        self.rows = -(-sites // segments)
        self.bond_rows = self.rows if segments > 1 else self.rows - 1
        self._segments = segments
        self._segment = np.arange(LANES) % segments
        is_short = np.arange(segments) < segments * self.rows - sites
        lengths = self.rows - is_short
        starts = np.cumsum(lengths) - lengths
        self._site_at = np.arange(self.rows)[:, None] + starts[self._segment]
        self._segment_of = np.repeat(np.arange(segments), lengths)
        self._row_of = np.arange(sites) - starts[self._segment_of]
        masks = self._segment == 0, self._segment == segments - 1, is_short[self._segment]
        self.fold = Fold(segments, *(np.uint16(np.sum(mask << np.arange(LANES))) for mask in masks))

    def state(self, by_site_and_copy: Array) -> Array:
        """The values by row and lane. If they include the right wall, there is one row more."""
        beyond = len(by_site_and_copy) - len(self._row_of)
        sites = np.vstack([self._site_at, self._site_at[-1] + 1])[: self.rows + beyond]
        return np.asarray(by_site_and_copy[sites, np.arange(LANES) // self._segments])

    def site_constants(self, by_site: Array) -> Array:
        return shared_or_by_lane(by_site, self._site_at)

    def bond_constants(self, by_bond: Array) -> Array:
        return shared_or_by_lane(by_bond, np.vstack([self._site_at[:-1], self._site_at[0] - 1])[: self.bond_rows])

    def constants_with_walls(self, by_bond: Array) -> Array:
        """The constants of N + 1 bonds: the one on each row's left, and one more."""
        return shared_or_by_lane(by_bond, np.vstack([self._site_at, self._site_at[-1] + 1]))

    def _by_copy(self, vectors: Array, rows: Any, segments: Any) -> Array:
        return np.asarray(vectors.reshape(len(vectors), self.copies, self._segments)[rows, :, segments]).T

    def sites(self, vectors: Array) -> Array:
        """The values by copy and site."""
        return self._by_copy(vectors, self._row_of, self._segment_of)

    def bonds(self, vectors: Array) -> Array:
        return self._by_copy(vectors, self._row_of[1:] - 1, self._segment_of[1:])

    def ends(self, vectors: Array) -> Array:
        return self._by_copy(vectors, [0, 1], [0, self._segments - 1])

    def totals(self, vectors: Array) -> Array:
        """The sums over the segments, by copy and row."""
        return np.asarray(vectors.reshape(len(vectors), self.copies, self._segments).sum(axis=2)).T


@chosen_by_type
def of_row(constants: Any, row: Any) -> Any:
    """A row's constant: one number for all lanes, or a vector."""
    if constants.ndim == 1:
        return lambda constants, row: constants[np.uint64(row)]  # Unsigned, to spare the test for a negative index.
    return lambda constants, row: load(constants, row)


@inlined
def left_neighbour(fold: Fold, values: Array, last_row: int) -> Lanes:
    """The value at the site before each segment's first, and 0 before the chain's first."""
    at_last_site = select(fold.short, load(values, last_row - 1), load(values, last_row))
    return select(fold.first, full_like(values, 0), from_lane_before(at_last_site))


@inlined
def set_left_neighbour(fold: Fold, values: Array, last_row: int, new: Lanes) -> None:
    new = from_lane_after(new)
    store(values, last_row - 1, select(fold.short, new, load(values, last_row - 1)))
    store(values, last_row, select(np.uint16(fold.short | fold.last), load(values, last_row), new))


@inlined
def copy_right_neighbour(fold: Fold, values: Array, last_row: int) -> None:
    """Put each segment's first value after the last one of the segment before."""
    ahead = from_lane_after(load(values, 0))
    store(values, last_row, select(fold.short, ahead, load(values, last_row)))
    store(values, last_row + 1, select(fold.last, load(values, last_row + 1), ahead))


@inlined
def refill_end_normals(fold: Fold, state: Any) -> None:
    """Draw the baths' normals anew. A bath uses one lane of each copy, so a vector serves a step for each segment."""
    normals = state.normals
    if fold.segments > 1 and state.counters[NEXT_NORMAL] + 2 > len(normals):
        fresh = len(normals) // fold.segments
        fill_normal(state.generator, normals[:fresh])
        for row in range(fresh, len(normals)):
            store(normals, row, from_lane_after(load(normals, row - fresh)))
        state.counters[NEXT_NORMAL] = 0


@inlined
def total_at_last_segment(fold: Fold, values: Lanes) -> Lanes:
    """The sum over each copy's segments, and 0 in its other lanes."""
    zero = full_like(values, 0)
    total = values
    for _ in range(fold.segments - 1):
        total = values + select(fold.first, zero, from_lane_before(total))
    return select(fold.last, total, zero)
