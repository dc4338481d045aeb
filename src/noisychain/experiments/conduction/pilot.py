"""A short run that finds how fast a chain's energy relaxes, and so fixes its jobs' burn-in and length.

It has a random stream of its own, and none of its samples enters a result. A run that chose its length from its own
samples would stop early when they happened to scatter little, and so be biased.
"""

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.conduction import fitted, rough
from noisychain.experiments.conduction.findings import Findings
from noisychain.experiments.conduction.planning import replica_stride
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.slow_modes import spot_persistence
from noisychain.experiments.conduction.trajectories import trajectory_class
from noisychain.experiments.runs import SLICE, PilotRun, random_stream
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.trajectory import Start
from noisychain.stats.autocorrelation import autocovariance, integrated_time
from noisychain.stats.replicas import mean

_STREAM = -1  # No job has this seed.
_SAMPLES = 512  # In each stage.
_LAGS = 128
_PERSISTENT = 0.6  # The correlation of two successive averages, each over about one relaxation time.


class Pilot(PilotRun):
    """The pilot for s_N. Its stages double in length, until one of length t has τ_H ≤ t/`fitted.PILOT_LENGTH`.

    A few localised modes hardly show in H. So t must also be six times the life of a replica's own hot and cold spots.
    """

    def __init__(self, point: ConductionPoint, prepared: Arrays) -> None:
        super().__init__({})
        start = Start.of(prepared)
        self._point = point
        self._stride = replica_stride(point)
        stream = random_stream(point, _STREAM)
        self._trajectory = trajectory_class(point.chain)(point.chain, point.dt, self._stride, start, stream, Method())
        self._energies = np.zeros((_SAMPLES, REPLICAS))
        self._is_done = np.zeros((), bool)
        self._first_half = np.zeros((REPLICAS, point.chain.N))  # The temperatures in this stage.
        self._spot_lifetime = np.zeros(())
        self._starts_stationary = start.mode_energies is not None
        patience = fitted.PATIENCE["s_N from normal modes" if self._starts_stationary else "s_N"]
        self._longest_relaxation = patience * rough.slow_relaxation_time(point.chain)

    def state(self) -> Arrays:
        of_spots = {"first_half": self._first_half, "spot_lifetime": self._spot_lifetime}
        return self._trajectory.arrays() | of_spots | {"energies": self._energies, "is_done": self._is_done}

    @property
    def blocks(self) -> int:
        return int(self._is_done)

    @property
    def site_steps(self) -> int:
        return self._trajectory.steps * self._point.chain.sites * REPLICAS

    @property
    def _readings(self) -> int:
        return self._trajectory.steps // self._stride

    def advance(self) -> None:
        limit = self._readings + max(1, SLICE // (self._trajectory.step_cost * self._stride))
        while self._readings < limit and not self._is_done:
            # A stage is as long as all that came before it, which serves as its burn-in.
            stage = max(_SAMPLES, 1 << self._readings.bit_length() >> 1)
            spacing = stage // _SAMPLES
            next_sample = (self._readings // spacing + 1) * spacing
            self._trajectory.run(min(limit, next_sample) - self._readings)
            if self._readings == next_sample:
                self._energies[(next_sample // spacing - 1) % _SAMPLES] = self._trajectory.energy
            if self._readings >= stage and self._readings % (stage // 2) == 0:
                self._end_half_stage(stage)

    def _end_half_stage(self, stage: int) -> None:
        temperature = self._trajectory.means(stage // 2)["temperature"]
        self._trajectory.clear_sums()
        if self._readings < 2 * stage:
            self._first_half[:] = temperature
            return
        if not self._starts_stationary and spot_persistence(self._first_half, temperature) > _PERSISTENT:
            self._spot_lifetime[...] = self._interval * _SAMPLES / 2
        self._is_done[...] = self._has_settled() or self._slowest_measurable >= self._longest_relaxation

    @property
    def _interval(self) -> float:
        """The time between the samples of the stage that has just ended."""
        return self._trajectory.steps * self._point.dt / 2 / _SAMPLES

    @property
    def _slowest_measurable(self) -> float:
        return _SAMPLES * self._interval / fitted.PILOT_LENGTH

    def _autocovariance(self) -> Array:
        """That of H, about the mean of all replicas, so that whatever is frozen in one of them counts as slow."""
        return autocovariance([self._energies - self._energies.mean()], _LAGS)

    def _has_settled(self) -> bool:
        tau = integrated_time(self._autocovariance()).mean() * self._interval
        return bool(tau <= self._slowest_measurable and self._spot_lifetime < self._interval * _SAMPLES / 6)

    def findings(self) -> Arrays:
        """With the autocorrelation ρ of H, one sample of Var(H) takes ∫ρ(t)² dt over all t, and at most 2τ."""
        covariance = self._autocovariance()
        settled = self._has_settled()
        tau, tau_error = mean(integrated_time(covariance) * self._interval) if settled else (np.nan, np.nan)
        relaxation = max(tau, self._interval, float(self._spot_lifetime)) if settled else self._slowest_measurable
        pooled = covariance.mean(axis=0)
        squares = (pooled[: 1 + round(3 * relaxation / self._interval)] / pooled[0]) ** 2
        correlation = min(2 * relaxation, (2 * squares.sum() - 1) * self._interval)
        return Findings(
            energy_relaxation=relaxation,
            correlation_time=correlation,
            autocorrelation_time=tau,
            autocorrelation_time_err=tau_error,
            pilot_s=self._point.chain.sites * pooled[0] / self._energies.mean() ** 2,
            pilot_settled=settled,
            pilot_site_steps=self.site_steps,
        ).arrays()
