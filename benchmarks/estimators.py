"""CPU time × error² of the two estimators of s_N on the paper's rows, for a run planned to ±0.003."""

import time
from collections.abc import Iterator

import numpy as np

from noisychain import Chain, simulate
from noisychain.exact.groundwork import groundwork
from noisychain.report.paper import PRINTED
from noisychain.report.text_tables import Table
from noisychain.runs.stationary import StationaryRun
from noisychain.stats.observables import RowsInMemory, energy_fluctuations
from noisychain.stats.replicas import mean
from noisychain.subjects import schedule
from noisychain.subjects.point import Point

SEEDS = 8
TARGET = 0.003


def timed_run(point: Point, duration: float) -> tuple[float, float, float]:
    """The CPU seconds before measuring (solver, slow modes, burn-in) and while measuring, and the error of s_N."""
    blocks = schedule.blocks_for_time(point, duration)
    start = time.thread_time()
    solved = groundwork(point)
    measuring = 0.0
    values = []
    for seed in range(SEEDS):
        run = StationaryRun(point, seed, solved)
        while run.site_steps < schedule.site_steps(point, 0):
            run.advance()
        clock = time.thread_time()
        while run.blocks < blocks:
            run.advance()
        values.append(energy_fluctuations(point, RowsInMemory(run.drain()), blocks)["s_N"])
        measuring += time.thread_time() - clock
    return time.thread_time() - start - measuring, measuring, mean(np.concatenate(values)).error


def run() -> Iterator[Table]:
    simulate(Chain(N=10, gamma=1), time=1)  # Compile.
    rows = []
    for N, nu2, gamma, left, right in PRINTED:
        chain = Chain(N=N, nu2=nu2, gamma=gamma, T_left=left, T_right=right)
        duration = schedule.time_for_error(Point(chain=chain), TARGET, SEEDS)
        set_up, measuring, error = timed_run(Point(chain=chain), duration)
        _, direct_seconds, direct_error = timed_run(Point(chain=chain, estimator="direct"), duration)
        ours = (set_up + measuring) * error**2
        direct = direct_seconds * direct_error**2
        numbers = [f"{set_up:.1f}", f"{measuring:.1f}", f"{ours:.1e}", f"{direct:.1e}", f"{direct / ours:.0f}"]
        rows.append([f"{N}, {nu2:g}, {gamma:g}, {left}", *numbers])
    headers = ["N, ν², γ, T_left", "set-up (s)", "measuring (s)", "martingale", "direct", "gain"]
    note = "The martingale's cost includes its set-up and burn-in. The direct estimator is spared both."
    yield Table("CPU seconds × error² of s_N", headers, rows, [note])
