"""A short run that finds a chain's current roughly, how much it scatters, and the slope of its control variate.

It needs no relaxed profile, and so takes a few hundredths of the time of a run to 1 %. It goes on for longer only if
it sees the chain relax more slowly than its conductance implies.
"""

import math
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.basics.errors import BlowUpError
from noisychain.experiments.conduction import fitted, forecast, rough
from noisychain.experiments.conduction.findings import Findings
from noisychain.experiments.conduction.pilot import Pilot
from noisychain.experiments.conduction.planning import batch_method
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.slow_modes import Slowness, slowness
from noisychain.experiments.conduction.stepping import at_step
from noisychain.experiments.conduction.trajectories import trajectory_class
from noisychain.experiments.integrators import CORRECTED, VERLET
from noisychain.experiments.runs import SLICE, PilotRun, random_stream
from noisychain.kernels.verlet.trajectory import Start

_STREAM = -2  # Neither a job nor the pilot for s_N has this seed.
_SLOTS = 512  # When they are full, they merge in pairs.
_SLOTS_BETWEEN_CHECKS = 32
_FEWEST_FOR_SLOPE = 32
_WATCHED_SITES = 30
_CURRENT, _CONTROL, _ENERGY = range(3)  # Columns of the series. The temperatures of the watched sites follow.


class _Measured(NamedTuple):
    """What the pilot knows of the current J so far."""

    current: float
    error: float
    variance: float  # time × Var(mean J).
    conductance: float
    slope: float  # Of J against its control variate.
    is_known: bool


def _batches(series: Array, slots: int) -> Array:
    """Means over so many slots, with the copies one after another. What is left over goes from the start."""
    count = len(series) // slots
    batches = series[len(series) - count * slots :].reshape(count, slots, *series.shape[1:]).mean(axis=1)
    return np.asarray(batches.reshape(-1, *series.shape[2:]))


class CurrentPilot(PilotRun):
    """The pilot for the current. It leaves out its first quarter, and ends when J is known and H has settled."""

    def __init__(self, point: ConductionPoint, prepared: Arrays) -> None:
        super().__init__({})
        self._given, self._prepared = point, prepared
        self._exact_current = prepared.get("exact_current")
        self._begin(Findings.of(prepared).corrected_step)

    def _begin(self, corrected_step: float) -> None:
        self._corrected_step = corrected_step
        self._point = point = at_step(self._given, corrected_step)
        start = Start.of(self._prepared)
        self._starts_stationary = start.mode_energies is not None
        self._method, self._stride = batch_method(
            point, starts_stationary=self._starts_stationary, is_corrected=bool(corrected_step)
        )
        self._start = max(self._method.redraws, default=0)
        stream = random_stream(point, _STREAM)
        kind = trajectory_class(point.chain, CORRECTED if corrected_step else VERLET)
        self._trajectory = kind(point.chain, point.dt, self._stride, start, stream, self._method)
        self._copies = len(self._trajectory.energy)
        self._watched = np.unique(np.linspace(0, point.chain.N - 1, _WATCHED_SITES).astype(int))
        self._series = np.zeros((_SLOTS, self._copies, _ENERGY + 1 + len(self._watched)))
        self._slot = np.array(self._first_slot())  # Its length, in readings.
        self._is_done = np.zeros((), bool)

    def _first_slot(self) -> int:
        """Ending a slot costs as much as a million site-steps. So they start as long as the forecast allows."""
        point = self._point
        shortest, expected = (each(point) / self._copies for each in (forecast.shortest_pilot, forecast.expected_pilot))
        time = max(
            shortest / (_SLOTS // 4), min(expected / (_SLOTS // 2), rough.expected_relaxation_time(point.chain) / 4)
        )
        return max(1, int(time / (self._stride * point.dt)))

    def state(self) -> Arrays:
        own = {"series": self._series, "slot": self._slot, "is_done": self._is_done}
        return self._trajectory.arrays() | own | {"corrected_step": np.array(self._corrected_step)}

    def restore(self, saved: Arrays) -> None:
        self._begin(float(saved["corrected_step"]))
        super().restore(saved)

    @property
    def blocks(self) -> int:
        return int(self._is_done)

    @property
    def site_steps(self) -> int:
        return self._trajectory.steps * self._point.chain.sites * self._copies

    @property
    def _filled(self) -> int:
        return max(0, self._trajectory.readings - self._start) // int(self._slot)

    @property
    def _slot_time(self) -> float:
        return int(self._slot) * self._stride * self._point.dt

    def advance(self) -> None:
        """If the corrected force blows up in spite of its trial, the pilot starts again with Verlet."""
        try:
            self._run_a_slice()
        except BlowUpError:
            if not self._corrected_step:
                raise
            self._begin(0.0)

    def _run_a_slice(self) -> None:
        trajectory = self._trajectory
        limit = trajectory.readings + max(1, SLICE // (trajectory.step_cost * self._stride))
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
        if self._filled % _SLOTS_BETWEEN_CHECKS == 0 and time >= forecast.shortest_pilot(self._point):
            found = self._measured()
            forecasts = time / forecast.expected_pilot(self._point)
            may_stop = self._slowness(found).is_settled or forecasts > fitted.PATIENCE["slow modes"]
            self._is_done[...] = (found.is_known and may_stop) or forecasts > fitted.PATIENCE["current"]

    @property
    def _window(self) -> Array:
        return self._series[self._filled // 4 : self._filled]

    def _slowness(self, found: _Measured) -> Slowness:
        if self._starts_stationary:
            return Slowness()
        expected = rough.relaxation_time(self._point.chain, found.conductance)
        series = self._series[: self._filled]
        return slowness(series[..., _ENERGY], series[..., _ENERGY + 1 :], self._slot_time, expected)

    def _variance_in_the_long_run(self, found: _Measured, relaxation: float) -> float:
        """σ² from batches of 3τ. Where slow modes gate the current, short batches miss much of it."""
        controlled = self._window[..., _CURRENT] - found.slope * self._window[..., _CONTROL]
        longest = max(1, min(len(controlled), controlled.size // _FEWEST_FOR_SLOPE))
        slots = min(longest, math.ceil(3 * relaxation / self._slot_time))
        return max(found.variance, float(_batches(controlled, slots).var(ddof=1)) * slots * self._slot_time)

    def _slope(self, series: Array) -> tuple[float, float]:
        """The slope Cov(J, Z)/Var(Z) against the control Z, and the share 1 − ρ² of the variance that is left."""
        chain = self._point.chain
        if not (chain.gamma and self._method.tallies):
            return 0, 1
        length = min(rough.memory_time(chain), fitted.FLIP_MEMORY / chain.gamma)
        batches = _batches(series, math.ceil(length / self._slot_time))
        if len(batches) < _FEWEST_FOR_SLOPE:
            return 0, 1
        (of_current, cross), (_, of_control) = np.cov(batches.T)
        return cross / of_control, 1 - cross**2 / (of_current * of_control)

    def _sampled(self) -> tuple[_Measured, float, int]:
        """The current as sampled, the variance of its batches alone, and their degrees of freedom n.

        Few batches give a poor variance σ². So if the current shows, σ² is a weighted geometric mean with that of
        linear response: σ² = (2⟨T²⟩·G)^w·(σ² of the batches)^(1 − w), with w = n₀/(n₀ + n).
        """
        chain = self._point.chain
        series = self._window[..., :_ENERGY]
        time = len(series) * self._slot_time * self._copies
        slope, share_left = self._slope(series)
        controlled = series @ [1, -slope]
        slots = min(len(series), math.ceil(rough.memory_time(chain) / self._slot_time))
        batches = _batches(controlled, slots)
        degrees_of_freedom = len(batches) - 1
        of_batches = float(batches.var(ddof=1)) * slots * self._slot_time if degrees_of_freedom else 1
        current, gap = float(controlled.mean()), chain.T_left - chain.T_right
        if not chain.has_one_current:  # It is then no response to the gap, and linear response says nothing of it.
            error = math.sqrt(of_batches / time)
            is_known = error < fitted.PILOT_PRECISION * abs(current)
            found = _Measured(current, error, of_batches, rough.conductance(chain), slope, is_known)
            return found, of_batches, degrees_of_freedom
        conductance = abs(current / gap) if gap else 0
        variance = of_batches
        if abs(current) > 3 * math.sqrt(of_batches / time) or not degrees_of_freedom:
            weight = fitted.TRUST_IN_THEORY / (fitted.TRUST_IN_THEORY + degrees_of_freedom)
            in_theory = share_left * rough.variance_per_conductance(chain) * conductance
            variance = in_theory**weight * of_batches ** (1 - weight)
        error = math.sqrt(variance / time)
        is_known = bool(gap and error < fitted.PILOT_PRECISION * abs(current))
        return _Measured(current, error, variance, conductance, slope, is_known), of_batches, degrees_of_freedom

    def _measured(self) -> _Measured:
        """The current from the best source that there is.

        1. The exact solver. The pilot then only needs enough batches for the variance.
        2. The mean, once its error is below `fitted.PILOT_PRECISION` of it.
        3. Near equilibrium, the scatter: J = G·ΔT, with G = σ²/2⟨T²⟩.
        4. None. G is then taken to be at least what would just have shown.
        """
        chain = self._point.chain
        gap = chain.T_left - chain.T_right
        found, of_batches, degrees_of_freedom = self._sampled()
        has_variance = degrees_of_freedom >= fitted.PILOT_BATCHES
        if self._exact_current is not None and (gap or not chain.has_one_current):
            exact = float(self._exact_current)
            conductance = abs(exact / gap) if chain.has_one_current else found.conductance
            return _Measured(exact, 0, found.variance, conductance, found.slope, found.is_known or has_variance)
        if found.is_known or not chain.has_one_current:
            return found
        if abs(gap) <= fitted.NEAR_EQUILIBRIUM * chain.mean_temperature:
            _, share_left = self._slope(self._window[..., :_ENERGY])
            conductance = of_batches / (share_left * rough.variance_per_conductance(chain)) * fitted.VARIANCE_EXCESS
            return _Measured(conductance * gap, found.error, of_batches, conductance, found.slope, has_variance)
        return found._replace(conductance=max(found.conductance, found.error / abs(gap)))

    def findings(self) -> Arrays:
        found = self._measured()
        slow = self._slowness(found)
        return Findings(
            corrected_step=self._corrected_step,
            pilot_relaxation=slow.relaxation,
            pilot_transient=slow.transient,
            has_slow_modes=slow.is_slow,
            profile_settled=slow.is_settled,
            pilot_current=found.current,
            pilot_current_err=found.error,
            current_is_known=found.is_known or abs(found.current) > 5 * found.error,
            current_variance=self._variance_in_the_long_run(found, slow.relaxation) if slow.is_slow else found.variance,
            pilot_conductance=found.conductance,
            control_slope=found.slope,
            pilot_site_steps=self.site_steps,
        ).arrays()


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
