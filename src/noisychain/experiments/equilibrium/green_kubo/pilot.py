"""Find where κ(t) levels off, and so the longest lag. The pilot runs at dt only, in stages of a growing window.

On an uneven ring, each stage begins with a survey of the bonds' resistances, which gives it its weights.
"""

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.blocks import block_lengths
from noisychain.experiments.equilibrium import fitted
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboPoint, kept_readings
from noisychain.experiments.equilibrium.green_kubo.run import GreenKuboRun
from noisychain.experiments.equilibrium.green_kubo.survey import Survey
from noisychain.experiments.equilibrium.green_kubo.variables import WEIGHTED
from noisychain.experiments.equilibrium.green_kubo.verdict import (
    Curves,
    change_with_weights,
    judge,
    lags_within_horizon,
)
from noisychain.experiments.equilibrium.green_kubo.weights import crossing_time, needs_weights
from noisychain.experiments.equilibrium.plan import RingPlan
from noisychain.experiments.equilibrium.start import chosen_start
from noisychain.experiments.released.rings import green_kubo_draws
from noisychain.experiments.runs import PilotRun, random_stream
from noisychain.stats import plateau

_FIRST_WINDOW = 128
_GROUPS = 8  # Of each replica's blocks. They are the pilot's samples.
_DECISIONS = (2, 4, 8, 16, 24, 32, 40, 48)  # In blocks: 2, 4, 8, 16, 32, … 256 draws, equally many in each group.
_FEWEST_BLOCKS = 8  # For the variance.
_MOST_BLOCKS_OF_A_SEARCH = 24
_PILOT_SEED = -1
_SURVEY_SEED = -1001
_NO_WEIGHTS = np.zeros((0, 0))


class _AtOneStep(GreenKuboRun):
    divisors = (1,)


class Pilot(PilotRun):
    def __init__(self, point: GreenKuboPoint) -> None:
        super().__init__({})
        self._point = point
        self._stage = self._earlier_site_steps = self._is_done = 0
        chain = point.chain
        if point.max_lag or (chain.is_harmonic and not chain.gamma):  # Nothing would scatter its waves.
            self._begin(point.window_without_plateau, is_last=True)
        else:
            self._begin(min(_FIRST_WINDOW, point.longest_window), is_last=False)

    def _begin(self, window: int, *, is_last: bool, weights: Array = _NO_WEIGHTS) -> None:
        self._window, self._is_last, self._weights = window, is_last, weights
        point = self._point
        self._plan = RingPlan(**green_kubo_draws(point.chain, point.dt, window) | chosen_start(point.chain))
        self._run: Survey | _AtOneStep
        if needs_weights(point) and not len(weights):
            self._run = Survey(point.chain, self._plan, window, random_stream(point, _SURVEY_SEED - self._stage))
        else:
            self._run = _AtOneStep(point, self._plan, window, weights, random_stream(point, _PILOT_SEED - self._stage))
        self._sums = np.zeros((2 + len(weights), _GROUPS, REPLICAS, len(kept_readings(window))))

    def state(self) -> Arrays:
        position = np.array([self._window, self._is_last, self._stage, self._earlier_site_steps, self._is_done])
        return self._run.state() | {"stage": position, "pilot_sums": self._sums, "weights": self._weights}

    def restore(self, saved: Arrays) -> None:
        window, is_last, self._stage, self._earlier_site_steps, self._is_done = saved["stage"].tolist()
        self._begin(window, is_last=bool(is_last), weights=saved.get("weights", _NO_WEIGHTS))
        self._run.restore(saved)
        self._sums[:] = saved["pilot_sums"]

    @property
    def blocks(self) -> int:
        return self._is_done

    @property
    def site_steps(self) -> int:
        return self._earlier_site_steps + self._run.site_steps

    def _curves(self) -> Array:
        """The fields of `Curves`."""
        groups = min(_GROUPS, self._run.blocks)
        means = self._sums[:, :groups].reshape(len(self._sums), groups * REPLICAS, -1) * groups / self._run.draws
        return means.astype(np.float32)

    def findings(self) -> Arrays:
        return {
            "window": np.array(self._window),
            "weights": self._weights,
            "pilot_curves": self._curves(),
            "pilot_time": np.array(self._plan.schedule.time(self._run.blocks)),
            "pilot_site_steps": np.array(self.site_steps),
        }

    def advance(self) -> None:
        self._run.advance()
        rows = self._run.drain()
        if isinstance(self._run, Survey):
            if self._run.is_finished:
                self._earlier_site_steps = self.site_steps
                self._begin(self._window, is_last=self._is_last, weights=self._run.weights())
        elif rows:
            blocks = self._run.blocks
            curves = [rows[name][0, :, 0] for name in ("conductivity_running", "bonds_integral")]
            curves += list(rows[WEIGHTED][0, :, 0].swapaxes(0, 1)) if WEIGHTED in rows else []
            self._sums[:, (blocks - 1) % _GROUPS] += np.array(curves) * block_lengths(blocks)[-1]
            if blocks in _DECISIONS:
                self._decide(blocks)

    def _next_stage(self, window: int, *, is_last: bool = False) -> None:
        self._earlier_site_steps = self.site_steps
        self._stage += 1
        self._begin(window, is_last=is_last)

    @property
    def _can_grow(self) -> bool:
        return not self._is_last and self._window < self._point.longest_window

    def _widen(self) -> None:
        self._next_stage(min(2 * self._window, self._point.longest_window))

    def _decide(self, blocks: int) -> None:
        """Go on, double the window, or end. The two weightings must be shown to agree before a plateau counts."""
        curves = Curves(*self._curves().astype(float))
        lags, verdict = lags_within_horizon(self._point, self._window), judge(self._point, self._window, curves)
        change, error = change_with_weights(lags, curves)
        may_disagree = self._can_grow and change + error > fitted.SETTLED_CHANGE
        if may_disagree and (change - 2 * error > fitted.SETTLED_CHANGE or blocks >= _MOST_BLOCKS_OF_A_SEARCH):
            self._widen()
        elif verdict.level is None:
            self._decide_without_plateau(blocks, lags, curves)
        elif not may_disagree:
            size = float(curves.for_conductivity[:, verdict.level].mean())
            has_tail = blocks >= _FEWEST_BLOCKS and verdict.cutoffs[-1].allowance > fitted.LONG_TAIL * size
            self._decide_with_plateau(blocks, lags[verdict.level], lags[-1], has_tail=has_tail)

    def _decide_with_plateau(self, blocks: int, level_lag: float, last_lag: float, *, has_tail: bool) -> None:
        """If κ(t) is level from the lag t₀, the window must reach 4·t₀, or 16·t₀ if it has a long tail."""
        needed = fitted.WINDOW_OVER_LEVEL_WITH_TAIL if has_tail else fitted.WINDOW_OVER_LEVEL
        if self._can_grow and last_lag < needed * level_lag:
            self._widen()
        else:
            self._is_done = blocks >= _FEWEST_BLOCKS

    def _decide_without_plateau(self, blocks: int, lags: Array, curves: Curves) -> None:
        """Double the window if κ(t) clearly still rises, if heat has not crossed a cell, or if it stays in doubt."""
        point, running = self._point, curves.for_conductivity
        # While the window can grow, it is only of use if κ(t) is level well within it.
        end = int(np.searchsorted(lags, lags[-1] / fitted.WINDOW_OVER_LEVEL)) if self._can_grow else len(lags) - 1
        judged = curves.of_bonds if curves.weighted is None else running
        swing, error = plateau.swing(lags, judged, end)
        is_rising = swing - 3 * error > plateau.MOST_SWING * judged[:, end].mean()
        crossing = crossing_time(point.chain, running[:, end].mean(), is_weighted=curves.weighted is not None)
        is_too_early = point.expects_plateau and lags[end] < crossing
        most_blocks = _MOST_BLOCKS_OF_A_SEARCH if self._can_grow else _DECISIONS[-1]
        if not (is_rising or is_too_early or blocks >= most_blocks):
            return
        if self._can_grow:
            self._widen()
        elif not (self._is_last or point.expects_plateau) and self._window > point.window_without_plateau:
            self._next_stage(point.window_without_plateau, is_last=True)
        else:
            self._is_done = blocks >= _FEWEST_BLOCKS
