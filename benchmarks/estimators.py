"""CPU time × error² of s_N on the paper's rows: the closure at ±0.00025, against the martingale."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noisychain import Chain, simulate
from noisychain.exact.groundwork import groundwork
from noisychain.report.paper import PRINTED
from noisychain.report.text_tables import Table
from noisychain.runs.stationary import StationaryRun
from noisychain.stats.observables import energy_fluctuations
from noisychain.stats.replicas import mean
from noisychain.stats.rows import RowsInMemory
from noisychain.subjects import schedule
from noisychain.subjects.point import Point
from noisychain.subjects.run_length import time_for_error

SEEDS = 4
TARGET = 0.00025
MARTINGALE_TARGET = 0.01  # It would take hours to reach the other.


class Timing(NamedTuple):
    set_up: float  # CPU seconds of solving and burn-in.
    measuring: float
    error: float


def timed_run(point: Point, target: float) -> Timing:
    blocks = schedule.blocks_for_time(point, time_for_error(point, target, SEEDS))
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
    return Timing(time.thread_time() - start - measuring, measuring, mean(np.concatenate(values)).error)


def run() -> Iterator[Table]:
    simulate(Chain(N=20, gamma=1), time=1)  # Compile.
    rows = []
    costs = []
    for N, nu2, gamma, left, right in PRINTED:
        chain = Chain(N=N, nu2=nu2, gamma=gamma, T_left=left, T_right=right)
        closure = timed_run(Point(chain=chain, estimator="closure"), TARGET)
        martingale = timed_run(Point(chain=chain, estimator="martingale"), MARTINGALE_TARGET)
        ours = (closure.set_up + closure.measuring) * closure.error**2
        theirs = martingale.set_up * closure.error**2 + martingale.measuring * martingale.error**2
        costs.append((ours, theirs))
        timings = [f"{closure.set_up:.1f}", f"{closure.measuring:.1f}", f"{closure.error:.5f}"]
        rows.append(
            [f"{N}, {nu2:g}, {gamma:g}, {left}", *timings, f"{ours:.1e}", f"{theirs:.1e}", f"{theirs / ours:.0f}"]
        )
    ours, theirs = np.sum(costs, axis=0)
    rows.append(["all nine", "", "", "", f"{ours:.1e}", f"{theirs:.1e}", f"{theirs / ours:.0f}"])
    headers = ["N, ν², γ, T_left", "set-up (s)", "measuring (s)", "error", "closure", "martingale", "gain"]
    note = "Both include their set-up and burn-in. The martingale's measuring time is scaled to the closure's error."
    yield Table("CPU seconds × error² of s_N", headers, rows, [note])
