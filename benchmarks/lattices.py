"""FPUT lattices, with their baths and readings, beside a plain C loop without them."""

import resource
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from noisychain import Chain, simulate
from noisychain.basics.naming import with_error
from noisychain.datasets.in_process import _prepared
from noisychain.kernels.bond_list.trajectory import LatticeTrajectory
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.trajectory import Start
from noisychain.report.text_tables import Table

SHAPES = [(32, 32, 2), (128, 128, 2), (64, 32, 3), (512, 512, 2)]  # N, width and dim, by size.
SITE_STEPS = 1.5e8
STRIDE = 32  # As under a target on the current.
ROUNDS = 5
TURNS = 25  # Of the rates. A virtual machine changes its speed within seconds, so the turns are short.


def _lattice(N: int, width: int, dim: int) -> Chain:
    return Chain(N=N, width=width, dim=dim, bond="fput", beta=1, gamma=0, bath_gamma=1, T_left=2, T_right=1)


def _in_c(program: Path, chain: Chain) -> float:
    steps = round(SITE_STEPS / chain.sites)
    printed = subprocess.check_output([program, *map(str, (chain.N, chain.width, steps))], text=True)
    return steps * chain.sites / float(printed.split()[0])


def _ours(trajectory: LatticeTrajectory, chain: Chain) -> float:
    per_reading = chain.sites * len(trajectory.energy) * STRIDE
    readings = round(SITE_STEPS / per_reading)
    start = time.thread_time()
    trajectory.run(readings)
    return readings * per_reading / (time.thread_time() - start)


def _rates(program: Path, chain: Chain) -> list[str]:
    start, entropy = Start(np.linspace(2, 1, chain.N)), np.random.SeedSequence(0)
    both = [LatticeTrajectory(chain, 0.03, STRIDE, start, entropy, Method(segments)) for segments in (16, 1)]
    for each in both:
        each.run(1)
    rounds = [
        [*(_ours(each, chain) for each in both), _in_c(program, chain) if chain.dim == 2 else np.nan]
        for _ in range(TURNS)
    ]
    folded, whole, plain = np.median(rounds, axis=0) / 1e9
    ratios = np.array([ours / in_c for ours, _, in_c in rounds])
    ratio = with_error(ratios.mean(), ratios.std(ddof=1) / np.sqrt(TURNS))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    beside = [f"{plain:.2f}", ratio] if chain.dim == 2 else ["", ""]
    shape = " × ".join(map(str, [chain.N] + [chain.width] * (chain.dim - 1)))
    return [shape, f"{folded:.2f}", f"{whole:.2f}", *beside, f"{peak:.2f}"]


def _to_one_percent(program: Path, chain: Chain) -> list[str]:
    seconds, rates, runs = [], [], []
    for seed in range(ROUNDS):
        _prepared.cache_clear()  # Each run pays for its pilot.
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            runs.append(simulate(chain, seed=seed, target_error={"current": "1%"}))
        seconds.append(time.process_time() - start)
        rates.append(_in_c(program, chain))
    needed = np.mean([run.time * (run.current_err / run.current / 0.01) ** 2 for run in runs])
    plain = (runs[0].burn_in.item() + needed) / runs[0].dt.item() * chain.sites / np.median(rates)
    error = np.mean([run.current_corrected_err / run.current_corrected for run in runs])
    return [f"{np.median(seconds):.1f}", f"{error:.2%}", f"{plain:.1f}", f"{plain / np.median(seconds):.1f}"]


def run() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "loop", Path(__file__).with_name("sheet_loop.c")
        subprocess.run(["cc", "-O3", "-march=native", "-ffast-math", source, "-o", program], check=True)
        rows = [_rates(program, _lattice(*shape)) for shape in SHAPES]
        headers = ["Lattice", "folded", "16 replicas", "C", "folded/C", "peak GB so far"]
        yield Table("FPUT lattices", headers, rows, [f"In 10⁹ site-steps a second, the median of {TURNS} turns."])
        row = _to_one_percent(program, _lattice(128, 128, 2))
    note = (
        "In CPU seconds. Ours includes the pilot and the burn-in. C's is a lower bound: its rate, for our step and "
        "burn-in and the time that gives just 1 %, with no pilot, baths or readings."
    )
    yield Table("128 × 128 to 1 % in the current", ["ours", "its error", "C", "ratio"], [row], [note])
