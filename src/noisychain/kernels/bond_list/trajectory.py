"""One lattice's replicas at one time step, with the members of a chain's `Trajectory`."""

import numpy as np
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Array, Arrays
from noisychain.kernels.bond_list import setup
from noisychain.kernels.bond_list.folding import Layout
from noisychain.kernels.bond_list.state import LEFT, RIGHT, Scratch, State, Sums
from noisychain.kernels.bond_list.sweep import measure
from noisychain.kernels.draws import STEPS, empty_buffers
from noisychain.kernels.redraws import RedrawnTrajectory
from noisychain.kernels.rng import seeded_state
from noisychain.kernels.simd import staggered, zero_vectors
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.forces import check_bounded
from noisychain.kernels.verlet.trajectory import Start
from noisychain.model.bond_list.geometry import bond_count
from noisychain.model.chain import Chain
from noisychain.solvers.gibbs.states import gibbs_state


class LatticeTrajectory(RedrawnTrajectory):
    """The copies of a lattice in motion, read every `stride` steps."""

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
        self._layout = layout = Layout(chain, method.segments)
        self.step_cost = bond_count(chain) // method.segments
        """The work of a step, in vectors."""
        first, noise, phases, *redraws = entropy.spawn(3 + len(method.redraws))
        self._redraws = dict(zip(method.redraws, redraws, strict=True))
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            q = np.broadcast_to(chain.lattice.rest[:, None], (chain.sites, layout.copies))
            if start.positions == "gibbs":
                q = gibbs_state(chain, start.temperature).draw(layout.copies, np.random.default_rng(first.spawn(1)[0]))
                q = q - (0 if chain.has_left_wall else chain.potentials.start[-1])  # Here the right wall is at 0.
        potentials, row_of_bond, self._kept_apart = setup.potentials(chain, layout)
        self._noise = chain.noise if chain.gamma else None
        self.force = setup.outer_force(chain, layout, dt, np.random.default_rng(phases))
        baths = setup.end_baths(chain, layout, dt), setup.side_baths(chain, layout, dt)
        self._physics = *potentials, self._noise, *baths, self.force, setup.meter(chain, layout, row_of_bond)
        self._constants = constants = setup.constants(chain, layout, dt, start.bulk_temperature)

        sites, layers = layout.rows, chain.N
        buffers = empty_buffers(self._noise, (constants.end_draws + constants.side_draws) // 2, constants.bulk_draws)
        x, v, forces = staggered(sites + sites // layers)
        self.state = State(x, v[:sites], zero_vectors(len(baths[0].constants)), seeded_state(noise), *buffers)
        self.state.x[:sites] = layout.state(q)
        # From rest, about half of the kinetic energy will turn into potential energy.
        self._redraw(first, 1 if start.positions == "gibbs" else 2)
        self._scratch = Scratch(forces, zero_vectors(sites), zero_vectors(sites), zero_vectors(1, dtype=float))
        counts = layers, layers, 2, layers * len(chain.observables), layers, 4
        self._sums = Sums(*(zero_vectors(count, dtype=float) for count in counts))

    def _redraw(self, entropy: np.random.SeedSequence, factor: float = 1) -> None:
        temperature = factor * np.repeat(self._temperature, self._chain.cross_section, axis=0)
        normals = np.random.default_rng(entropy).standard_normal((len(temperature), self._layout.copies), np.float32)
        self.state.v[:] = self._layout.state(np.sqrt(temperature / self._masses[:, None]) * normals)

    @property
    def steps(self) -> int:
        return int(self.state.counters[STEPS])

    @property
    def readings(self) -> int:
        return self.steps // self._stride

    @property
    def energy(self) -> Array:
        """Of each copy, at the last reading."""
        return np.asarray(self._scratch.energy[0, : self._layout.copies] + self._kept_apart)

    def arrays(self) -> Arrays:
        """The live arrays that a checkpoint must hold."""
        return self.state._asdict() | {name: sums for name, sums in self._sums._asdict().items() if sums.size}

    def _measure(self, readings: int) -> None:
        measure(*self._physics, self._constants, self.state, self._scratch, self._sums, self._stride, readings)
        when = f"by the time {self.steps * self._dt:g}"
        check_bounded(self._chain, float(self._masses.min()), self.state, self._dt, when, self._sums.energy_powers)

    def clear_sums(self) -> None:
        for sums in self._sums:
            sums.fill(0)

    def _per_site(self, sums: Array) -> Array:
        """Sums over a layer as means over its sites, by copy and row."""
        return self._layout.totals(sums).T / self._chain.cross_section

    def _summed_gap_currents(self) -> Array:
        """By copy and gap, per site of a layer."""
        currents = np.cumsum(self._sums.outflows, axis=0) / 4 + self._sums.collided / (self._stride * self._dt)
        return self._per_site(currents[:-1])

    def summed_current(self) -> Array:
        """By copy: the mean current between the baths, summed over the readings, and 0 for its control variate."""
        current = self._summed_gap_currents()[:, self._chain.gaps_between_baths].mean(axis=1)
        return np.column_stack([current, np.zeros_like(current)])

    def means(self, readings: int) -> Arrays:
        """Over the readings since the sums were cleared, by copy."""
        chain, constant = self._chain, self._kept_apart
        heats = self._per_site(self._sums.heats) / (readings * self._stride * self._dt)
        first, second = self._sums.energy_powers[:, : self._layout.copies] / readings
        means = {
            "temperature": self._per_site(self._sums.squared_speeds) / (2 * readings),
            "current": self._summed_gap_currents() / readings,
            "bath_current": heats[:, [LEFT, RIGHT]] * [1, -1],
            "energy_powers": np.column_stack([first + constant, second + constant * (constant + 2 * first)]),
        }
        if observer := chain.lattice.observer:
            with np.errstate(invalid="ignore"):
                observed = self._per_site(self._sums.observed).reshape(len(first), chain.N, -1).mT / (2 * readings)
            means["observed"] = np.where(observer.has_value & np.isfinite(observed), observed, np.nan)
        return means | ({"heats": heats} if chain.has_heats else {})
