"""One job in the stationary state: a burn-in, then blocks of measurements."""

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.blocks import Schedule, bins_in
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.paper.solutions import modes_in, terms_in
from noisychain.experiments.paper.variables import ARRAYS, stored_shapes
from noisychain.experiments.runs import SLICE, ScheduledRun, random_stream
from noisychain.kernels.stencil import initial, setup
from noisychain.kernels.stencil.integrator import advance
from noisychain.kernels.stencil.readings import measure

_MAX_BINS = 2**14  # Per slice.


class TrajectoryRun(ScheduledRun):
    """The replicas of one job. The dynamics is linear, so they run in units of the mean T, far from overflow."""

    def __init__(self, point: PaperPoint, schedule: Schedule, seed: int, solved: Arrays) -> None:
        super().__init__(ARRAYS, schedule)
        self._point = point
        chain = point.chain
        temperature = solved["bath_temperature"] / chain.mean_temperature
        start, noise = random_stream(point, seed).spawn(2)
        self._coefficients = setup.coefficients(chain, point.dt, temperature)
        q, p = initial.near_stationary(chain, point.dt, temperature, np.random.default_rng(start))
        self._state = setup.initial_state(chain.noise, self._coefficients, q, p, noise)
        self._modes = setup.modes(modes_in(solved), self._schedule.sample * point.dt)
        self._terms = setup.terms(terms_in(solved), self._state.even.dtype)
        self._meter, self._sums = setup.instruments(
            chain,
            point.dt,
            self._state.even.dtype,
            cells=point.cells,
            intervals=(schedule.stride, schedule.sample, schedule.bin_steps),
            functions=point.function_vectors,
            features=stored_shapes(point, 1)["energy_moments"][-1],
        )

    def state(self) -> Arrays:
        return self._state._asdict() | self._sums._asdict() | {"mode_values": self._meter.mode_values}

    def advance(self) -> None:
        schedule = self._schedule
        block = self.blocks
        limit = self._steps + max(1, min(SLICE // self._point.chain.sites, _MAX_BINS * schedule.bin_steps))
        priming = schedule.burn_in - schedule.sample  # The first martingale increment needs a sample before it.
        if self._steps < priming:
            advance(self._point.chain.noise, self._coefficients, self._state, min(limit, priming) - self._steps)
        elif self._steps < schedule.burn_in:
            self._measure_until(min(limit, schedule.burn_in))
            self._clear_sums()
        else:
            energy = self._measure_until(min(limit, schedule.steps(block + 1)))
            self._emit("energy", energy * self._point.chain.mean_temperature)
            if self._steps == schedule.steps(block + 1):
                self._close_block((bins_in(block + 1) - bins_in(block)) * schedule.bin_steps)

    def _measure_until(self, step: int) -> Array:
        series = np.empty((step // self._schedule.bin_steps - self._steps // self._schedule.bin_steps, REPLICAS))
        measure(
            self._point.chain.noise,
            self._coefficients,
            self._state,
            self._modes,
            self._terms,
            self._meter,
            self._sums,
            step - self._steps,
            series,
        )
        return series

    def _clear_sums(self) -> None:
        for sums in self._sums:
            sums.fill(0)

    def _close_block(self, steps: int) -> None:
        chain = self._point.chain
        sums = {name: np.moveaxis(array, -1, 0)[None] for name, array in self._sums._asdict().items()}
        readings = steps // self._schedule.stride * chain.cross_section
        for name, power in (("temperature", 1), ("current", 1), ("momentum4", 2)):
            self._emit(name, sums[name] * (chain.mean_temperature**power / readings))
        samples = steps // self._schedule.sample
        stored = stored_shapes(self._point, 1)
        for name in ("energy_moments", "cell_moments"):
            if name in stored:
                upper_triangle = np.tril(sums[name], -1).swapaxes(-1, -2)
                self._emit(name, (sums[name] + upper_triangle) / samples)
        self._emit("function_moments", sums["function_moments"] / samples)
        self._clear_sums()
