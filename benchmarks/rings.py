"""Site-steps per second on a ring, over those of the same chain between baths, with all measurements in both."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import baselines
from benchmarks.kernels import speeds
from noisychain import Chain
from noisychain.experiments.conduction.planning import batch_method, replica_stride
from noisychain.experiments.jobs import forecast_plan, new_row
from noisychain.experiments.registry import simulation_of
from noisychain.kernels.verlet.trajectory import Method, Start, Trajectory
from noisychain.report.text_tables import Table

N = 4096
WORK = 2e9  # Site-steps in a round.
MAX_LAG = 64
TIMES = (0, 64, 128, 256)
CHAINS: dict[str, dict[str, Any]] = {
    "FPUT": {"bond": "fput", "alpha": 2, "beta": 1, "gamma": 0},
    "φ⁴": {"phi4": 1, "gamma": 0},
    "FPUT with flips": {"bond": "fput", "beta": 1, "gamma": 0.5},
    "rotor": {"bond": "rotor", "gamma": 0},
    "FPUT with collisions": {"bond": "fput", "beta": 1, "model": "exchange", "gamma": 0.5},
}


def on_a_ring(keys: dict[str, Any], **own: Any) -> baselines.Work:
    """A round is whole blocks, so that drawing, correlating and closing a block all count."""
    point: Any = new_row(Chain(N=N, ends="periodic", T=1, **keys), (0,), own | {"time": 1.0}).point
    run = simulation_of(point).new_run(point, forecast_plan(point), 0, {})  # `max_lag` fixes the window, with no pilot.

    def work() -> int:
        start = run.site_steps
        while not run.drain() or run.site_steps - start < WORK:
            run.advance()
        return run.site_steps - start

    return work


def between_baths(keys: dict[str, Any], *, is_folded: bool) -> baselines.Work:
    """As under `time`, or folded as under a target on the current."""
    chain = Chain(N=N, T_left=1.1, T_right=0.9, bath_gamma=1, **keys)
    point: Any = new_row(chain, (0,), {"target_error": None, "time": 1.0}).point
    # A stationary start has no redraws, which belong to the burn-in.
    method, stride = batch_method(point, starts_stationary=True) if is_folded else (Method(), replica_stride(point))
    start = Start(np.linspace(1.1, 0.9, N))
    trajectory = Trajectory(chain, point.dt, stride, start, np.random.SeedSequence(0), method)
    per_reading = stride * trajectory.state.v.size

    def work() -> int:
        trajectory.run(readings := round(WORK / per_reading))
        return readings * per_reading

    return work


def run() -> Iterator[Table]:
    rows = []
    for name, keys in CHAINS.items():
        contenders = {
            "baths": between_baths(keys, is_folded=False),
            "baths, folded": between_baths(keys, is_folded=True),
            "Green–Kubo": on_a_ring(keys, max_lag=MAX_LAG),
            "space-time": on_a_ring(keys, times=TIMES),
        }
        plain, folded, *rings = speed = list(speeds(contenders).values())
        shares = [f"{ring / plain:.0%}, {ring / folded:.0%}" for ring in rings]
        rows.append([name, *(f"{each:.2f}" for each in speed), *shares])
    headers = ["chain", *contenders, "Green–Kubo's shares", "space-time's shares"]
    yield Table(f"Rings of {N:,} sites, in 10⁹ site-steps/s", headers, rows)
