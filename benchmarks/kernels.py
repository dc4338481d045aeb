"""Site-steps per second on one core. Our figures include all measurements, at their production spacing."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import baselines
from noisychain import Chain
from noisychain.basics.array_types import REPLICAS
from noisychain.experiments.paper.plan import plan_of
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.paper.solutions import preparation
from noisychain.experiments.registry import simulation_of
from noisychain.kernels.draws import STEPS
from noisychain.kernels.stencil import setup
from noisychain.kernels.stencil.covariance import advance_histories
from noisychain.report.text_tables import Table

ROUNDS = 7
PEERS = ("bare stencil", "textbook", "LAMMPS")


def ours(chain: Chain, estimator: Any = "direct") -> baselines.Work:
    point = PaperPoint(chain=chain, estimator=estimator)
    plan = plan_of(point)
    run = simulation_of(point).new_run(point, plan, 0, preparation(point))
    run.state()["counters"][STEPS] = plan.schedule.steps(64)  # Skip the burn-in, which measures nothing.

    def work() -> int:
        start = run.site_steps
        while run.site_steps - start < 2e8:
            run.advance()
        run.drain()
        return run.site_steps - start

    return work


def histories(chain: Chain) -> baselines.Work:
    """The mixture's kernel, with each of a covariance's N² pairs counted as a site."""
    coefficients = setup.coefficients(chain, baselines.DT, np.ones(chain.N))
    state, scratch = setup.initial_histories(coefficients, np.eye(2 * chain.N), np.random.SeedSequence(0))
    steps = 4_000_000 // chain.N**2

    def work() -> int:
        advance_histories(coefficients, state, scratch, steps)
        return steps * chain.N**2 * REPLICAS

    return work


def speeds(contenders: dict[Any, baselines.Work | None]) -> dict[Any, float]:
    """Medians in 10⁹ site-steps/s. The contenders take turns, so that the machine's moods hit them alike."""
    rates: dict[Any, list[float]] = {name: [] for name in contenders}
    for _ in range(1 + ROUNDS):
        for name, work in contenders.items():
            start = time.thread_time()
            rates[name].append(work() / (time.thread_time() - start) / 1e9 if work else np.nan)
    return {name: float(np.median(each[1:])) for name, each in rates.items()}


def run() -> Iterator[Table]:
    rows = []
    for model, N, gamma in (("flip", 800, 0.1), ("flip", 200, 0.1), ("flip", 200, 1.0), ("self_consistent", 200, 1.0)):
        chain = Chain(model=model, N=N, nu2=0.25, gamma=gamma)
        contenders = {
            "ours": ours(chain),
            "with the closure": ours(chain, "closure") if chain.flips else None,
            "bare stencil": baselines.bare_stencil(chain),
            "textbook": baselines.textbook(chain),
            "LAMMPS": baselines.lammps(chain) if chain.flips else None,
        }
        speed = speeds(contenders)
        numbers = [*speed.values(), *(speed["ours"] / speed[peer] for peer in PEERS)]
        rows.append([f"{model}, N = {N}, γ = {gamma:g}", *(f"{x:.3g}".replace("nan", "") for x in numbers)])
    headers = ["chain", *contenders, *(f"ours/{peer}" for peer in PEERS)]
    yield Table("Kernels, in 10⁹ site-steps/s", headers, rows, ["LAMMPS needs: pip install '.[lammps]'"])

    sizes = speeds({N: ours(Chain(N=N, nu2=0.25, gamma=0.1)) for N in (100, 200, 400, 800, 2000, 8000)})
    cells = [f"{1 / speed:.3f}" for speed in sizes.values()] + [f"{max(sizes.values()) / min(sizes.values()):.2f}"]
    yield Table("Nanoseconds per site-step, flip model", [*(f"N = {N}" for N in sizes), "slowest/fastest"], [cells])

    rows = []
    for N in (16, 64):
        chain = Chain(N=N, nu2=0.25, gamma=1)
        speed = speeds({"ours": histories(chain), "NumPy": baselines.numpy_histories(chain)})
        rows.append([str(N), *(f"{x:.3g}" for x in (*speed.values(), speed["ours"] / speed["NumPy"]))])
    yield Table("The mixture's kernel, in 10⁹ pair-steps/s", ["N", "ours", "NumPy", "ours/NumPy"], rows)
