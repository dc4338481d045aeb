"""Find where κ(t) levels off, and so the longest lag. The pilot runs at dt only, in stages of a growing window."""

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays
from noisychain.experiments.blocks import block_lengths
from noisychain.experiments.equilibrium import fitted
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboPoint, kept_readings
from noisychain.experiments.equilibrium.green_kubo.run import GreenKuboRun
from noisychain.experiments.equilibrium.green_kubo.verdict import judge, lags_within_horizon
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

    def _begin(self, window: int, *, is_last: bool) -> None:
        self._window, self._is_last = window, is_last
        point = self._point
        self._plan = RingPlan(**green_kubo_draws(point.chain, point.dt, window) | chosen_start(point.chain))
        self._run = _AtOneStep(point, self._plan, window, random_stream(point, _PILOT_SEED - self._stage))
        self._sums = np.zeros((2, _GROUPS, REPLICAS, len(kept_readings(window))))

    def state(self) -> Arrays:
        position = np.array([self._window, self._is_last, self._stage, self._earlier_site_steps, self._is_done])
        return self._run.state() | {"stage": position, "pilot_sums": self._sums}

    def restore(self, saved: Arrays) -> None:
        window, is_last, self._stage, self._earlier_site_steps, self._is_done = saved["stage"].tolist()
        self._begin(window, is_last=bool(is_last))
        self._run.restore(saved)
        self._sums[:] = saved["pilot_sums"]

    @property
    def blocks(self) -> int:
        return self._is_done

    @property
    def site_steps(self) -> int:
        return self._earlier_site_steps + self._run.site_steps

    def findings(self) -> Arrays:
        groups = min(_GROUPS, self._run.blocks)
        running, of_bonds = self._sums[:, :groups].reshape(2, groups * REPLICAS, -1) * groups / self._run.draws
        return {
            "window": np.array(self._window),
            "pilot_running": running.astype(np.float32),
            "pilot_bonds_integral": of_bonds.astype(np.float32),
            "pilot_time": np.array(self._plan.schedule.time(self._run.blocks)),
            "pilot_site_steps": np.array(self.site_steps),
        }

    def advance(self) -> None:
        self._run.advance()
        if rows := self._run.drain():
            blocks = self._run.blocks
            curves = np.array([rows[name][0, :, 0] for name in ("conductivity_running", "bonds_integral")])
            self._sums[:, (blocks - 1) % _GROUPS] += curves * block_lengths(blocks)[-1]
            if blocks in _DECISIONS:
                self._decide(blocks)

    def _next_stage(self, window: int, *, is_last: bool = False) -> None:
        self._earlier_site_steps = self.site_steps
        self._stage += 1
        self._begin(window, is_last=is_last)

    def _decide(self, blocks: int) -> None:
        """Go on, double the window, or end.

        If κ(t) is level from the lag t₀, the window must reach 4·t₀, or 16·t₀ if it has a long tail. If not, the window
        doubles once κ(t) is seen to rise by more than `plateau.MOST_SWING` + 3σ in a doubling, or stays in doubt.
        """
        found, point = self.findings(), self._point
        running, of_bonds = found["pilot_running"], found["pilot_bonds_integral"]
        lags, verdict = lags_within_horizon(point, self._window), judge(point, self._window, running, of_bonds)
        can_grow = not self._is_last and self._window < point.longest_window
        wider = min(2 * self._window, point.longest_window)
        if (level := verdict.level) is not None:
            allowance = verdict.cutoffs[-1].allowance
            has_tail = blocks >= _FEWEST_BLOCKS and allowance > fitted.LONG_TAIL * running[:, level].mean()
            factor = fitted.WINDOW_OVER_LEVEL_WITH_TAIL if has_tail else fitted.WINDOW_OVER_LEVEL
            if can_grow and lags[-1] < factor * lags[level]:
                self._next_stage(wider)
            else:
                self._is_done = blocks >= _FEWEST_BLOCKS
            return
        # While the window can grow, it is only of use if κ(t) is level well within it.
        end = int(np.searchsorted(lags, lags[-1] / fitted.WINDOW_OVER_LEVEL)) if can_grow else len(lags) - 1
        swing, error = plateau.swing(lags, of_bonds, end)
        is_rising = swing - 3 * error > plateau.MOST_SWING * of_bonds[:, end].mean()
        if not is_rising and blocks < (_MOST_BLOCKS_OF_A_SEARCH if can_grow else _DECISIONS[-1]):
            return
        if can_grow:
            self._next_stage(wider)
        elif not (self._is_last or point.expects_plateau) and self._window > point.window_without_plateau:
            self._next_stage(point.window_without_plateau, is_last=True)
        else:
            self._is_done = blocks >= _FEWEST_BLOCKS
