"""The Gibbs state of a pinned chain or ring, by the transfer operator on evenly spaced positions.

The spacing is about the narrowest thermal width σ. The mean of a smooth function over such nodes differs from that over
all positions by about e^(−2π²σ²/spacing²), as the trapezoidal rule does.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from fractions import Fraction

import numpy as np
import scipy

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain
from noisychain.model.formulas.soundness import NEVER
from noisychain.model.gibbs_stretches import GibbsStretches
from noisychain.model.resting_shape import pinning, stretches
from noisychain.model.terms import Term
from noisychain.solvers.gibbs.base import Excess, GibbsState, NotDrawnError
from noisychain.solvers.gibbs.transfer import MOST_ENTRIES, Transfer, check_size, choose
from noisychain.solvers.gibbs.wells import wells_around

_TRIALS = 32  # Draws that test a grid.
_MOST_GRIDS = 40
_ROUGHEST = 2  # (spacing/σ)².
_USUAL_NODES = 64
_FEWEST_FITS = 8
_MOST_TRIES = 2000  # For each draw that fits between the walls.


def _log_weights(term: Term, places: Array, temperatures: Array, limits: Array) -> Array:
    """−V/T, and −∞ beyond the limits. The row is the first axis."""
    lowest, highest, temperatures = (each.reshape(-1, *[1] * (places.ndim - 1)) for each in (*limits, temperatures))
    logs = -term.potential(places) / temperatures
    return np.where((places >= lowest) & (places <= highest) & np.isfinite(logs), logs, -np.inf)


class _OnNodes(GibbsState):
    """A grid is tried, and made finer or wider until draws from it show that it will do."""

    def __init__(self, chain: Chain, temperature: Array) -> None:
        super().__init__(chain, temperature)
        self._bond, self._onsite = chain.potentials.bond, pinning(chain)
        self._rng = np.random.default_rng(0)  # For the trials alone.
        hottest, at_rest = self._of_sites.max(), stretches(chain, self._rest)
        strain = self._bond.potential(at_rest) - self._bond.potential(self._bond.minima)
        self._highest_well = NEVER * hottest + 2 * np.max(strain, where=self._counted, initial=0)
        self._site_wells = wells_around(self._onsite, self._rest, hottest, self._highest_well)
        at_rest = np.where(chain.potentials.has_bond, at_rest, self._bond.minima)
        self._bond_wells = wells_around(self._bond, at_rest, hottest, self._highest_well)
        self._spacing = self._widest_spacing(*(each.outermost.T for each in (self._bond_wells, self._site_wells)))
        self._set_out()
        for _ in range(_MOST_GRIDS):
            self._build()
            q = self.draw(_TRIALS, self._rng)
            if self._roughness(self._spacing, stretches(chain, q), q) > _ROUGHEST:
                self._spacing = self._widest_spacing(stretches(chain, q), q)
            elif not self._widen(q):
                return
        raise NotDrawnError("its sites stray beyond every grid that was tried")

    def _roughness(self, spacing: float, r: Array, q: Array) -> float:
        """(spacing/σ)² = (4·V″ + U″)·spacing²/T, from second differences at these places, where it is largest."""

        def of(term: Term, at: Array, temperatures: Array) -> Array:
            second = term.potential(at - spacing) - 2 * term.potential(at) + term.potential(at + spacing)
            return np.asarray(np.nan_to_num(np.abs(second).mean(axis=1) / temperatures, nan=np.inf))

        with np.errstate(all="ignore"):
            of_bonds, of_sites = of(self._bond, r, self._of_bonds), of(self._onsite, q, self._of_sites)
            return float(4 * of_bonds[self._counted].max() + of_sites.max())

    def _widest_spacing(self, r: Array, q: Array) -> float:
        spacing = 1e-9
        for factor in (8, 2, 1.1):
            while self._roughness(spacing * factor, r, q) < 1 and spacing < 1e12:
                spacing *= factor
        return spacing

    def _transfer(self, q: Array, bonds: Array) -> Transfer:
        """From the positions by site and node, and the logarithms of the N + 1 bonds' weights."""
        sites = _log_weights(self._onsite, q, self._of_sites, self._site_wells.limits)
        bonds[~self._counted] = 0
        if not np.isfinite([sites.max(axis=1).min(), bonds.max(axis=1).min()]).all():
            raise NotDrawnError("a site or a bond has no place that its neighbours allow")
        if self._chain.is_ring:
            return Transfer(sites, bonds[:-1])
        return Transfer(np.vstack([sites, np.append(0, np.full(q.shape[1] - 1, -np.inf))]), bonds)

    @abstractmethod
    def _set_out(self) -> None:
        """Choose the range of the first grid."""

    @abstractmethod
    def _build(self) -> None:
        """Make the operator for the present range and spacing."""

    def _widen(self, q: Array) -> bool:
        """Widen the range if these draws come near its edge, and say so."""
        return False


class InWindows(_OnNodes):
    """Each site has a window of its own, which holds its wells."""

    def _set_out(self) -> None:
        # A window's edge must not keep a bond from jumping to another of its wells.
        self._jump = float(np.max(np.ptp(self._bond_wells.outermost, axis=0), where=self._counted, initial=0))
        if self._bond.period:
            self._jump = self._bond.period
        self._windows = self._site_wells.outermost + np.array([[-1], [1]]) * (self._jump + 12 * self._spacing)

    def _build(self) -> None:
        count = np.ptp(self._windows, axis=0).max() / self._spacing + 1
        check_size(self._chain.N, count, is_ring=self._chain.is_ring)
        count = math.ceil(count)
        self._origins = self._windows.mean(axis=0) - self._spacing * (count - 1) / 2
        q = self._origins[:, None] + self._spacing * np.arange(count)
        self._windows = q[:, [0, -1]].T
        r = stretches(self._chain, self._origins)[:, None] + self._spacing * np.arange(1 - count, count)
        # Along a gradient it is the tension that is uniform, and not the tension over T.
        bond = replace(self._bond, tilt=self._resting_pressure)
        self._operator = self._transfer(q, _log_weights(bond, r, self._of_bonds, self._bond_wells.limits))
        self.cost = max(1, count / _USUAL_NODES)

    def _widen(self, q: Array) -> bool:
        drawn = np.array([q.min(axis=1), q.max(axis=1)])
        margins = np.array([[-1], [1]]) * (self._jump + 4 * self._spacing + 0.4 * np.ptp(drawn, axis=0))
        wells = wells_around(self._onsite, q[:, 0], self._of_sites.max(), self._highest_well).outermost
        wanted = np.vstack([drawn + margins, wells])
        if np.all((wanted >= self._windows[0]) & (wanted <= self._windows[1])):
            return False
        wanted = np.vstack([drawn + 1.3 * margins, wells + margins, self._windows])
        self._windows = np.array([wanted.min(axis=0), wanted.max(axis=0)])
        return True

    def draw(self, copies: int, rng: np.random.Generator) -> Array:
        return np.asarray(self._origins[:, None] + self._spacing * self._operator.draw(copies, rng)[: self._chain.N])


class InPeriodicWells(_OnNodes):
    """The nodes span one period. Each bond then draws how many whole periods it is longer than its sites' phases say.

    Between walls and on a ring these must add up. The chain is drawn at the pressure at which they do so on average,
    again and again until they do.
    """

    def _set_out(self) -> None:
        ratio = Fraction(self._bond.period / self._onsite.period).limit_denominator(8)
        if not math.isclose(ratio * self._onsite.period, self._bond.period):
            raise NotDrawnError("the periods of the bond and of the on-site potential have no common multiple")
        self._period = self._onsite.period * (ratio.numerator or 1)
        self._must_fit = self._is_held and not self._bond.period

    def _build(self) -> None:
        check_size(self._chain.N, self._period / self._spacing, is_ring=self._chain.is_ring)
        self._count = math.ceil(self._period / self._spacing)
        self._tries = 1.0
        if self._must_fit:
            self._find_pressure(self._excess_at, self._period, tolerance=0.5)
            self._tries = self._tries_per_fit()
        else:
            self._build_at(0)
        self.cost = self._tries * max(1, self._count / _USUAL_NODES)

    def _build_at(self, pressure: float) -> None:
        chain, count, period = self._chain, self._count, self._period
        bond = replace(self._bond, tilt=pressure)
        self._first, images = stretches(chain, np.zeros(chain.N)), 1
        if not self._bond.period:
            lowest, highest = GibbsStretches(bond, self._of_bonds.max(), 0, may_be_metastable=True).limits
            self._first += period * (np.floor((lowest - self._first) / period) - 1)
            images = math.ceil(np.max(highest - self._first) / period) + 1
        if chain.N * count * images > 4 * MOST_ENTRIES:
            raise NotDrawnError(
                f"its bonds range over {count * images:.3g} thermal widths, too many for a chain so long"
            )
        r = self._first[:, None, None] + period * (np.arange(count)[:, None] / count + np.arange(images))
        self._by_image = _log_weights(bond, r, self._of_bonds, self._bond_wells.limits)
        self._by_image[~self._counted] = 0
        with np.errstate(divide="ignore"):
            by_phase = scipy.special.logsumexp(self._by_image, axis=2)
        q = np.tile(period * np.arange(count) / count, (chain.N, 1))
        self._operator = self._transfer(q, by_phase[:, np.arange(1 - count, count) % count])

    def _unfitted(self, copies: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Positions, and by how much each copy's stretches add up to more than the span."""
        chain, count = self._chain, self._count
        nodes = self._operator.draw(copies, rng)
        phases = (nodes - np.roll(nodes, 1, axis=0)) % count
        bonds = np.arange(len(nodes))
        images = choose(self._by_image[bonds[:, None], phases], rng)
        r = self._first[bonds, None] + self._period * (phases / count + images)
        q = np.cumsum(r, axis=0)
        excess = q[-1] - self._span
        if self._bond.period:
            return self._period * nodes[: chain.N] / count, excess
        if chain.has_left_wall:
            return q[:-1], excess
        if chain.has_right_wall:
            return q[:-1] - excess, excess
        return q[: chain.N] - q[0] + self._period * nodes[0] / count, excess

    def _excess_at(self, pressure: float) -> Excess:
        self._build_at(pressure)
        _, excess = self._unfitted(_TRIALS, self._rng)
        return Excess(float(excess.mean()), float(excess.var()))

    def _fitted(self, tries: int, rng: np.random.Generator) -> Array:
        """The positions of those among so many tries that fit."""
        q, excess = self._unfitted(tries, rng)
        return q[:, np.abs(excess) < self._period / 2] if self._must_fit else q

    @property
    def _most_at_once(self) -> int:
        return max(1, MOST_ENTRIES // 4 // self._by_image[:, 0].size)

    def _tries_per_fit(self) -> float:
        tries = fits = 0
        while fits < _FEWEST_FITS:
            if tries > _MOST_TRIES * (fits + 1):
                raise NotDrawnError("its kinks hardly ever add up to its length")
            more = min(max(tries, _TRIALS), self._most_at_once)
            fits, tries = fits + self._fitted(more, self._rng).shape[1], tries + more
        return tries / fits

    def draw(self, copies: int, rng: np.random.Generator) -> Array:
        q = np.empty((self._chain.N, 0))
        while (lacking := copies - q.shape[1]) > 0:
            q = np.hstack([q, self._fitted(min(math.ceil(lacking * self._tries), self._most_at_once), rng)])
        return q[:, :copies]
