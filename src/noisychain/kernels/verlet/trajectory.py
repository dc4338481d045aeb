"""One chain's replicas at one time step: the kernel's arrays, and its sums as physical quantities."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Array, Arrays
from noisychain.basics.errors import BlowUpError
from noisychain.basics.naming import number_text
from noisychain.exact.any_chain.normal_modes import NormalModes
from noisychain.kernels.draws import STEPS, empty_buffers
from noisychain.kernels.rng import bernoulli, seeded_state
from noisychain.kernels.simd import LANES, aligned_zeros
from noisychain.kernels.verlet.readings import Meter, Sums, measure
from noisychain.kernels.verlet.step import Constants, Pinning, State
from noisychain.model.chain import Chain
from noisychain.model.noises.self_consistent import SelfConsistent
from noisychain.model.noises.stages import stages_around_baths

_single: Any = np.float32
_RUNAWAY = 1e6  # A site's p²/m, over the hotter bath's temperature.


def _starting_point(chain: Chain, dt: float, prepared: Arrays, rng: np.random.Generator) -> tuple[Array, Array]:
    """Positions, and velocities half a step earlier, by site and replica."""
    masses = chain.site_masses[:, None]
    if "mode_energies" not in prepared:
        # Twice the temperature, since about half of the kinetic energy will turn into potential energy.
        spread = np.sqrt(2 * prepared["bath_temperature"][:, None] / masses)
        return np.zeros((chain.N, LANES)), spread * rng.standard_normal((chain.N, LANES))
    modes = NormalModes(chain, dt)
    energies = prepared["mode_energies"]
    z = np.sqrt(energies)[:, None] * rng.standard_normal((len(energies), LANES))
    return modes.positions(z), modes.momenta_half_a_step_before(z) / masses


def _vectors(count: int, real: Any = np.float32) -> Array:
    return aligned_zeros((count, LANES), real)


class Trajectory:
    """`prepared` holds `bath_temperature` by site, and `mode_energies` if each normal mode is to start with its own."""

    def __init__(self, chain: Chain, dt: float, stride: int, prepared: Arrays, entropy: np.random.SeedSequence) -> None:
        self._chain = chain
        self._dt = dt
        self._masses = chain.site_masses
        self._bath_decay = chain.bath_gamma * dt / self._masses[[0, -1]]
        self._bath_temperature = np.array([chain.T_left, chain.T_right])
        (stage, *_), _ = stages_around_baths(chain.noise, chain.N)
        self._chance = chain.noise.chance(chain.gamma, stage.share * dt)
        self._noise = chain.noise if chain.gamma else None
        self._pinning = Pinning(_single(chain.nu2), _single(chain.phi4)) if chain.is_pinned else None
        self._constants = self._make_constants(prepared["bath_temperature"])
        start, noise = entropy.spawn(2)
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            q, v = _starting_point(chain, dt, prepared, np.random.default_rng(start))
        self.state = self._make_state(q, v, noise)
        self._meter = Meter(stride, _vectors(1, float), _vectors(chain.N), _vectors(chain.N))
        self._sums = Sums(*(_vectors(count, float) for count in (chain.N, chain.N - 1, chain.N - 1, 2, 2)))

    def _make_constants(self, temperature: Array) -> Constants:
        chain = self._chain
        baths = SelfConsistent().constants(self._masses[[0, -1]], self._bath_temperature, self._bath_decay)
        return Constants(
            sites=chain.N,
            bulk_draws=chain.bulk_draws,
            dt=_single(self._dt),
            alpha=_single(chain.alpha),
            beta=_single(chain.beta),
            period=_single(chain.potential.period),
            wall=_single(1 if chain.ends == "fixed" else 0),
            masses=self._masses.astype(_single),
            whole_kick=(self._dt / self._masses).astype(_single),
            half_kick=(self._dt / 2 / self._masses).astype(_single),
            baths=baths.astype(_single),
            noise=chain.noise.constants(self._masses, temperature, chain.gamma * self._dt).astype(_single),
            chance=bernoulli(self._chance),
            kicks=_vectors(chain.N),
        )

    def _make_state(self, q: Array, v: Array, entropy: np.random.SeedSequence) -> State:
        sites = self._chain.N
        buffers = empty_buffers(self._noise, 1, self._constants.bulk_draws)
        state = State(_vectors(sites + 1), _vectors(sites), seeded_state(entropy), *buffers)
        if self._chain.is_pinned:
            state.x[:-1] = q
        else:
            state.x[:] = np.diff(q, axis=0, prepend=0, append=0)
        state.v[:] = v
        return state

    @property
    def steps(self) -> int:
        return int(self.state.counters[STEPS])

    @property
    def energy(self) -> Array:
        """Of each replica, at the last reading."""
        return self._meter.energy[0].copy()

    def arrays(self) -> Arrays:
        """The live arrays that a checkpoint must hold."""
        return self.state._asdict() | self._sums._asdict()

    def run(self, readings: int) -> None:
        """Raises BlowUpError, before anything that is not finite can be handed on."""
        chain = self._chain
        measure(
            chain.potential, self._noise, self._pinning, self._constants, self.state, self._meter, self._sums, readings
        )
        fastest = float(np.abs(self.state.v).max())
        is_bounded = fastest * fastest * self._masses.min() < _RUNAWAY * chain.highest_temperature
        if not (is_bounded and np.isfinite(self.state.x).all() and np.isfinite(self._sums.energy_powers).all()):
            raise BlowUpError(
                f"the trajectory blew up at dt = {number_text(self._dt)}, by the time {self.steps * self._dt:g}; "
                "set a smaller dt"
            )

    def clear_sums(self) -> None:
        for sums in self._sums:
            sums.fill(0)

    def means(self, readings: int) -> Arrays:
        """Over the readings since the sums were cleared, by replica."""
        sums = Sums(*(each.T / readings for each in self._sums))
        shortfall = self._bath_temperature - self._masses[[0, -1]] * sums.at_baths
        into_chain = -np.expm1(-2 * self._bath_decay) * shortfall / (2 * self._dt)
        return {
            "temperature": self._masses * sums.squared_speeds / 2,
            "current": sums.work / 4 + self._chance / self._dt * sums.event_flows,
            "bath_current": into_chain * [1, -1],
            "energy_powers": sums.energy_powers,
        }
