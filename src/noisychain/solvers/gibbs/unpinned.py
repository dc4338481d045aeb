"""The Gibbs state of a chain without pinning, whose stretches are independent but for their sum."""

from dataclasses import replace

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain
from noisychain.model.formulas.soundness import NEVER
from noisychain.model.gibbs_stretches import MOST_KINDS, GibbsStretches
from noisychain.solvers.gibbs.base import WOULD_BREAK, Excess, GibbsState, NotDrawnError
from noisychain.solvers.gibbs.wells import wells_around

_CANDIDATES = 64
_CELL = 0.005  # The width of a cell of `GibbsStretches`, over its distance from the minimum.


class Unpinned(GibbsState):
    """Between walls, the stretches are drawn at the pressure that gives them the right sum on average.

    Of many such draws, the one that fits best has the right number of bonds in each well. What it lacks is shared out
    in proportion to the bonds' variances, which is exact for harmonic ones.
    """

    def __init__(self, chain: Chain, temperature: Array) -> None:
        super().__init__(chain, temperature)
        self._is_held = chain.ends == "fixed"  # A ring without pinning has a pressure, and no length.
        if chain.potentials.bond.kinds[0].rows > MOST_KINDS:
            raise NotDrawnError(f"it has more than {MOST_KINDS:,} different bonds")
        if self._is_held and not chain.period:
            width = np.sqrt(self._of_bonds.mean() / chain.potentials.stiffnesses(self._of_bonds.mean())[0])
            self._find_pressure(self._excess_at, width, tolerance=0.2)
            misfits = self._misfit(self._stretches.draw((chain.N + 1, _CANDIDATES), np.random.default_rng(0)))
            if not misfits.min() < 0 < misfits.max():  # The mean is that of a rare and wide crack.
                raise NotDrawnError(WOULD_BREAK)
        else:
            self._excess_at(chain.pressure)
        self._check_resolved()

    def _check_resolved(self) -> None:
        """The tables' cells widen away from one well, and must not be wider than another."""
        bond, coldest = self._bond.sampled, self._of_bonds.min()
        wells = wells_around(bond, bond.minima, self._of_bonds.max(), NEVER * self._of_bonds.max()).outermost
        for well in () if self._chain.period else wells:
            cell = _CELL * np.abs(well - bond.minima)
            if np.any(bond.potential(well + cell) - bond.potential(well) > coldest):
                raise NotDrawnError("the wells of its bond are hundreds of thermal widths apart")

    def _excess_at(self, pressure: float) -> Excess:
        self._bond = replace(self._chain.potentials.bond, tilt=pressure)
        temperatures, period = self._rounded_temperatures, self._chain.period
        self._stretches = GibbsStretches(self._bond, temperatures, period, may_be_metastable=True)
        means, self._variances = self._stretches.moments()
        return Excess(means.sum() - self._span, self._variances.sum())

    def _misfit(self, r: Array) -> Array:
        misfit, period = r.sum(axis=0) - self._span, self._chain.period
        return np.asarray(misfit - period * np.rint(misfit / period) if period else misfit)

    def draw(self, copies: int, rng: np.random.Generator) -> Array:
        shape = self._chain.N + 1, copies
        r = self._stretches.draw(shape, rng)
        if self._is_held:
            for _ in range(_CANDIDATES - 1):
                other = self._stretches.draw(shape, rng)
                r = np.where(np.abs(self._misfit(other)) < np.abs(self._misfit(r)), other, r)
            r -= np.outer(self._variances / self._variances.sum(), self._misfit(r))
        q = np.cumsum(r * self._counted[:, None], axis=0)
        return np.asarray((q if self._chain.has_left_wall or not self._counted[-1] else q - q[-1] + self._span)[:-1])
