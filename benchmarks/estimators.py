"""CPU time × error² of s_N on the paper's rows: the closure at ±0.00025, against the martingale."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noisychain import Chain, simulate
from noisychain.experiments.blocks import RowsInMemory
from noisychain.experiments.paper.plan import plan_of
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.paper.reduction import energy_fluctuations
from noisychain.experiments.paper.run import TrajectoryRun
from noisychain.experiments.paper.solutions import preparation
from noisychain.experiments.plans import Request
from noisychain.experiments.targets import Target
from noisychain.report.text_tables import Table
from noisychain.stats.replicas import mean
from noisychain.theory.printed import PRINTED

SEEDS = 4
TARGET = 0.00025
MARTINGALE_TARGET = 0.01  # It would take hours to reach the other.


class Timing(NamedTuple):
    set_up: float  # CPU seconds of solving and burn-in.
    measuring: float
    error: float


def timed_run(point: PaperPoint, target: float) -> Timing:
    plan = plan_of(point)
    length = plan.length(Request(target=Target(s_N=target), seeds=SEEDS))
    start = time.thread_time()
    solved = preparation(point)
    measuring = 0.0
    values = []
    for seed in range(SEEDS):
        run = TrajectoryRun(point, plan.schedule, seed, solved)
        run.length = length
        while run.site_steps < plan.schedule.site_steps(0):
            run.advance()
        clock = time.thread_time()
        while not run.is_finished:
            run.advance()
        values.append(energy_fluctuations(point, RowsInMemory(run.drain()), length.blocks)["s_N"])
        measuring += time.thread_time() - clock
    return Timing(time.thread_time() - start - measuring, measuring, mean(np.concatenate(values)).error)


def run() -> Iterator[Table]:
    simulate(Chain(N=20, gamma=1), time=1)  # Compile.
    rows = []
    costs = []
    for N, nu2, gamma, left, right in PRINTED:
        chain = Chain(N=N, nu2=nu2, gamma=gamma, T_left=left, T_right=right)
        closure = timed_run(PaperPoint(chain=chain, estimator="closure"), TARGET)
        martingale = timed_run(PaperPoint(chain=chain, estimator="martingale"), MARTINGALE_TARGET)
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
