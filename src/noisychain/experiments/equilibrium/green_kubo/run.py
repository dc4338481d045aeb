"""Read the current through each draw, and correlate it with itself."""

import numpy as np
import scipy

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.equilibrium.draws import DrawnRing
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboPoint, kept_readings
from noisychain.experiments.equilibrium.green_kubo.variables import ARRAYS, CURVES, WEIGHTED
from noisychain.experiments.equilibrium.green_kubo.weights import by_bond
from noisychain.experiments.equilibrium.plan import RingPlan
from noisychain.experiments.equilibrium.run import RingRun
from noisychain.solvers.ring import collision_conductivity, event_rate


def correlation(later: Array, earlier: Array, window: int) -> Array:
    """The mean of later(s + lag)·earlier(s) over s, for the lags 0 to `window`. Time is the last axis."""
    count = later.shape[-1]
    size = scipy.fft.next_fast_len(count + window, real=True)
    spectrum = scipy.fft.rfft(later, size)
    spectrum *= np.conj(spectrum if earlier is later else scipy.fft.rfft(earlier, size))
    return np.asarray(scipy.fft.irfft(spectrum, size)[..., : window + 1] / (count - np.arange(window + 1)))


def _integral(values: Array, spacing: float, order: int) -> Array:
    """The running integral of an even function. Its error is of the step's order, and is removed with the step's.

    It is the trapezoidal rule, at the fourth order with the first term of Euler and Maclaurin.
    """
    sums = np.cumsum(values, axis=-1) - (values + values[..., :1]) / 2
    if order > 2:
        sums[..., 1:] -= np.gradient(values, axis=-1)[..., 1:] / 12
    return spacing * sums


class GreenKuboRun(RingRun):
    def __init__(
        self, point: GreenKuboPoint, plan: RingPlan, window: int, weights: Array, entropy: np.random.SeedSequence
    ) -> None:
        """`weights` are by weighting and cell. A uniform ring has none."""
        super().__init__(ARRAYS, point.chain, plan, entropy)
        chain = point.chain
        self._point = point
        self._window = window
        self._kept = kept_readings(window)
        self._at_once = collision_conductivity(chain)
        has_flows = self._at_once and np.ptp(chain.site_masses)  # With equal masses, they add up to 0.
        readings = plan.schedule.bin_steps * max(self.divisors) // self._rings[0].replicas.stride
        self._plain_columns = 2 if has_flows else 1
        self._series = np.zeros((readings, self._plain_columns + len(weights), REPLICAS), np.float32)
        if len(weights):
            for ring in self._rings:
                ring.replicas.start_meter(by_bond(chain, weights))
        self._curves = np.zeros((len(CURVES) + len(weights), REPLICAS, len(self.divisors), len(self._kept)))

    def _sums(self) -> Arrays:
        return {"series": self._series, "curves": self._curves}

    def _curves_of(self, series: Array, divisor: int) -> Array:
        chain, order = self._chain, self._plan.order
        window, spacing = self._window * divisor, self._point.spacing / divisor
        columns = series.transpose(1, 2, 0) / np.float32(chain.T_left * np.sqrt(chain.N))
        of_bonds, *flows = columns[: self._plain_columns]
        own = correlation(of_bonds, of_bonds, window)
        integral = whole = _integral(own, spacing, order)
        if flows:  # Looking back in time, the collisions' flow is reversed.
            of_collisions = event_rate(chain) * flows[0]
            whole = _integral(correlation(of_bonds + of_collisions, of_bonds - of_collisions, window), spacing, order)
        weighted = [
            _integral(correlation(each, each, window), spacing, order) for each in columns[self._plain_columns :]
        ]
        return np.array([own, self._at_once + whole, integral, *weighted])[..., self._kept * divisor]

    def _measure(self, index: int, ring: DrawnRing) -> None:
        end = self._plan.schedule.bin_steps * ring.divisor
        ring.run_towards(end, self._series)
        if ring.steps == end:
            self._curves[:, :, index] += self._curves_of(self._series[: end // ring.replicas.stride], ring.divisor)

    def _emit_block(self, draws: int) -> None:
        if self.blocks == 1:
            self._emit("lag", self._point.lags(self._window))
        for name, sums in zip(CURVES, self._curves[: len(CURVES)], strict=True):
            self._emit(name, sums[None] / draws)
        self._emit(WEIGHTED, np.moveaxis(self._curves[len(CURVES) :], 0, 2)[None] / draws)
