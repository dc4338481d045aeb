"""The replicas of a ring with `reach`.

No stretch of such a ring is independent of the others, so it is thermalised and not drawn. Without a pinning, its
length meanwhile moves like a piston under the pressure. That gives it the same ensemble as a plain ring.
"""

from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.kernels.bond_list.setup import pieces
from noisychain.kernels.ring.longer_bonds import LongerBonds, add_to_fields, advance
from noisychain.kernels.ring.replicas import Replicas
from noisychain.kernels.ring.step import Ring
from noisychain.kernels.simd import LANES, zero_vectors
from noisychain.model.chain import Chain
from noisychain.model.formulas.precision import for_kernels

_single: Any = np.float32


class LongRangeReplicas(Replicas):
    def __init__(self, chain: Chain, dt: float) -> None:
        super().__init__(chain, dt)
        (springs,) = chain.lattice.springs
        is_longer = springs.bonds.distance > 1
        found = for_kernels(springs.term.only(is_longer), np.zeros(is_longer.sum()), chain.T_left)
        self._kept_apart = 0 if found.constant is None else found.constant.reshape(-1, chain.N).sum(axis=0)[:, None]
        scratch = zero_vectors(chain.N), zero_vectors(chain.N), zero_vectors(1)
        self._longer = LongerBonds(*pieces(found.term), chain.longest_bond, *scratch, _single(0))
        # With this mass, the piston swings at half of the ring's highest frequency.
        stiffness = chain.lattice.stiffness_by_bond(springs, chain.T_left)
        self._piston_mass = self._masses.sum() * np.average(springs.bonds.distance**2, weights=stiffness)

    def arrays(self) -> Arrays:
        return super().arrays() | {"piston": self._longer.piston}

    def set_going(self, v: Array, noise: np.random.SeedSequence) -> None:
        super().set_going(v, noise)
        if not self._chain.is_pinned:
            rng = np.random.default_rng(noise)
            self._longer.piston[:] = rng.normal(0, np.sqrt(self._chain.T_left / self._piston_mass), LANES)

    def take_pressure_from_state(self) -> None:
        if self._chain.is_pinned:
            (springs,) = self._chain.lattice.springs
            stretches = springs.stretches(self._state.x[:-1].astype(float))
            tensions = springs.term.tension(stretches)
            if not np.allclose(springs.term.tension(-stretches), -tensions, rtol=1e-9, atol=0):
                self._pressure[()] = -np.mean(springs.bonds.distance @ tensions) / self._chain.N

    def _advance(self, ring: Ring, steps: int, series: Array, *, has_noise: bool) -> None:
        has_piston = not (has_noise or self._chain.is_pinned)
        longer = self._longer._replace(piston_kick=_single(has_piston * self._dt / self._piston_mass))
        advance(*self._units, longer, ring, self._state, steps, series)

    def fields(self) -> Array:
        fields = super().fields()
        add_to_fields(self._longer, self._units[2], self._ring, self._state, fields)
        fields[2] += self._kept_apart
        return fields
