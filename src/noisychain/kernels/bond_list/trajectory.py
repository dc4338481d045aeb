"""One lattice's replicas at one time step, with the members of a chain's `Trajectory`."""

import numpy as np
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Array, Arrays
from noisychain.kernels.bond_list import setup
from noisychain.kernels.bond_list.state import LEFT, RIGHT, Scratch, State, Sums
from noisychain.kernels.bond_list.sweep import measure
from noisychain.kernels.draws import STEPS, empty_buffers
from noisychain.kernels.redraws import RedrawnTrajectory
from noisychain.kernels.rng import seeded_state
from noisychain.kernels.simd import LANES, zero_vectors
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.forces import check_bounded
from noisychain.kernels.verlet.trajectory import Start
from noisychain.model.bond_list.geometry import bond_count
from noisychain.model.chain import Chain


class LatticeTrajectory(RedrawnTrajectory):
    """Sixteen copies of a lattice in motion, read every `stride` steps. They start from its shape at rest."""

    def __init__(
        self,
        chain: Chain,
        dt: float,
        stride: int,
        start: Start,
        entropy: np.random.SeedSequence,
        method: Method,
        ripple: Array | float = 0,
    ) -> None:
        """`ripple` is added to the temperatures at which velocities are drawn, by layer and copy."""
        self._chain, self._dt, self._stride = chain, dt, stride
        self._temperature = np.maximum(0, start.temperature[:, None] + ripple)
        self._masses = chain.lattice.masses
        self.step_cost = bond_count(chain)
        """The work of a step, in vectors."""
        first, noise, phases, *redraws = entropy.spawn(3 + len(method.redraws))
        self._redraws = dict(zip(method.redraws, redraws, strict=True))
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            rest = chain.lattice.rest
        potentials, self._kept_apart = setup.potentials(chain)
        self._noise = chain.noise if chain.gamma else None
        self.force = setup.outer_force(chain, dt, np.random.default_rng(phases))
        self._physics = *potentials, self._noise, setup.end_baths(chain, dt), setup.side_baths(chain, dt), self.force
        self._constants = constants = setup.constants(chain, dt, start.bulk_temperature)

        sites, layers = chain.sites, chain.N
        buffers = empty_buffers(self._noise, (constants.end_draws + constants.side_draws) // 2, constants.bulk_draws)
        x, v, bath_memory = map(zero_vectors, (sites + 1, sites, 2 * len(chain.lattice.left)))
        self.state = State(x, v, bath_memory, seeded_state(noise), *buffers)
        self.state.x[:-1] = rest[:, None]
        self._redraw(first, 2)  # About half of the kinetic energy will turn into potential energy.
        self._scratch = Scratch(
            zero_vectors(sites + 1), zero_vectors(sites), zero_vectors(sites), zero_vectors(1, dtype=float)
        )
        self._sums = Sums(*(zero_vectors(count, dtype=float) for count in (layers, layers, 2, layers, 4)))

    def _redraw(self, entropy: np.random.SeedSequence, factor: float = 1) -> None:
        temperature = factor * np.repeat(self._temperature, self._chain.cross_section, axis=0)
        normals = np.random.default_rng(entropy).standard_normal((len(temperature), LANES), np.float32)
        self.state.v[:] = np.sqrt(temperature / self._masses[:, None]) * normals

    @property
    def steps(self) -> int:
        return int(self.state.counters[STEPS])

    @property
    def readings(self) -> int:
        return self.steps // self._stride

    @property
    def energy(self) -> Array:
        """Of each copy, at the last reading."""
        return np.asarray(self._scratch.energy[0] + self._kept_apart)

    def arrays(self) -> Arrays:
        """The live arrays that a checkpoint must hold."""
        return self.state._asdict() | self._sums._asdict()

    def _measure(self, readings: int) -> None:
        measure(*self._physics, self._constants, self.state, self._scratch, self._sums, self._stride, readings)
        when = f"by the time {self.steps * self._dt:g}"
        check_bounded(self._chain, float(self._masses.min()), self.state, self._dt, when, self._sums.energy_powers)

    def clear_sums(self) -> None:
        for sums in self._sums:
            sums.fill(0)

    def _summed_gap_currents(self) -> Array:
        """By copy and gap, per site of a layer."""
        by_bonds = np.cumsum(self._sums.outflows, axis=0) / 4
        return np.asarray(
            (by_bonds + self._sums.collided / (self._stride * self._dt))[:-1].T / self._chain.cross_section
        )

    def summed_current(self) -> Array:
        """By copy: the mean current between the baths, summed over the readings, and 0 for its control variate."""
        current = self._summed_gap_currents()[:, self._chain.gaps_between_baths].mean(axis=1)
        return np.column_stack([current, np.zeros_like(current)])

    def means(self, readings: int) -> Arrays:
        """Over the readings since the sums were cleared, by copy."""
        chain, constant = self._chain, self._kept_apart
        heats = self._sums.heats.T / (readings * self._stride * self._dt * chain.cross_section)
        first, second = self._sums.energy_powers / readings
        return {
            "temperature": self._sums.squared_speeds.T / (2 * readings * chain.cross_section),
            "current": self._summed_gap_currents() / readings,
            "bath_current": heats[:, [LEFT, RIGHT]] * [1, -1],
            "energy_powers": np.column_stack([first + constant, second + constant * (constant + 2 * first)]),
        } | ({"heats": heats} if chain.has_heats else {})
