"""One chain's replicas at one time step: the kernel's arrays, and its sums as physical quantities."""

from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Array, Arrays
from noisychain.kernels.draws import STEPS, empty_buffers
from noisychain.kernels.redraws import RedrawnTrajectory
from noisychain.kernels.rng import bernoulli, seeded_state
from noisychain.kernels.simd import zero_vectors
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.folding import Layout
from noisychain.kernels.verlet.forces import bond_constants, check_bounded, pinning_of
from noisychain.kernels.verlet.lattice_offsets import bond_between, lattice_offsets
from noisychain.kernels.verlet.readings import Meter, Sums, measure
from noisychain.kernels.verlet.state import Constants, State
from noisychain.kernels.verlet.sweep import NOISELESS_TALLY_STRIDE
from noisychain.model.chain import Chain
from noisychain.model.noises.self_consistent import SelfConsistent
from noisychain.model.noises.stages import stages_around_baths
from noisychain.model.potentials import potentials_of
from noisychain.model.resting_shape import resting_shape
from noisychain.solvers.any_chain.normal_modes import NormalModes
from noisychain.solvers.gibbs.states import gibbs_state

_single: Any = np.float32


_PLAIN = Method()


class Start(NamedTuple):
    """The state that a trajectory is drawn from."""

    temperature: Array
    """By site. It is also that of any baths in the bulk."""
    mode_energies: Array | None = None
    """With these, each normal mode starts with its own mean energy."""
    positions: str = "rest"
    """Without them: "gibbs" draws each copy's, "resting shape" solves for them, and "rest" is `Potentials.rest`."""
    bulk_temperature: Array | None = None
    """In a lattice, whose `temperature` is by layer: that of any baths in the bulk, by site."""

    @classmethod
    def of(cls, prepared: Arrays) -> Start:
        positions, of_bulk = str(prepared.get("start", "rest")), prepared.get("bulk_temperature")
        return cls(prepared["bath_temperature"], prepared.get("mode_energies"), positions, of_bulk)


def _velocities(chain: Chain, temperature: Array, copies: int, rng: np.random.Generator) -> Array:
    return np.asarray(
        np.sqrt(temperature[:, None] / chain.site_masses[:, None]) * rng.standard_normal((chain.N, copies))
    )


def _starting_point(
    chain: Chain, dt: float, start: Start, copies: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Positions, and velocities half a step earlier, by site and copy."""
    if start.positions == "gibbs":
        q = gibbs_state(chain, start.temperature).draw(copies, rng)
        return q, _velocities(chain, start.temperature, copies, rng)
    rest = (resting_shape(chain) if start.positions == "resting shape" else chain.potentials.rest)[:, None]
    if start.mode_energies is None:
        # Twice the temperature, since about half of the kinetic energy will turn into potential energy.
        return np.tile(rest, copies), _velocities(chain, 2 * start.temperature, copies, rng)
    modes = NormalModes(chain, dt)
    z = np.sqrt(start.mode_energies)[:, None] * rng.standard_normal((len(start.mode_energies), copies))
    return modes.positions(z) + rest, modes.momenta_half_a_step_before(z) / chain.site_masses[:, None]


class Trajectory(RedrawnTrajectory):
    """The copies of a chain in motion, read every `stride` steps."""

    needs_curvature = False
    bath_shares: tuple[float, ...] = (1,)
    """The shares of the baths' friction that act at different places in a step."""

    def __init__(
        self,
        chain: Chain,
        dt: float,
        stride: int,
        start: Start,
        entropy: np.random.SeedSequence,
        method: Method = _PLAIN,
        ripple: Array | float = 0,
    ) -> None:
        """`ripple` is added to the temperatures at which velocities are drawn, by site and copy."""
        self._chain = chain
        self._dt = dt
        self._masses = chain.site_masses
        self._temperature = start.temperature
        self._speed_factors = np.sqrt(np.maximum(0, 1 + ripple / np.maximum(start.temperature[:, None], 1e-300)))
        self._layout = Layout(chain.N, method.segments)
        self.step_cost = self._layout.rows
        """The work of a step, in vectors."""
        self._bath_decay = chain.bath_gamma * dt / self._masses[[0, -1]]
        self._bath_temperature = np.array([chain.T_left, chain.T_right])
        (stage, *_), _ = stages_around_baths(chain.noise, chain.N)
        self._chance = chain.noise.chance(chain.gamma, stage.share * dt)
        self._noise = chain.noise if chain.gamma else None
        first, noise, *redraws = entropy.spawn(2 + len(method.redraws))
        self._redraws = dict(zip(method.redraws, redraws, strict=True))
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            q, v = _starting_point(chain, dt, start, self._layout.copies, np.random.default_rng(first))
        self._is_at_rest = start.positions not in ("gibbs", "resting shape")
        offsets = np.zeros(chain.N + 2) if self._is_at_rest else lattice_offsets(chain, q)
        self._has_offsets = offsets.any()
        potentials = potentials_of(chain, with_curvature=True) if self.needs_curvature else chain.potentials
        shape = potentials.with_walls(potentials.rest[:, None] if self._is_at_rest else q)
        stretches = np.diff(shape, axis=0)
        around = stretches[:, 0].copy(), (shape[:, 0] - offsets)[1:-1]
        bond, onsite = potentials.for_kernels if self._is_at_rest else potentials.for_kernels_at(*around)
        self._kept_apart = potentials.kept_apart_by(bond, onsite) or 0
        self._bond = bond_between(bond.term, offsets)
        self._pinning = pinning_of(chain, self._layout, onsite)
        self._constants = self._make_constants()
        self._subtracts_tension = method.subtracts_tension and chain.ends == "fixed"
        if self._subtracts_tension and (chain.has_formula or not self._is_at_rest):
            self._constants.mean_tension[:] = potentials.bond.tension(stretches).mean()
        self.state = self._make_state(potentials.with_walls(q) - offsets[:, None], v * self._speed_factors, noise)
        rows = self._layout.rows
        bonds = self._layout.bond_rows
        self._meter = Meter(stride, zero_vectors(1, dtype=float), zero_vectors(rows + 1), zero_vectors(rows))
        self._sums = Sums(*(zero_vectors(count, dtype=float) for count in (rows, bonds, bonds, 2, 2)))
        self._tally = zero_vectors(2, dtype=float) if method.tallies else None

    def _make_constants(self) -> Constants:
        chain = self._chain
        layout = self._layout
        ends = self._masses[[0, -1]], self._bath_temperature
        baths = np.vstack([SelfConsistent().constants(*ends, share * self._bath_decay) for share in self.bath_shares])
        noise = chain.noise.constants(self._masses, self._temperature, chain.gamma * self._dt)
        draws = 2 * (layout.rows - 1) if chain.noise.on_pairs else layout.rows - 2
        shared, own = bond_constants(self._bond, layout)
        at_free_ends = layout.fold.first * (not chain.has_left_wall), layout.fold.last * (not chain.has_right_wall)
        return Constants(
            sites=layout.rows,
            fold=layout.fold,
            bulk_draws=draws + (2 if layout.fold.segments > 1 else 0),  # Two more where the segments meet.
            dt=_single(self._dt),
            shared=shared,
            own=own,
            period=_single(chain.period),
            bonded=(~np.uint16(at_free_ends[0]), ~np.uint16(at_free_ends[1])),
            span=float(chain.potentials.start[-1]) if chain.ends == "fixed" else np.nan,
            mean_tension=zero_vectors(1),
            masses=layout.site_constants(self._masses),
            whole_kick=layout.site_constants(self._dt / self._masses),
            half_kick=layout.site_constants(self._dt / 2 / self._masses),
            baths=baths.astype(_single),
            noise=layout.bond_constants(noise) if chain.noise.on_pairs else layout.site_constants(noise),
            chance=bernoulli(self._chance),
            kicks=zero_vectors(layout.rows),
        )

    def _make_state(self, with_walls: Array, v: Array, entropy: np.random.SeedSequence) -> State:
        rows = self._layout.rows
        buffers = empty_buffers(self._noise, 1, self._constants.bulk_draws)
        state = State(zero_vectors(rows + 1), zero_vectors(rows), seeded_state(entropy), *buffers)
        state.x[:] = self._layout.state(with_walls[1:] if self._chain.is_pinned else np.diff(with_walls, axis=0))
        state.v[:] = self._layout.state(v)
        return state

    @property
    def steps(self) -> int:
        return int(self.state.counters[STEPS])

    @property
    def readings(self) -> int:
        return self.steps // self._meter.stride

    @property
    def energy(self) -> Array:
        """Of each copy, at the last reading."""
        return self._layout.totals(self._meter.energy)[:, 0] + self._kept_apart

    def arrays(self) -> Arrays:
        """The live arrays that a checkpoint must hold."""
        arrays = self.state._asdict() | self._sums._asdict()
        if self._tally is not None:
            arrays["tally"] = self._tally
        if self._redraws or not self._is_at_rest:
            arrays["mean_tension"] = self._constants.mean_tension
        if self._has_offsets:  # The positions mean nothing without the offsets.
            arrays["bond_constants"] = self._constants.own
        return arrays

    def _redraw(self, entropy: np.random.SeedSequence) -> None:
        layout = self._layout
        v = _velocities(self._chain, self._temperature, layout.copies, np.random.default_rng(entropy))
        self.state.v[:] = layout.state(v * self._speed_factors)
        if self._subtracts_tension:
            self._constants.mean_tension[:] = layout.sites(self._meter.tensions).mean()

    def _run_kernel(self, readings: int) -> None:
        compiled_for = self._bond.unit, self._noise, self._pinning, self._tally
        measure(*compiled_for, self._constants, self.state, self._meter, self._sums, readings)

    def _measure(self, readings: int) -> None:
        self._run_kernel(readings)
        when = f"by the time {self.steps * self._dt:g}"
        check_bounded(self._chain, float(self._masses.min()), self.state, self._dt, when, self._sums.energy_powers)

    def clear_sums(self) -> None:
        for sums in self._sums:
            sums.fill(0)
        if self._tally is not None:
            self._tally.fill(0)

    def _bond_currents(self, readings: int) -> Array:
        work = self._layout.bonds(self._sums.work) / readings
        return work / 4 + self._chance / self._dt * (self._layout.bonds(self._sums.event_flows) / readings)

    def summed_current(self) -> Array:
        """By copy: the chain's mean current and its control variate, each summed over the readings since the clearing.

        The current J is linear in the momenta, so the noise shrinks its mean by e^(−γ·dt). The control is
        (J after − e^(−γ·dt)·J before)/dt, whose mean is 0 at any step.
        """
        chain = self._chain
        if self._tally is None:
            current = self._bond_currents(1).mean(axis=1)
            return np.column_stack([current, np.zeros_like(current)])
        per_reading = len(range(0, self._meter.stride - 1, 1 if chain.gamma else NOISELESS_TALLY_STRIDE))
        before, after = self._layout.totals(self._tally).T / (-2 * (chain.N - 2) * per_reading)
        return np.column_stack([(before + after) / 2, (after - np.exp(-chain.gamma * self._dt) * before) / self._dt])

    def _bath_shortfall(self, readings: int) -> Array:
        """T − m·v² at each end, as the baths find it."""
        squares = self._layout.ends(self._sums.at_baths) / readings
        return np.asarray(self._bath_temperature - self._masses[[0, -1]] * squares)

    def means(self, readings: int) -> Arrays:
        """Over the readings since the sums were cleared, by copy."""
        layout = self._layout
        into_chain = -np.expm1(-2 * self._bath_decay) * self._bath_shortfall(readings) / (2 * self._dt)
        powers = layout.totals(self._sums.energy_powers) / readings
        if constant := self._kept_apart:
            powers += np.column_stack([np.full(len(powers), constant), constant * (constant + 2 * powers[:, 0])])
        return {
            "temperature": self._masses * (layout.sites(self._sums.squared_speeds) / readings) / 2,
            "current": self._bond_currents(readings),
            "bath_current": into_chain * [1, -1],
            "energy_powers": powers,
        }
