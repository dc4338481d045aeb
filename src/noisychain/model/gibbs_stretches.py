"""The stretches of an unpinned chain at a pressure P. They are independent, each with the weight e^(−(V + P·r)/T)."""

from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Indices
from noisychain.model.formulas.soundness import NEVER
from noisychain.model.terms import Landscape, Term

MOST_KINDS = 2**14  # Of bond. Each has a table of 16 kB.
_CELLS = 2048
_ROWS_AT_ONCE = 256
WALL = 1e6  # Temperatures. What lies behind it, as behind Lennard-Jones's pole, is no part of the bond.
_ABYSS = 1e3  # Its depth, over the height of the barrier before it.
_SINGLE_PRECISION = 1e-4  # The least spread of a stretch, over its size.


def accessible(land: Landscape, temperature: Any) -> Any:
    """The places before any wall, and before any barrier that is never crossed and has an abyss behind it.

    Buckingham's bond has such a barrier, and so has Morse's when it is pulled. The state before it is metastable.
    """
    reached = land.reached(WALL * temperature)
    barriers = np.maximum.accumulate(np.where(reached, land.heights, np.inf), axis=-1)
    is_abyss = (barriers > NEVER * temperature) & (land.heights < -_ABYSS * barriers)
    top = np.min(barriers, axis=-1, where=is_abyss, initial=np.inf, keepdims=True)
    return reached & (barriers < top)


def _extent(term: Term, temperatures: Array, period: float, *, may_be_metastable: bool) -> Array:
    """By row: the minimum, the thermal width around it, and the first and last stretch that has any weight."""
    centres, temperature = np.broadcast_to(term.minima, len(temperatures)), temperatures[:, None, None]
    land = term.landscape(centres)
    distances = np.abs(land.places - centres[:, None, None])
    is_met = accessible(land, temperature) if may_be_metastable else land.reached(WALL * temperature)
    heights = np.where(is_met, land.heights, np.inf)
    has_weight = heights <= heights.min(axis=(1, 2), keepdims=True) + NEVER * temperature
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

    The temperature is one number, or one for each bond. Raises ValueError. The arrays are by kind of bond, and then
    by cell. Bonds of one kind have the same constants and the same temperature.
    """

    def __init__(self, term: Term, temperature: Any, period: float, *, may_be_metastable: bool = False) -> None:
        distinct, kind = term.kinds
        pairs = np.column_stack(np.broadcast_arrays(kind, temperature))
        pairs, self._kind = np.unique(pairs, axis=0, return_inverse=True)
        self._term, self._temperatures = distinct.only(pairs[:, 0].astype(int)), pairs[:, 1]
        self._kinds = np.arange(len(pairs))
        self._parts = np.split(self._kinds, self._kinds[_ROWS_AT_ONCE::_ROWS_AT_ONCE])
        extents = [
            _extent(self._term.only(part), self._temperatures[part], period, may_be_metastable=may_be_metastable)
            for part in self._parts
        ]
        self._centres, self._widths, lowest, highest = np.hstack(extents)
        self.limits = lowest[self._kind], highest[self._kind]
        """By bond: the first and the last stretch that has any weight."""
        self._first, self._last = np.arcsinh((np.array([lowest, highest]) - self._centres) / self._widths)
        self._cumulative = np.zeros(0)

    def _stretches(self, kinds: Indices, cells: Array) -> Array:
        """`cells` counts from the first one's left edge, and need not be whole."""
        along = self._first[kinds] + (self._last[kinds] - self._first[kinds]) * (cells / _CELLS)
        return np.asarray(self._centres[kinds] + self._widths[kinds] * np.sinh(along))

    def table(self, kinds: Indices | None = None) -> tuple[Array, Array]:
        """The stretch in the middle of each cell, and its probability."""
        kinds = self._kinds if kinds is None else kinds
        stretches = self._stretches(kinds[:, None], np.arange(_CELLS) + 0.5)
        heights = np.nan_to_num(self._term.only(kinds).potential(stretches), nan=np.inf, posinf=np.inf)
        cell_widths = np.hypot(self._widths[kinds, None], stretches - self._centres[kinds, None])
        weights = cell_widths * np.exp((heights.min(axis=1, keepdims=True) - heights) / self._temperatures[kinds, None])
        return stretches, weights / weights.sum(axis=1, keepdims=True)

    def moments(self) -> Array:
        """The mean and the variance of each bond's stretch."""
        found = []
        for stretches, chances in map(self.table, self._parts):
            mean = np.sum(chances * stretches, axis=1)
            found.append([mean, np.sum(chances * (stretches - mean[:, None]) ** 2, axis=1)])
        return np.hstack(found)[:, self._kind]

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
