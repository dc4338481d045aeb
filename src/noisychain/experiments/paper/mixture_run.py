"""One job on the mixture of Gaussians. Given its history of flips, the chain's state is Gaussian.

A replica is one history. What a trajectory would sample, this run averages exactly over that Gaussian,
so it fills the same arrays.
"""

import numpy as np
from threadpoolctl import ThreadpoolController

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.blocks import Schedule, bins_in
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.paper.variables import ARRAYS, stored_shapes
from noisychain.experiments.runs import SLICE, ScheduledRun, random_stream
from noisychain.kernels.stencil import DEVIATION, setup
from noisychain.kernels.stencil.covariance import advance_histories, position_covariances
from noisychain.model import lattice
from noisychain.solvers.gaussian_state import LocalEnergy, Tilts

_SITES_MEASURED_AT_ONCE = 1024  # Over histories. It bounds the memory of a snapshot.
_BLAS = ThreadpoolController()


class MixtureRun(ScheduledRun):
    """The histories of one job, in units of the mean temperature."""

    def __init__(self, point: PaperPoint, schedule: Schedule, seed: int, solved: Arrays) -> None:
        super().__init__(ARRAYS, schedule)
        self._point = point
        chain = point.chain
        self._coefficients = setup.coefficients(chain, point.dt, solved["bath_temperature"] / chain.mean_temperature)
        one = np.eye(chain.sites)
        half_kick = point.dt / 2 * lattice.stiffness_matrix(chain)
        self._to_phase = np.block([[one, 0 * one], [one / point.dt - half_kick, -one / point.dt]])
        to_positions = np.block([[one, 0 * one], [one - point.dt * half_kick, -point.dt * one]])
        mean = solved["covariance"] / chain.mean_temperature
        self._energy = LocalEnergy(chain, point.dt)
        with _BLAS.limit(limits=1):  # The last bits must not depend on the number of threads.
            start = to_positions @ mean @ to_positions.T
            self._mean_profile = self._energy.means(mean)
            if point.fields:
                self._tilts = Tilts(self._energy, point.field_values * chain.mean_temperature)
        self._state, self._scratch = setup.initial_histories(self._coefficients, start, random_stream(point, seed))

        shapes = stored_shapes(point, 1)
        self._sums = {name: np.zeros(shape[1:]) for name, shape in shapes.items() if ARRAYS[name].dims[0] == "block"}
        waves = np.arange(shapes["profile_deviation"][-1])
        self._waves = np.cos(np.pi * np.outer(lattice.cell_centres(chain.N), waves))

    def state(self) -> Arrays:
        return self._state._asdict() | self._sums

    def advance(self) -> None:
        schedule = self._schedule
        block = self.blocks
        until_snapshot = schedule.bin_steps - self._steps % schedule.bin_steps
        steps = min(until_snapshot, max(1, SLICE // self._point.chain.sites**2))
        advance_histories(self._coefficients, self._state, self._scratch, steps)
        if steps == until_snapshot and self._steps > schedule.burn_in:
            with _BLAS.limit(limits=1):
                self._take_snapshot()
            if self.blocks > block:
                for name, sums in self._sums.items():
                    self._emit(name, sums[None] / (bins_in(block + 1) - bins_in(block)))
                    sums.fill(0)

    def _take_snapshot(self) -> None:
        positions = position_covariances(self._coefficients, self._state)
        pieces = min(REPLICAS, 1 + REPLICAS * self._point.chain.sites // _SITES_MEASURED_AT_ONCE)
        parts = [self._averages(self._to_phase @ part @ self._to_phase.T) for part in np.array_split(positions, pieces)]
        for name in stored_shapes(self._point, 1):
            values = np.concatenate([part[name] for part in parts])
            if name in self._sums:
                self._sums[name] += values
            else:
                self._emit(name, values[None])

    def _averages(self, covariance: Array) -> Arrays:
        """The value of each stored array, by history, from the covariance of (q, p)."""
        point = self._point
        chain = point.chain
        histories = len(covariance)
        squares = np.diagonal(covariance, axis1=1, axis2=2)[:, chain.sites :].reshape(histories, chain.N, -1)
        profile = self._energy.means(covariance)
        between_cells = self._energy.cell_covariance(covariance, point.cells)

        cells = np.column_stack([np.ones(histories), profile.reshape(histories, point.cells, -1).sum(axis=2)])
        cell_moments = cells[:, :, None] * cells[:, None, :]
        cell_moments[:, 1:, 1:] += between_cells
        deviation = profile.sum(axis=1) - chain.sites
        variance = deviation**2 + between_cells.sum(axis=(1, 2))
        features = np.column_stack([np.ones(histories), deviation, variance])
        energy_moments = features[:, :, None] * features[:, None, :]
        energy_moments[:, DEVIATION, DEVIATION] = variance

        averages = {
            "temperature": chain.mean_temperature * squares.mean(axis=2),
            "momentum4": 3 * chain.mean_temperature**2 * np.mean(squares**2, axis=2),
            "current": chain.mean_temperature * self._bond_currents(covariance),
            "energy_moments": energy_moments,
            "cell_moments": cell_moments,
            "covariance": covariance,
            "profile_deviation": (profile - self._mean_profile) @ self._waves,
        }
        if point.functions:
            functions = np.array(point.function_vectors)
            second = np.sum(functions @ covariance * functions, axis=2)
            averages["function_moments"] = np.stack([second, 3 * second**2], axis=2)
        if point.fields:
            averages["log_weight"] = self._tilts.log_means(covariance)
        return averages

    def _bond_currents(self, covariance: Array) -> Array:
        """−⟨(q_right − q_left)(p_right + p_left)⟩/2, with the momenta weighted as in the kernel."""
        chain = self._point.chain
        weights = np.repeat(lattice.current_weights(chain, self._point.dt), chain.cross_section)
        qp = covariance[:, : chain.sites, chain.sites :] * weights
        left = np.arange(chain.sites - chain.cross_section)
        right = left + chain.cross_section
        flow = qp[:, left, left] + qp[:, left, right] - qp[:, right, left] - qp[:, right, right]
        return np.asarray(flow.reshape(len(flow), chain.N - 1, -1).mean(axis=2) / 2)
