"""A short run that finds a chain's current roughly, how much it scatters, and the slope of its control variate.

It needs no relaxed profile, and so takes a few hundredths of the time of a run to 1 %. It goes on for longer only if
it sees the chain relax more slowly than its conductance implies.
"""

import math
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.experiments.conduction import goal_schedule, rough
from noisychain.experiments.conduction.goal_schedule import ENOUGH_BATCHES, NEAR_EQUILIBRIUM
from noisychain.experiments.conduction.pilot import Pilot
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.run import goal_trajectory
from noisychain.experiments.conduction.slow_modes import Slowness, slowness
from noisychain.experiments.runs import SLICE, PilotRun, random_stream

_STREAM = -2  # Neither a job nor the pilot for s_N has this seed.
_SLOTS = 512  # When they are full, they merge in pairs.
_SLOTS_BETWEEN_CHECKS = 32
_TRUST_IN_THEORY = 40  # The variance from fluctuation and dissipation counts as much as so many batches.
_FEWEST_FOR_SLOPE = 32
_FLIP_MEMORY = 30  # Over γ.
_PATIENCE = 30  # Times the forecast.
_PATIENCE_WITH_SLOW_MODES = 8
_WATCHED_SITES = 30
_CURRENT, _CONTROL, _ENERGY = range(3)  # Columns of the series. The temperatures of the watched sites follow.


class _Look(NamedTuple):
    current: float
    error: float
    variance: float
    conductance: float
    slope: float
    is_known: bool


def _batches(series: Array, slots: int) -> Array:
    """Means over so many slots, with the copies one after another. What is left over goes from the start."""
    count = len(series) // slots
    batches = series[len(series) - count * slots :].reshape(count, slots, *series.shape[1:]).mean(axis=1)
    return np.asarray(batches.reshape(-1, *series.shape[2:]))


class CurrentPilot(PilotRun):
    """It leaves out its first quarter, and ends when it knows the current to `rough.PILOT_PRECISION`."""

    def __init__(self, point: ConductionPoint, prepared: Arrays) -> None:
        super().__init__({})
        self._point = point
        self._exact_current = prepared.get("exact_current")
        self._stride = goal_schedule.stride(point)
        self._start = goal_schedule.warm_up_readings(point, prepared)
        self._trajectory = goal_trajectory(point, prepared, 1, random_stream(point, _STREAM))
        self._copies = len(self._trajectory.energy)
        self._watched = np.unique(np.linspace(0, point.chain.N - 1, _WATCHED_SITES).astype(int))
        self._starts_stationary = "mode_energies" in prepared
        self._series = np.zeros((_SLOTS, self._copies, _ENERGY + 1 + len(self._watched)))
        self._slot = np.ones((), int)  # Its length, in readings.
        self._is_done = np.zeros((), bool)

    def state(self) -> Arrays:
        return self._trajectory.arrays() | {"series": self._series, "slot": self._slot, "is_done": self._is_done}

    @property
    def blocks(self) -> int:
        return int(self._is_done)

    @property
    def site_steps(self) -> int:
        return self._trajectory.steps * self._point.chain.N * self._copies

    @property
    def _filled(self) -> int:
        return max(0, self._trajectory.readings - self._start) // int(self._slot)

    @property
    def _slot_time(self) -> float:
        return int(self._slot) * self._stride * self._point.dt

    def advance(self) -> None:
        trajectory = self._trajectory
        rows = self._point.chain.N // goal_schedule.segments(self._point.chain)
        limit = trajectory.readings + max(1, SLICE // (rows * self._stride))
        while trajectory.readings < limit and not self._is_done:
            is_warming_up = trajectory.readings < self._start
            end = self._start + (0 if is_warming_up else (self._filled + 1) * int(self._slot))
            trajectory.run(min(limit, end) - trajectory.readings)
            if trajectory.readings == end:
                if not is_warming_up:
                    self._end_slot()
                trajectory.clear_sums()

    def _end_slot(self) -> None:
        means = self._trajectory.means(int(self._slot))
        columns = means["energy_powers"][:, 0], means["temperature"][:, self._watched]
        self._series[self._filled - 1] = np.column_stack([self._trajectory.summed_current() / self._slot, *columns])
        if self._filled == _SLOTS:
            self._series[: _SLOTS // 2] = (self._series[::2] + self._series[1::2]) / 2
            self._slot *= 2
        time = self._filled * self._slot_time * self._copies
        if self._filled % _SLOTS_BETWEEN_CHECKS == 0 and time >= goal_schedule.shortest_pilot(self._point):
            look = self._look()
            forecasts = time / goal_schedule.expected_pilot(self._point)
            may_stop = self._slowness(look).is_settled or forecasts > _PATIENCE_WITH_SLOW_MODES
            self._is_done[...] = (look.is_known and may_stop) or forecasts > _PATIENCE

    @property
    def _window(self) -> Array:
        return self._series[self._filled // 4 : self._filled]

    def _slowness(self, look: _Look) -> Slowness:
        if self._starts_stationary:
            return Slowness()
        expected = rough.relaxation_time(self._point.chain, look.conductance)
        series = self._series[: self._filled]
        return slowness(series[..., _ENERGY], series[..., _ENERGY + 1 :], self._slot_time, expected)

    def _variance_in_the_long_run(self, look: _Look, relaxation: float) -> float:
        """Where slow modes gate the current, short batches miss much of its variance."""
        controlled = self._window[..., _CURRENT] - look.slope * self._window[..., _CONTROL]
        longest = max(1, min(len(controlled), controlled.size // _FEWEST_FOR_SLOPE))
        slots = min(longest, math.ceil(3 * relaxation / self._slot_time))
        return max(look.variance, float(_batches(controlled, slots).var(ddof=1)) * slots * self._slot_time)

    def _slope(self, series: Array) -> tuple[float, float]:
        """Of the current against its control, and the share of the variance that is left."""
        chain = self._point.chain
        if not (chain.gamma and goal_schedule.tallies(chain)):
            return 0, 1
        length = min(goal_schedule.memory_time(chain), _FLIP_MEMORY / chain.gamma)
        batches = _batches(series, math.ceil(length / self._slot_time))
        if len(batches) < _FEWEST_FOR_SLOPE:
            return 0, 1
        (of_current, cross), (_, of_control) = np.cov(batches.T)
        return cross / of_control, 1 - cross**2 / (of_current * of_control)

    def _look(self) -> _Look:
        chain = self._point.chain
        series = self._window[..., :_ENERGY]
        time = len(series) * self._slot_time * self._copies
        slope, share_left = self._slope(series)
        controlled = series @ [1, -slope]
        slots = min(len(series), math.ceil(goal_schedule.memory_time(chain) / self._slot_time))
        batches = _batches(controlled, slots)
        freedom = len(batches) - 1
        measured = float(batches.var(ddof=1)) * slots * self._slot_time if freedom else 1
        current = float(controlled.mean())
        gap = chain.T_left - chain.T_right
        per_conductance = share_left * rough.variance_per_conductance(chain)
        conductance = abs(current / gap) if gap else 0
        variance = measured
        if abs(current) > 3 * math.sqrt(measured / time) or not freedom:
            trust = _TRUST_IN_THEORY / (_TRUST_IN_THEORY + freedom)
            variance = (per_conductance * conductance) ** trust * measured ** (1 - trust)
        error = math.sqrt(variance / time)
        is_known = bool(gap and error < rough.PILOT_PRECISION * abs(current))
        if self._exact_current is not None and gap:
            current = float(self._exact_current)
            return _Look(current, 0, variance, abs(current / gap), slope, is_known or freedom >= ENOUGH_BATCHES)
        if is_known:
            return _Look(current, error, variance, conductance, slope, is_known=True)
        if abs(gap) <= NEAR_EQUILIBRIUM * chain.mean_temperature:  # The scatter then tells the conductance.
            conductance = measured / per_conductance * rough.VARIANCE_EXCESS
            return _Look(conductance * gap, error, measured, conductance, slope, freedom >= ENOUGH_BATCHES)
        return _Look(current, error, variance, max(conductance, error / abs(gap)), slope, is_known=False)

    def findings(self) -> Arrays:
        look = self._look()
        slow = self._slowness(look)
        findings = {
            "pilot_relaxation": slow.relaxation,
            "pilot_transient": slow.transient,
            "has_slow_modes": slow.is_slow,
            "profile_settled": slow.is_settled,
            "pilot_current": look.current,
            "pilot_current_err": look.error,
            "current_is_known": look.is_known or abs(look.current) > 5 * look.error,
            "current_variance": self._variance_in_the_long_run(look, slow.relaxation)
            if slow.is_slow
            else look.variance,
            "pilot_conductance": look.conductance,
            "control_slope": look.slope,
            "pilot_site_steps": float(self.site_steps),
        }
        return {name: np.array(value) for name, value in findings.items()}


class BothPilots(PilotRun):
    """The one for s_N, and then the one for the current."""

    def __init__(self, point: ConductionPoint, prepared: Arrays) -> None:
        super().__init__({})
        self._pilots = Pilot(point, prepared), CurrentPilot(point, prepared)

    def state(self) -> Arrays:
        return {f"{name}{k}": array for k, pilot in enumerate(self._pilots) for name, array in pilot.state().items()}

    @property
    def blocks(self) -> int:
        return min(pilot.blocks for pilot in self._pilots)

    @property
    def site_steps(self) -> int:
        return sum(pilot.site_steps for pilot in self._pilots)

    def advance(self) -> None:
        next(pilot for pilot in self._pilots if not pilot.blocks).advance()

    def findings(self) -> Arrays:
        of_s, of_current = (pilot.findings() for pilot in self._pilots)
        return of_s | of_current | {"pilot_site_steps": np.array(float(self.site_steps))}
