"""The stretches of an unpinned ring in its Gibbs state. They are independent, each with the weight e^(−(V + P·r)/T)."""

import numpy as np

from noisychain.basics.array_types import Array, Indices
from noisychain.model.formulas.soundness import NEVER
from noisychain.model.terms import Term

MOST_KINDS = 2**14  # Of bond. Each has a table of 16 kB.
_CELLS = 2048
_ROWS_AT_ONCE = 256
WALL = 1e6  # Temperatures. What lies behind it, as behind Lennard-Jones's pole, is no part of the bond.
_SINGLE_PRECISION = 1e-4  # The least spread of a stretch, over its size.


def _extent(term: Term, temperature: float, period: float) -> Array:
    """By row: the minimum, the thermal width around it, and the first and last stretch that has any weight."""
    centres = term.minima
    land = term.landscape(centres)
    distances = np.abs(land.places - centres[:, None, None])
    heights = np.where(land.reached(WALL * temperature), land.heights, np.inf)
    has_weight = heights < heights.min(axis=(1, 2), keepdims=True) + NEVER * temperature
    if not period and (has_weight[..., -1].any() or np.isneginf(heights).any()):
        raise ValueError("has no Gibbs state, since V + pressure·r does not grow on both sides")
    reach = 1.04 * np.max(distances, axis=2, where=has_weight, initial=0)  # Up to the landscape's next place.
    if period:
        reach = np.minimum(reach, period / 2)
    widths = np.min(distances, axis=(1, 2), where=np.abs(heights) > temperature / 2, initial=np.inf)
    widths = np.minimum(widths, reach.max(axis=1))
    if np.any(widths <= _SINGLE_PRECISION * np.abs(centres)):
        raise ValueError("moves too little for its length at this temperature: the kernel works in single precision")
    return np.array([centres, widths, centres - reach[:, 0], centres + reach[:, 1]])


class GibbsStretches:
    """By quadrature, on cells that widen away from the minimum. `term` is tilted by the pressure.

    Raises ValueError. The arrays are by kind of bond, and then by cell.
    """

    def __init__(self, term: Term, temperature: float, period: float) -> None:
        self._term, self._kind = term.kinds
        self._temperature = temperature
        rows = np.arange(self._term.rows)
        self._parts = np.split(rows, rows[_ROWS_AT_ONCE::_ROWS_AT_ONCE])
        extents = np.hstack([_extent(self._term.only(part), temperature, period) for part in self._parts])
        self._centres, self._widths, lowest, highest = extents
        self._first, self._last = np.arcsinh((np.array([lowest, highest]) - self._centres) / self._widths)
        self._cumulative = np.zeros(0)

    def _stretches(self, kinds: Indices, cells: Array) -> Array:
        """`cells` counts from the first one's left edge, and need not be whole."""
        along = self._first[kinds] + (self._last[kinds] - self._first[kinds]) * (cells / _CELLS)
        return np.asarray(self._centres[kinds] + self._widths[kinds] * np.sinh(along))

    def table(self, kinds: Indices | None = None) -> tuple[Array, Array]:
        """The stretch in the middle of each cell, and its probability."""
        kinds = np.arange(self._term.rows) if kinds is None else kinds
        stretches = self._stretches(kinds[:, None], np.arange(_CELLS) + 0.5)
        heights = np.nan_to_num(self._term.only(kinds).potential(stretches), nan=np.inf, posinf=np.inf)
        cell_widths = np.hypot(self._widths[kinds, None], stretches - self._centres[kinds, None])
        weights = cell_widths * np.exp((heights.min(axis=1, keepdims=True) - heights) / self._temperature)
        return stretches, weights / weights.sum(axis=1, keepdims=True)

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """By row of the term and by copy. The kinds' distribution functions are laid end to end, and inverted."""
        if not self._cumulative.size:
            each = [part[:, None] + np.cumsum(self.table(part)[1], axis=1) for part in self._parts]
            self._cumulative = np.append(0, np.concatenate(each))
        kinds = self._kind[: shape[0], None]
        chances = kinds + rng.uniform(1e-10, 1 - 1e-10, shape)
        cells = np.searchsorted(self._cumulative, chances) - 1
        below, above = self._cumulative[cells], self._cumulative[cells + 1]
        return self._stretches(kinds, cells - _CELLS * kinds + (chances - below) / (above - below))
