"""Ensembles of flip chains that relax from a local Gibbs state, sampled at the times N²t."""

from functools import cached_property

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.blocks import bins_in, blocks_for
from noisychain.experiments.relaxation.point import Ensemble
from noisychain.experiments.relaxation.variables import ARRAYS
from noisychain.experiments.runs import SLICE, Run, random_stream
from noisychain.kernels.draws import STEPS
from noisychain.kernels.stencil import initial, setup
from noisychain.kernels.stencil.integrator import State, advance
from noisychain.kernels.stencil.readings import observe
from noisychain.model.lattice import cell_centres


class EnsembleRun(Run):
    """Runs batch after batch of replicas. A block holds each lane's mean over its batches."""

    def __init__(self, ensemble: Ensemble, seed: int) -> None:
        super().__init__(ARRAYS)
        self._ensemble = ensemble
        self._entropy = random_stream(ensemble, seed).entropy
        chain = ensemble.chain
        self._unit = chain.mean_temperature
        baths = np.linspace(chain.T_left, chain.T_right, chain.N) / self._unit
        self._coefficients = setup.coefficients(chain, ensemble.dt, baths)
        self._position = np.zeros(2, np.int64)  # The batch, and the next of its sampling times.
        self._state = self._fresh_batch()
        self._meter, self._unused_sums = setup.instruments(
            chain, ensemble.dt, self._state.even.dtype, cells=ensemble.cells
        )
        self._sums = np.zeros((2, len(ensemble.times), ensemble.cells, REPLICAS))

    @cached_property
    def _start(self) -> tuple[Array, Array]:
        """The temperature per site and the mean stretch per bond."""
        sites = self._ensemble.chain.N
        stretch = self._ensemble.stretch(np.arange(sites + 1) / sites)
        stretch -= (stretch.sum() - (stretch[0] + stretch[-1]) / 2) / sites
        stretch[[0, -1]] /= 2  # Only half of each wall bond lies in [0, 1].
        return self._ensemble.initial_temperature(cell_centres(sites)) / self._unit, stretch / np.sqrt(self._unit)

    def _fresh_batch(self) -> State:
        chain = self._ensemble.chain
        dt = self._ensemble.dt
        temperature, stretch = self._start
        start, noise = (np.random.SeedSequence(self._entropy, spawn_key=(int(self._position[0]), i)) for i in (0, 1))
        rng = np.random.default_rng(start)
        if chain.dim == 1:
            q, p = initial.local_gibbs(chain, dt, temperature, stretch, rng)
        else:
            q, p = initial.near_stationary(chain, dt, temperature, rng)
        return setup.initial_state(chain.noise, self._coefficients, q, p, noise)

    def state(self) -> Arrays:
        return self._state._asdict() | {"position": self._position, "sums": self._sums}

    @property
    def blocks(self) -> int:
        return blocks_for(int(self._position[0]) + 1) - 1

    @property
    def site_steps(self) -> int:
        steps = int(self._position[0]) * self._ensemble.steps[-1] + int(self._state.counters[STEPS])
        return steps * self._ensemble.chain.sites * REPLICAS

    def advance(self) -> None:
        remaining = self._ensemble.steps[self._position[1]] - int(self._state.counters[STEPS])
        steps = min(remaining, max(1, SLICE // self._ensemble.chain.sites))
        advance(self._ensemble.chain.noise, self._coefficients, self._state, steps)
        if steps == remaining:
            self._sums[:, self._position[1]] += self._profiles()
            self._position[1] += 1
            if self._position[1] == len(self._ensemble.times):
                self._close_batch()

    def _profiles(self) -> Array:
        """The stretch and the energy per site in each cell."""
        chain = self._ensemble.chain
        cells = self._ensemble.cells
        observe(self._coefficients, self._state, self._meter, self._unused_sums)
        q = self._meter.phase[: chain.sites].reshape(chain.N, -1, REPLICAS).mean(axis=1, dtype=float)
        length = chain.N // cells
        edges = np.zeros((cells + 1, REPLICAS))
        edges[1:-1] = (q[length - 1 : -1 : length] + q[length::length]) / 2
        stretch = np.diff(edges, axis=0) * (np.sqrt(self._unit) / length)
        return np.array([stretch, self._meter.cell_energy[1:] * (self._unit * cells / chain.sites)])

    def _close_batch(self) -> None:
        block = self.blocks
        self._position[:] = self._position[0] + 1, 0
        self._state = self._fresh_batch()
        if self.blocks > block:
            means = np.moveaxis(self._sums, -1, 1) / (bins_in(block + 1) - bins_in(block))
            self._emit("stretch_profile", means[0][None])
            self._emit("energy_profile", means[1][None])
            self._sums.fill(0)
