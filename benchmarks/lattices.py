"""The kernel for a list of bonds on FPUT lattices, with its baths and readings, beside a plain C loop without them."""

import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from noisychain import Chain
from noisychain.basics.array_types import REPLICAS
from noisychain.kernels.bond_list.trajectory import LatticeTrajectory
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.trajectory import Start
from noisychain.report.text_tables import Table

SHAPES = [(32, 32, 2), (128, 128, 2), (64, 32, 3), (512, 512, 2)]  # N, width and dim, by size.
SITE_STEPS = 4e8
STRIDE = 16
ROUNDS = 3


def _in_c(program: Path, chain: Chain) -> float:
    steps = round(SITE_STEPS / chain.sites)
    printed = subprocess.check_output([program, *map(str, (chain.N, chain.width, steps))], text=True)
    return steps * chain.sites / float(printed.split()[0])


def _ours(trajectory: LatticeTrajectory, chain: Chain) -> float:
    readings = round(SITE_STEPS / (chain.sites * REPLICAS * STRIDE))
    start = time.thread_time()
    trajectory.run(readings)
    return readings * STRIDE * REPLICAS * chain.sites / (time.thread_time() - start)


def _row(program: Path, N: int, width: int, dim: int) -> list[str]:
    chain = Chain(N=N, width=width, dim=dim, bond="fput", beta=1, gamma=0, bath_gamma=1, T_left=2, T_right=1)
    start = Start(np.linspace(2, 1, N))
    trajectory = LatticeTrajectory(chain, 0.03, STRIDE, start, np.random.SeedSequence(0), Method())
    trajectory.run(1)
    rounds = [(_ours(trajectory, chain), _in_c(program, chain) if dim == 2 else np.nan) for _ in range(ROUNDS)]
    ours, plain = np.max(rounds, axis=0) / 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    beside = [f"{plain:.2f}", f"{ours / plain:.1f}"] if dim == 2 else ["", ""]
    return [" × ".join(map(str, [N] + [width] * (dim - 1))), f"{ours:.2f}", *beside, f"{peak:.2f}"]


def run() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "loop", Path(__file__).with_name("sheet_loop.c")
        subprocess.run(["cc", "-O3", "-march=native", "-ffast-math", source, "-o", program], check=True)
        rows = [_row(program, *shape) for shape in SHAPES]
    headers = ["Lattice", "ours", "C", "ratio", "peak GB so far"]
    yield Table("FPUT lattices", headers, rows, [f"In 10⁹ site-steps a second, the best of {ROUNDS} rounds."])
