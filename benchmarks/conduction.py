"""The kernels for chains beyond the paper's, with all their measurements, and their exact solver."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from benchmarks import baselines
from benchmarks.kernels import speeds
from noisychain import Chain
from noisychain.basics.array_types import REPLICAS
from noisychain.experiments.conduction.planning import replica_stride
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.kernels.verlet.trajectory import Start, Trajectory
from noisychain.report.text_tables import Table
from noisychain.solvers.any_chain.moments import AnyChainMoments

N = 200
DISORDER = {"uniform": [0.5, 1.5], "seed": 0}
CHAINS: dict[str, dict[str, Any]] = {
    "FPUT": {"bond": "fput", "alpha": 1, "beta": 1},
    "FPUT, flips": {"bond": "fput", "alpha": 1, "beta": 1, "gamma": 0.1},
    "FPUT, exchange": {"bond": "fput", "alpha": 1, "beta": 1, "gamma": 0.1, "model": "exchange"},
    "Toda": {"bond": "toda", "alpha": 1},
    "rotor": {"bond": "rotor"},
    "φ⁴": {"phi4": 1},
    "random masses": {"masses": DISORDER},
    "random masses, flips": {"masses": DISORDER, "gamma": 1},
    "random masses, self-consistent": {"masses": DISORDER, "gamma": 1, "model": "self_consistent"},
    "exchange": {"model": "exchange", "gamma": 1},
}


TYPED: dict[str, dict[str, Any]] = {
    "FPUT": {"bond": "r^2/2 + a*r^3/3 + b*r^4/4", "parameters": {"a": 1, "b": 1}},
    "Toda": {"bond": "(exp(-a*r) + a*r - 1)/a^2", "parameters": {"a": 1}},
    "rotor": {"bond": "1 - cos(r)"},
    "φ⁴": {"onsite": "g*q^4/4", "parameters": {"g": 1}},
}


def _textbook_loop(chain: Chain, dt: float) -> Callable[..., None]:
    """Velocity Verlet with one evaluation of each bond a step, then one random draw for each site or pair.

    The chain's numbers are compiled in as constants, so it pays only for the terms that it has.
    """
    bond, alpha, beta, phi4 = chain.bond, chain.alpha, chain.beta, chain.phi4
    model = chain.model if chain.gamma else "none"
    is_fput, is_toda, is_rotor = (bond == name for name in ("fput", "toda", "rotor"))
    flips, exchanges, thermalises = (model == name for name in ("flip", "exchange", "self_consistent"))
    chance = chain.noise.chance(chain.gamma, dt)

    @numba.njit(fastmath=True)
    def steps(q: Any, p: Any, masses: Any, decay: Any, spread: Any, count: int, rng: Any) -> None:
        n = len(p)
        drift = dt / masses
        force = np.zeros(n)
        tension = np.zeros(n + 1)
        for _ in range(count):
            for i in range(n):
                p[i] += dt / 2 * force[i]
                q[i + 1] += drift[i] * p[i]
            for i in range(n + 1):
                r = q[i + 1] - q[i]
                if is_fput:
                    r += r * r * (alpha + beta * r)
                elif is_toda:
                    r = (1 - math.exp(-alpha * r)) / alpha
                elif is_rotor:
                    r = math.sin(r)
                tension[i] = r
            for i in range(n):
                force[i] = tension[i + 1] - tension[i] - phi4 * q[i + 1] ** 3
                p[i] += dt / 2 * force[i]
            for i in (0, n - 1):
                p[i] = decay[i] * p[i] + spread[i] * rng.standard_normal()
            if flips:
                for i in range(1, n - 1):
                    if rng.random() < chance:
                        p[i] = -p[i]
            if exchanges:
                for i in range(n - 1):
                    if rng.random() < chance:
                        p[i], p[i + 1] = p[i + 1], p[i]
            if thermalises:
                for i in range(1, n - 1):
                    p[i] = decay[i] * p[i] + spread[i] * rng.standard_normal()

    return steps


def textbook(point: ConductionPoint) -> baselines.Work:
    chain = point.chain
    loop = _textbook_loop(chain, point.dt)
    q = np.zeros(N + 2)
    p = np.ones(N)
    decay = np.full(N, math.exp(-point.dt))
    spread = np.sqrt(np.linspace(chain.T_left, chain.T_right, N) * (1 - decay**2))
    rng = np.random.default_rng(0)
    count = 10_000_000 // N

    def work() -> int:
        loop(q, p, chain.site_masses, decay, spread, count, rng)
        return count * N

    return work


def ours(point: ConductionPoint) -> baselines.Work:
    chain = point.chain
    stride, start = replica_stride(point), Start(np.linspace(chain.T_left, chain.T_right, N))
    trajectory = Trajectory(chain, point.dt, stride, start, np.random.SeedSequence(0))
    readings = 10_000_000 // (N * stride)

    def work() -> int:
        trajectory.run(readings)
        return readings * stride * N * REPLICAS

    return work


def _point(keys: dict[str, Any]) -> ConductionPoint:
    return ConductionPoint(chain=Chain(**{"N": N, "gamma": 0, "bath_gamma": 1, "T_left": 2} | keys))


def typed_twins() -> Table:
    rows = []
    for name, keys in TYPED.items():
        speed = speeds({"typed": ours(_point(keys)), "built in": ours(_point(CHAINS[name]))})
        rows.append([name, *(f"{x:.3g}" for x in (*speed.values(), speed["typed"] / speed["built in"]))])
    return Table(f"Formulas at N = {N}, in 10⁹ site-steps/s", ["chain", "typed", "built in", "ratio"], rows)


def run() -> Iterator[Table]:
    yield typed_twins()
    rows = []
    for name, keys in CHAINS.items():
        point = _point(keys)
        lammps = baselines.lammps(point.chain, point.dt) if name in ("FPUT", "FPUT, flips") else None
        speed = speeds({"ours": ours(point), "textbook": textbook(point), "LAMMPS": lammps})
        numbers = [*speed.values(), speed["ours"] / speed["textbook"], speed["ours"] / speed["LAMMPS"]]
        rows.append([name, *(f"{x:.3g}".replace("nan", "") for x in numbers)])
    headers = ["chain", "ours", "textbook", "LAMMPS", "ours/textbook", "ours/LAMMPS"]
    yield Table(f"Kernels for other chains at N = {N}, in 10⁹ site-steps/s", headers, rows)

    rows = []
    for name in ("random masses", "random masses, flips", "exchange"):
        start = time.thread_time()
        AnyChainMoments(Chain(**{"N": 500, "gamma": 0, "bath_gamma": 1} | CHAINS[name]))
        rows.append([name, f"{time.thread_time() - start:.1f}"])
    yield Table("The solver for any chain at N = 500", ["chain", "seconds"], rows)
