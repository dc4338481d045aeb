"""Measure the covariance of the heats that cross an uneven ring's cells, and so its weights."""

import numpy as np
import scipy

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.blocks import blocks_for
from noisychain.experiments.equilibrium import fitted
from noisychain.experiments.equilibrium.draws import DrawnRing
from noisychain.experiments.equilibrium.experiment import ARRAYS
from noisychain.experiments.equilibrium.green_kubo.point import STEPS_PER_READING
from noisychain.experiments.equilibrium.green_kubo.weights import cells, least_variance
from noisychain.experiments.equilibrium.plan import RingPlan
from noisychain.experiments.equilibrium.run import RingRun
from noisychain.experiments.plans import Length
from noisychain.kernels.ring.heat import WEIGHTINGS
from noisychain.model.chain import Chain

_SHORT_IN_LONG = 4
_SHORT_IN_WINDOW = 16


class Survey(RingRun):
    """A run at dt. Heats are taken over long intervals, of a quarter of the window, and over short ones."""

    divisors = (1,)

    def __init__(self, chain: Chain, plan: RingPlan, window: int, entropy: np.random.SeedSequence) -> None:
        super().__init__(ARRAYS, chain, plan, entropy)
        self._rings[0].replicas.start_meter(np.zeros((chain.N, WEIGHTINGS)))
        self._into_cells = scipy.sparse.csr_array((np.ones(chain.N), (cells(chain), np.arange(chain.N))))
        count, steps = self._into_cells.shape[0], plan.schedule.bin_steps
        self._interval = STEPS_PER_READING * max(1, window // _SHORT_IN_WINDOW)
        self._series = np.zeros((steps // STEPS_PER_READING, 1 + WEIGHTINGS, REPLICAS), np.float32)  # Never read.
        self._heats = np.zeros((count, steps // self._interval, REPLICAS), np.float32)
        self._covariances = np.zeros((WEIGHTINGS, count, count))
        intervals = max(fitted.FEWEST_INTERVALS, fitted.INTERVALS_PER_CELL * count)
        self.length = Length(blocks_for(intervals * _SHORT_IN_LONG / self._heats[0].size))

    def _sums(self) -> Arrays:
        return {"heats": self._heats}

    def _live_arrays(self) -> Arrays:
        return super()._live_arrays() | {"covariances": self._covariances}

    def _measure(self, index: int, ring: DrawnRing) -> None:
        done, last = ring.steps // self._interval, self._plan.schedule.bin_steps
        end = min((done + 1) * self._interval, last)
        ring.run_towards(end, self._series)
        if ring.steps == end:
            currents = ring.replicas.take_currents()
            if end % self._interval == 0:
                self._heats[:, done] = self._into_cells @ currents / self._chain.T_left
        if ring.steps == last:
            short = self._heats.astype(float)
            long = np.lib.stride_tricks.sliding_window_view(short, _SHORT_IN_LONG, axis=1).sum(axis=-1)
            for covariance, heats in zip(self._covariances, (long, short), strict=True):
                flat = heats.reshape(len(heats), -1)
                covariance += flat @ flat.T

    def _emit_block(self, draws: int) -> None:
        """Nothing is stored."""

    def weights(self) -> Array:
        """By weighting and cell: first from the long intervals, and then from the short ones."""
        return np.array([least_variance(self._chain, covariance) for covariance in self._covariances])
