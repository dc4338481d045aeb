"""One batch of samples on its way from the start, read at the times asked for."""

import bisect
import math

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.basics.errors import BlowUpError
from noisychain.basics.naming import number_text
from noisychain.experiments.evolution import measures
from noisychain.experiments.evolution.energies import State, energies_of
from noisychain.experiments.evolution.modes import modes_of
from noisychain.experiments.evolution.plan import EvolutionPlan
from noisychain.experiments.evolution.point import EvolutionPoint
from noisychain.experiments.evolution.variables import ARRAYS, MEASURES
from noisychain.experiments.runs import TIMES_READ, Run
from noisychain.kernels.symplectic.samples import Samples, Snapshot

_SLICE = 2**19  # Vector site-steps in one call of the kernel: some tens of milliseconds.
# The steps at which the tangent vector's growth is kept, whatever the times are: four to a doubling.
_MILESTONES = sorted({0, *(math.ceil(2 ** (quarter / 4)) for quarter in range(4 * 62))})


class EvolutionRun(Run):
    """The motion does not depend on the times, so neither does any reading.

    A store that lacks later times goes on from its checkpoint. One that lacks an earlier time begins again.
    """

    def __init__(self, point: EvolutionPoint, plan: EvolutionPlan, batch: int) -> None:
        super().__init__(ARRAYS)
        chain = point.chain
        self._point, self._plan = point, plan
        self._energies, self._modes = energies_of(chain), modes_of(chain)
        self._start = point.start.draw(chain, batch, point.random_numbers(point.seed, batch))
        self._first_tangent = None
        if point.lyapunov:
            tangent = point.random_numbers(point.seed, batch, "tangent").standard_normal((chain.N, 2, REPLICAS))
            self._first_tangent = tangent / np.sqrt(np.sum(tangent**2, axis=(0, 1)))
        self._times_read: list[float] = []
        self._times_left: list[float] | None = None
        self._log_growths = np.zeros((len(_MILESTONES) if point.lyapunov else 0, REPLICAS))
        self._begin()

    def _begin(self) -> None:
        chain, start = self._point.chain, self._start
        by_site, energy = self._energies(start)
        margin = self._point.start.quiet_margin(chain)
        self._ends, self._end_weights = measures.quiet_ends(by_site, margin, is_ring=chain.is_ring)
        self._samples = Samples(chain, self._plan.schedule.dt, *start, self._first_tangent, self._ends)
        upper_share = np.full(REPLICAS, np.nan)
        if self._point.start.may_be_in_low_modes and self._modes.are_in_reach:
            upper_share = measures.of_modes(self._modes.energies(start.q, start.p))["upper_share"]
        # A checkpoint keeps these, since another processor may draw a slightly different start.
        self._at_start = {"energy": energy, "scale": self._energies.scale(start), "upper_share": upper_share}

    def state(self) -> Arrays:
        progress = {TIMES_READ: np.array(self._times_read), "log_growths": self._log_growths}
        return self._samples.state() | self._at_start | progress

    def restore(self, saved: Arrays) -> None:
        self._times_read = saved[TIMES_READ].tolist()
        super().restore(saved)

    @property
    def _left(self) -> list[float]:
        """The times that are still to be read, with the next one last."""
        if self._times_left is None:
            self._times_left = sorted(set(self.length.times) - set(self._times_read), reverse=True)
        return self._times_left

    @property
    def is_finished(self) -> bool:
        return not self._left

    @property
    def blocks(self) -> int:
        return len(self._times_read)

    @property
    def site_steps(self) -> int:
        return self._samples.steps * self._point.chain.N * REPLICAS

    def advance(self) -> None:
        time = self._left[-1]
        goal = self._plan.steps_before(time)
        if self._samples.steps > goal:
            self._begin()
        samples = self._samples
        stop = min(goal, samples.steps + max(1, _SLICE // self._point.chain.N))
        milestone = bisect.bisect_right(_MILESTONES, samples.steps)
        if self._point.lyapunov and _MILESTONES[milestone] <= stop:
            samples.run_to(_MILESTONES[milestone])
            self._log_growths[milestone] = self._snapshot().log_growth
        else:
            samples.run_to(stop)
        if samples.steps == goal:
            self._read(time, self._snapshot(time - goal * samples.dt))
            self._times_read.append(self._left.pop())
        else:
            self._snapshot()  # A run of days must not go on after it has blown up.

    def _snapshot(self, later: float = 0) -> Snapshot:
        """Raises BlowUpError."""
        now, dt = self._samples.snapshot(later), self._samples.dt
        if not max(now.p.max(), -now.p.min()) < 1e100:
            raise BlowUpError(
                f"a sample blew up by t = {self._samples.steps * dt + later:.3g}: dt = {number_text(dt)} is too large, "
                "or the chain has gone over a barrier of an unbounded potential"
            )
        return now

    def _read(self, time: float, now: Snapshot) -> None:
        chain, at_start = self._point.chain, self._at_start
        state = State(np.ascontiguousarray(now.q), np.ascontiguousarray(now.p), self._samples.span)
        by_site, energy = self._energies(state)
        ends = np.array(self._ends) - 1
        at_ends = np.maximum(self._samples.peaks / (2 * self._energies.masses[ends]), by_site[ends])
        found = measures.of_sites(by_site, is_ring=chain.is_ring) | {
            "energy_error": np.abs(energy - at_start["energy"]) / at_start["scale"],
            "end_share": np.max(at_ends * self._end_weights, axis=0) / at_start["scale"],
            "upper_share_at_start": at_start["upper_share"],
        }
        if self._modes.are_in_reach:
            by_mode = self._modes.energies(self._without_strain(state), state.p)
            found |= measures.of_modes(by_mode)
            self._emit("mode_energy", by_mode.T[None])
        if self._point.lyapunov:
            half = bisect.bisect_right(_MILESTONES, self._samples.steps // 2) - 1
            found["half_time"] = np.full(REPLICAS, _MILESTONES[half] * self._samples.dt)
            found |= {"log_growth": now.log_growth, "log_growth_at_half_time": self._log_growths[half]}
        unknown = np.full(REPLICAS, np.nan)
        self._emit("measures", np.array([found.get(name, unknown) for name in MEASURES]).T[None])
        self._emit("site_energy", by_site.T[None])
        self._emit("reading_time", np.array([time]))

    def _without_strain(self, state: State) -> Array:
        """The positions, less the even stretch of a thermal ring whose length is not that at rest."""
        if not (strain := state.span - self._energies.rest_span).any():
            return state.q
        return state.q - np.outer(np.arange(len(state.q)) / len(state.q), strain)
