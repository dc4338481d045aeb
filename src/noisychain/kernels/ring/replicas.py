"""A ring's replicas at one time step: the kernel's arrays, and what may be done with them."""

from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.kernels.draws import NEXT_MASK, empty_buffers
from noisychain.kernels.ring.heat import WEIGHTINGS, HeatMeter
from noisychain.kernels.ring.step import STRIDE, Ring, advance, observe
from noisychain.kernels.rng import STATE_SHAPE, bernoulli, seeded_state
from noisychain.kernels.simd import LANES, aligned_zeros, staggered, zero_vectors
from noisychain.kernels.verlet.folding import Layout
from noisychain.kernels.verlet.forces import bond_constants, check_bounded, pinning_of
from noisychain.kernels.verlet.state import State
from noisychain.model.chain import Chain
from noisychain.model.potentials import potentials_of
from noisychain.theory.fluctuating import conserves_momentum

_single: Any = np.float32
NO_SERIES = np.zeros((0, 0, LANES), np.float32)


def _meter(weights: Array, dt: float) -> HeatMeter:
    bonds = len(weights)
    weights = np.ascontiguousarray(weights, np.float32)
    return HeatMeter(weights, zero_vectors(bonds), zero_vectors(bonds + 1), _single(1 / (STRIDE * dt)))


class Replicas:
    stride = STRIDE
    """The steps between two readings of the current."""
    needs_curvature = False

    def __init__(self, chain: Chain, dt: float) -> None:
        self._chain = chain
        self._dt = dt
        self._masses = masses = chain.site_masses
        layout = Layout(chain.N, 1)
        potentials = potentials_of(chain, with_curvature=True) if self.needs_curvature else chain.potentials
        bond, onsite = potentials.for_kernels
        self._units = bond.term.unit, chain.noise if chain.gamma else None, pinning_of(chain, layout, onsite)
        visits = 2 if chain.noise.on_pairs else 1
        noise = chain.noise.constants(np.append(masses, masses[0]), np.zeros(0), chain.gamma * dt)
        x, v, kicks = staggered(chain.N + 1)
        self._ring = Ring(
            chain.N,
            _single(dt),
            *bond_constants(bond.term, layout),
            masses=_single(masses),
            whole_kick=_single(dt / masses),
            half_kick=_single(dt / 2 / masses),
            noise=_single(noise),
            chance=bernoulli(chain.noise.chance(chain.gamma, dt / visits)),
            kicks=kicks[:-1],
            pressure=_single(chain.pressure),
            frame=zero_vectors(1),
            meter=_meter(np.zeros((0, WEIGHTINGS)), dt),
        )
        self._without_noise = self._ring._replace(chance=bernoulli(0))
        buffers = empty_buffers(self._units[1], 0, visits * chain.N)
        self._state = State(x, v[:-1], aligned_zeros(STATE_SHAPE, np.uint64), *buffers)
        self._fields = zero_vectors(3, chain.N)
        self._pressure = np.array(chain.pressure, np.float32)

    def arrays(self) -> Arrays:
        """The live arrays that a checkpoint must hold."""
        ring = self._ring
        of_meter = {"currents": ring.meter.currents, "gains": ring.meter.gains}
        return self._state._asdict() | of_meter | {"frame": ring.frame, "pressure": self._pressure}

    def start_meter(self, weights: Array) -> None:
        """From now on, read each bond's current too, and its sums with these weights, by bond and weighting."""
        self._ring = self._ring._replace(meter=_meter(weights, self._dt))

    def take_currents(self) -> Array:
        """Each bond's current, by bond and replica, summed over the readings since the last call."""
        currents = self._ring.meter.currents.copy()
        self._ring.meter.currents.fill(0)
        return currents

    def place(self, x: Array) -> None:
        """The positions of a pinned ring, or else the stretch on each site's left."""
        self._state.x[:-1] = x
        self._state.x[-1] = x[0]

    def set_going(self, v: Array, noise: np.random.SeedSequence) -> None:
        state = self._state
        self.fields()
        state.v[:] = v - self._ring.kicks
        if conserves_momentum(self._chain):
            self._ring.frame[:] = np.sum(self._masses[:, None] * v, axis=0) / self._masses.sum()
        state.generator[:] = seeded_state(noise)
        state.counters[NEXT_MASK] = len(state.masks)

    def take_pressure_from_state(self) -> None:
        """For a pinned ring. Its mean tension would add the swinging of the centre of mass to J, and nothing to κ."""
        bond = self._chain.potentials.bond.only(slice(1, None))
        stretches = self.fields()[0].astype(float)
        if not np.allclose(bond.tension(-stretches), -bond.tension(stretches), rtol=1e-9, atol=0):  # Or else it is 0.
            self._pressure[()] = -bond.tension(stretches).mean()

    def run(self, steps: int, series: Array = NO_SERIES, *, has_noise: bool = True) -> None:
        """Raises BlowUpError. The noise may be turned on or off only after `set_going`."""
        ring = (self._ring if has_noise else self._without_noise)._replace(pressure=_single(self._pressure))
        self._advance(ring, steps, series, has_noise=has_noise)
        check_bounded(self._chain, float(self._masses.min()), self._state, self._dt, "on a ring", series)
        self._keep_angles_small()

    def _advance(self, ring: Ring, steps: int, series: Array, *, has_noise: bool) -> None:
        advance(*self._units, ring, self._state, steps, series)

    def _keep_angles_small(self) -> None:
        x = self._state.x
        pinning = self._units[2]
        if period := self._chain.period if pinning is None else getattr(pinning, "period", 0):
            # Unless the bonds repeat too, the ring can only be moved back as a whole.
            x -= period * np.rint((x if self._chain.period else x[0]) / period)

    def fields(self) -> Array:
        """The stretch, momentum and energy less what is kept apart, by site and replica, until the next call."""
        return self._fields_of(self._state)

    def _fields_of(self, state: State) -> Array:
        bond, _, pinning = self._units
        observe(bond, pinning, self._ring, state, self._fields)
        if period := self._chain.period:
            self._fields[0] -= period * np.rint(self._fields[0] / period)
        return self._fields
