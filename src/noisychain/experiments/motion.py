"""One copy of a chain in motion, from any start, between baths or isolated."""

import math
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.basics.errors import BlowUpError
from noisychain.kernels.single_chain import Forces, Noises, follow
from noisychain.kernels.verlet.forces import RUNAWAY
from noisychain.model.chain import Chain
from noisychain.model.noises.stages import stages_around_baths
from noisychain.solvers.any_chain.moments import AnyChainMoments
from noisychain.solvers.limits import needs_exact_solution

_SLICE = 2**20  # Site-steps in one call of the kernel.


class Motion:
    """`q`, `p` and `heat` are its state. The heat is all the energy that baths have added."""

    def __init__(self, chain: Chain, q: Array, p: Array, rng: np.random.Generator) -> None:
        self._chain = chain
        self._rng = rng
        self._masses = chain.site_masses.astype(float)
        self._with_walls = chain.potentials.with_walls(q)
        self.q = self._with_walls[1:-1]
        self.p = p.copy()
        self.heat = 0.0
        self._temperature = np.linspace(chain.T_left, chain.T_right, chain.N)
        self._frictions = np.zeros(chain.N)
        if needs_exact_solution(chain):
            if not chain.bath_gamma:
                raise ValueError("model self_consistent takes its temperatures from the two baths, so it needs them")
            self._temperature[1:-1] = AnyChainMoments(chain).temperature[1:-1]
            self._frictions[:] = chain.gamma
        self._frictions[[0, -1]] = chain.bath_gamma / self._masses[[0, -1]]
        before, after = stages_around_baths(chain.noise, chain.N)
        self._stages = before + after if chain.gamma and not chain.noise.is_gaussian else []
        first = np.concatenate([np.zeros(0, np.intp), *(stage.first_sites for stage in self._stages)])
        directions = chain.noise.directions(self._masses)[first]
        self._event_sites = np.column_stack([first, first + 1])
        self._directions = np.pad(directions, [(0, 0), (0, 2 - directions.shape[1])])
        bond, onsite = chain.potentials.bond, chain.potentials.onsite
        pinning: tuple[Any, Array, float, float] = (
            (onsite.shared, onsite.own, 0.0, 0.0) if onsite else (0.0, np.zeros((1, 1)), chain.nu2, chain.phi4)
        )
        self._units = bond.unit, onsite and onsite.unit
        self._forces = Forces(bond.shared, bond.own, chain.potentials.has_bond, *pinning, self._masses)

    def _noises(self, steps: int, dt: float) -> Noises:
        chain = self._chain
        chance = chain.noise.chance(chain.gamma, self._stages[0].share * dt) if self._stages else 0
        events = self._rng.random((steps, len(self._event_sites))) < chance
        sites = np.flatnonzero(self._frictions)
        rates = self._frictions[sites] * dt
        spreads = np.sqrt(self._masses[sites] * self._temperature[sites] * -np.expm1(-2 * rates))
        kicks = spreads * self._rng.standard_normal((steps, len(sites)))
        return Noises(events, self._event_sites, self._directions, kicks, sites, np.exp(-rates))

    def advance(self, time: float, dt: float) -> None:
        """In equal steps of at most dt."""
        steps = math.ceil(time / dt * (1 - 1e-9))
        most = max(1, _SLICE // self._chain.N)
        for done in range(0, steps, most):
            noises = self._noises(min(most, steps - done), time / steps)
            state = self._with_walls, self.p, np.empty_like(self.p)
            self.heat += follow(*self._units, self._forces, noises, *state, time / steps)

    def _draw_momenta(self) -> None:
        self.p[:] = np.sqrt(self._masses * self._temperature) * self._rng.standard_normal(self._chain.N)

    def warm_up(self, intervals: Array, dt: float) -> None:
        """Reach local equilibrium, by drawing the momenta anew before and after each interval."""
        for time in intervals:
            self._draw_momenta()
            self.advance(time, dt)
            if not np.max(self.p**2 / self._masses) < RUNAWAY * self._chain.highest_temperature:
                raise BlowUpError("the chain blew up on its way to a thermal start; set a smaller dt, or give q and p")
        self._draw_momenta()
        self.heat = 0.0
