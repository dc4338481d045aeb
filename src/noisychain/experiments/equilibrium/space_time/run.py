"""Take snapshots of the ring, and multiply their Fourier transforms in pairs.

Time reversal makes S even in x, and makes the two sound modes mirror images. Both halves are averaged.
"""

from bisect import bisect_right

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.equilibrium.draws import DrawnRing
from noisychain.experiments.equilibrium.run import RingRun
from noisychain.experiments.equilibrium.space_time.plan import SpaceTimePlan
from noisychain.experiments.equilibrium.space_time.point import FIELDS, SpaceTimePoint
from noisychain.experiments.equilibrium.space_time.variables import ARRAYS, MAPS
from noisychain.experiments.equilibrium.space_time.widths import windows
from noisychain.experiments.equilibrium.two_steps import extrapolated
from noisychain.experiments.runs import random_stream
from noisychain.kernels.ring.products import PRODUCTS, add_products
from noisychain.stats.replicas import mean, pseudo_values
from noisychain.theory.fluctuating import Hydrodynamics, fluctuating_hydrodynamics


def _combined(weights: Array, products: Array) -> Array:
    return np.asarray(sum(weight * product for weight, product in zip(weights, products, strict=True) if weight))


class SpaceTimeRun(RingRun):
    _plan: SpaceTimePlan
    has_independent_blocks = True

    def __init__(self, point: SpaceTimePoint, plan: SpaceTimePlan, seed: int) -> None:
        super().__init__(ARRAYS, point.chain, plan, random_stream(point, seed))
        self._point = point
        self._moments = plan.moments
        T = point.chain.T_left
        mass = float(point.chain.site_masses.mean())
        self._units = np.sqrt([T, T * mass, T * T])  # They keep products in single precision.
        modes = fluctuating_hydrodynamics(point.chain) if point.fields == FIELDS else None
        self._weights = self._weights_of(modes)
        self._sound_speed = modes.sound_speed if modes else 0
        waves = point.chain.N // 2 + 1
        self._origins = np.zeros((plan.delays[-1] // plan.gap + 1, 3, waves, 2, REPLICAS), np.float32)
        self._origin_sums = np.zeros((2, 3, waves, 2, REPLICAS), np.float32)
        self._products = np.zeros((2, len(point.times), len(PRODUCTS), waves, REPLICAS))
        self._now = np.zeros_like(self._origins[0])
        self._rough_means = np.zeros(3, np.float32)

    def _sums(self) -> Arrays:
        return {"origins": self._origins, "origin_sums": self._origin_sums, "products": self._products}

    def _live_arrays(self) -> Arrays:
        return super()._live_arrays() | {"rough_means": self._rough_means}

    def _transformed(self, ring: DrawnRing) -> Array:
        """The Fourier transforms, by field, wave, real or imaginary part, and replica."""
        fields = ring.replicas.fields()
        if not self._rough_means.any():  # Any constant would do. This one spares the digits of the wave k = 0.
            self._rough_means[:] = fields.mean(axis=(1, 2), dtype=float) * [not self._chain.period, 0, 1]
        fields -= self._rough_means[:, None, None]
        fields *= (1 / self._units / self._chain.N).astype(np.float32)[:, None, None]
        waves = scipy.fft.rfft(fields, axis=1)
        self._now[:, :, 0], self._now[:, :, 1] = waves.real, waves.imag
        return self._now

    def _take_snapshot(self, index: int, ring: DrawnRing) -> None:
        gap, origins, delays = self._plan.gap, self._plan.origins, self._plan.delays
        moment = ring.steps // ring.divisor
        now = self._transformed(ring)
        if moment % gap == 0 and moment // gap < origins:
            self._origins[moment // gap % len(self._origins)] = now
            self._origin_sums[index] += now
        for products, delay in zip(self._products[index], delays, strict=True):
            origin, rest = divmod(moment - delay, gap)
            if rest == 0 and 0 <= origin < origins:
                add_products(now, self._origins[origin % len(self._origins)], products)

    def _measure(self, index: int, ring: DrawnRing) -> None:
        if ring.steps == 0:
            self._take_snapshot(index, ring)
        end = self._moments[bisect_right(self._moments, ring.steps // ring.divisor)] * ring.divisor
        ring.run_towards(end)
        if ring.steps == end:
            self._take_snapshot(index, ring)

    def _connected(self, index: int, pairs: int) -> Array:
        """The products less those of the fields' means, by time, product, wave and replica.

        The means may differ from site to site. The jackknife takes out the bias that their own scatter would leave.
        """

        def product_of_means(means: Array) -> Array:
            by_lane = np.zeros((*means.shape[1:], REPLICAS), np.float32)
            by_lane[:] = np.moveaxis(means, 0, -1)
            products = np.zeros(self._products.shape[2:])
            add_products(by_lane, by_lane, products)
            return np.moveaxis(products, -1, 0)[: len(means)]

        static = pseudo_values(product_of_means, np.moveaxis(self._origin_sums[index], -1, 0) / pairs)
        return np.asarray(self._products[index] / pairs - np.ascontiguousarray(np.moveaxis(static, 0, -1)))

    def _weights_of(self, modes: Hydrodynamics | None) -> Array:
        """How each of the point's fields is made of the `PRODUCTS`."""
        rows = np.eye(3)
        if modes:
            _, heat, sound = modes.R / [1, self._chain.site_masses[0], 1]
            rows = np.vstack([rows, sound, heat])
        rows *= self._units
        return np.array([[row[one] * row[other] * part for one, other, part in PRODUCTS] for row in rows])

    def _emit_block(self, draws: int) -> None:
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            self._emit_maps(draws)

    def _emit_maps(self, draws: int) -> None:
        point, sites = self._point, self._chain.N
        connected = [self._connected(index, draws * self._plan.origins) for index in range(2)]
        maps = np.zeros((3, len(point.fields), len(point.times), sites))
        overlaps: list[Array] = []
        at_rest = windows(point.offsets, 0)
        for field, name in enumerate(point.fields):
            for moment, time in enumerate(point.times):
                spectra = np.array([_combined(self._weights[field], each[moment]).T for each in connected])
                both = scipy.fft.fftshift(scipy.fft.irfft(spectra, sites) * sites, axes=-1)
                value, error = mean(extrapolated(*both))
                maps[:, field, moment] = value, error, value - both[1].mean(axis=0)
                shapes = windows(point.offsets, self._sound_speed * time) if name == "sound" else at_rest
                overlaps.append(np.swapaxes(both @ shapes, 0, 1))
        if self.blocks == 1:
            self._emit("offset", point.offsets)
        for name, values in zip(MAPS, maps, strict=True):
            self._emit(name, values[None])
        self._emit("overlaps", np.stack(overlaps, axis=2).reshape(1, REPLICAS, 2, *maps.shape[1:3], -1))
